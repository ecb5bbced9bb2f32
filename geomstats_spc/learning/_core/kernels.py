"""The smoothing kernels, which ``kernel=`` selects.

A kernel maps ``u``, an array of signed distances divided by the bandwidth, to weights.
It may overwrite its argument. To add a kernel, write such a function and add it to
`KERNELS`. No other code needs to change, because `make_kernel` measures the kernel's
support and width.

The search for a start and most cross-validation folds do not call the chosen kernel.
They use the biweight kernel of equivalent width. The code in ``_plain/`` takes its
kernels from geomstats and does not use `KERNELS`.

The three kernels here match ``geomstats.learning.radial_kernel_functions``.
They omit the input checks, because they run in the innermost loop.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, at_most, to_backend, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.learning._plain.algorithm import equivalent_width

#: A kernel's support is probed up to this many bandwidths. A kernel that is still
#: positive there is treated as having unbounded support.
KERNEL_PROBE_RANGE = 64
#: Number of evaluations of the kernel per bandwidth in that range.
KERNEL_PROBES_PER_BANDWIDTH = 64
#: A weight below this fraction of the kernel's largest weight is lost in rounding.
NEGLIGIBLE_KERNEL_WEIGHT = 1e-16


def biweight(u: NDArray) -> NDArray:
    """Return (1 - u^2)^2 inside [-1, 1], and 0 outside. This overwrites ``u``."""
    u *= u
    at_most(u, limit=1.0, out=u)
    u -= 1
    u *= u
    return u


def uniform(u: NDArray) -> NDArray:
    """Return 1 inside (-1, 1), and 0 outside."""
    return (np.abs(u) < 1).astype(float)


def gaussian(u: NDArray) -> NDArray:
    """Return exp(-u^2 / 2)."""
    return np.exp(-0.5 * u * u)


#: The named values of ``kernel``.
KERNELS = {"biweight": biweight, "uniform": uniform, "gaussian": gaussian}


class Kernel(NamedTuple):
    """A kernel function, with its support radius and its equivalent width."""

    #: Maps signed distances, in bandwidths, to weights.
    function: Callable[[NDArray], NDArray]
    #: The support radius, in bandwidths. Any weight beyond it is negligible.
    support_radius: float
    #: The half-width, in bandwidths, of the biweight kernel that smooths equally.
    width: float


def make_kernel(kernel: Any) -> Kernel:
    """Check the ``kernel`` argument, a name or a function, and return its `Kernel`."""
    function: Callable[[NDArray], NDArray]
    if callable(kernel):
        function = partial(
            _call_user_kernel, kernel=kernel, needs_bandwidth=_needs_bandwidth(kernel)
        )
    else:
        check_choice(kernel, "kernel", KERNELS)
        function = KERNELS[kernel]
    reach = _measure_reach(function)
    return Kernel(function, reach, equivalent_width(function))


def _measure_reach(function: Callable[[NDArray], NDArray]) -> float:
    """Return the distance in bandwidths beyond which a kernel's weights vanish."""
    n_probes = KERNEL_PROBE_RANGE * KERNEL_PROBES_PER_BANDWIDTH
    distances = np.arange(n_probes) / KERNEL_PROBES_PER_BANDWIDTH
    weights = function(distances.copy())
    if not weights.any():
        raise ValueError("kernel must be positive somewhere between 0 and 1.")

    is_significant = weights > NEGLIGIBLE_KERNEL_WEIGHT * weights.max()
    last_significant = np.flatnonzero(is_significant)[-1]
    if last_significant == n_probes - 1:
        return np.inf
    return distances[last_significant + 1]


def _needs_bandwidth(kernel: Callable[..., Any]) -> bool:
    """Return whether a user's kernel requires a second argument, the bandwidth."""
    try:
        inspect.signature(kernel).bind(0.0)
    except TypeError:
        return True
    except ValueError:
        # Some built-in functions have no signature to inspect.
        return False
    return False


def _call_user_kernel(
    u: NDArray, *, kernel: Callable[..., Any], needs_bandwidth: bool
) -> NDArray:
    """Return the checked weights that a user's kernel gives to signed distances."""
    distances = to_backend(np.abs(u))
    if needs_bandwidth:
        # The distances are already measured in bandwidths.
        bandwidth = 1.0
        weights = to_numpy(kernel(distances, bandwidth))
    else:
        weights = to_numpy(kernel(distances))

    is_valid = (weights >= 0) & (weights < np.inf)
    if weights.shape != u.shape or not np.all(is_valid):
        raise ValueError(
            "kernel must return one finite, non-negative weight for each distance."
        )
    return weights.astype(float)


#: The default kernel, in which all widths are measured.
BIWEIGHT = make_kernel("biweight")
