"""The smoothing kernels that ``kernel=`` can name.

To add one, write a function from distances, in bandwidths and with either sign, to
weights, and enter it in `KERNELS`. It may overwrite its argument. `make_kernel`
measures its reach and its width, so no other code changes. Routes and most folds stand
in for it with the biweight kernel that smooths as much. The version for geomstats, in
``_plain/``, takes its kernels from there, and does not see this table.

The first three equal those of ``geomstats.learning.radial_kernel_functions``, without
the input checks, because they run in the innermost loop.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, at_most, to_backend, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.learning._plain.algorithm import equivalent_width


def biweight(u: NDArray) -> NDArray:
    """Return (1 - u^2)^2 inside [-1, 1]. The argument is overwritten."""
    u *= u
    at_most(u, 1.0, out=u)
    u -= 1
    u *= u
    return u


def uniform(u: NDArray) -> NDArray:
    """Return 1 inside (-1, 1)."""
    return (np.abs(u) < 1).astype(float)


def gaussian(u: NDArray) -> NDArray:
    """Return exp(-u^2 / 2)."""
    return np.exp(-0.5 * u * u)


KERNELS = {"biweight": biweight, "uniform": uniform, "gaussian": gaussian}


class Kernel(NamedTuple):
    """A weight function of the signed distance in bandwidths, and its extent."""

    function: Callable[[NDArray], NDArray]
    #: Distance beyond which the weights are lost in rounding.
    reach: float
    #: Half-width of the biweight kernel that smooths as much.
    width: float


def make_kernel(kernel: Any) -> Kernel:
    """Check the ``kernel`` argument, and measure how far the kernel extends."""
    function: Callable[[NDArray], NDArray]
    if callable(kernel):
        function = partial(_call, kernel, _needs_bandwidth(kernel))
    else:
        check_choice(kernel, "kernel", KERNELS)
        function = KERNELS[kernel]
    u = np.arange(64 * 64) / 64
    weights = function(u.copy())
    if not weights.any():
        raise ValueError("kernel must be positive somewhere between 0 and 1.")
    last = np.flatnonzero(weights > 1e-16 * weights.max())[-1]
    reach = u[last + 1] if last + 1 < len(u) else np.inf
    return Kernel(function, reach, equivalent_width(function))


def _needs_bandwidth(kernel: Callable[..., Any]) -> bool:
    try:
        inspect.signature(kernel).bind(0.0)
    except TypeError:
        return True
    except ValueError:
        pass
    return False


def _call(kernel: Callable[..., Any], needs_bandwidth: bool, u: NDArray) -> NDArray:
    distance = to_backend(np.abs(u))
    weights = to_numpy(kernel(distance, 1.0) if needs_bandwidth else kernel(distance))
    if weights.shape != u.shape or not np.all((weights >= 0) & (weights < np.inf)):
        raise ValueError(
            "kernel must return one finite, non-negative weight for each distance."
        )
    return weights.astype(float)


#: The default kernel, in which all widths are measured.
BIWEIGHT = make_kernel("biweight")
