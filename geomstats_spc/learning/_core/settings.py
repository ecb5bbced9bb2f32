"""The checked arguments that control one run of the iteration."""

from collections.abc import Callable
from typing import Any, NamedTuple

from geomstats_spc.geometry._checks import check_choice, check_number
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.kernels import BIWEIGHT, Kernel, make_kernel
from geomstats_spc.learning._core.means import Mean, intrinsic_mean, make_mean
from geomstats_spc.learning._core.residuals import Ends


class Settings(NamedTuple):
    """Everything that controls the iteration, except its start and its bandwidth."""

    kernel: Kernel = BIWEIGHT
    mean: Mean = intrinsic_mean
    #: Whether the points far from the curve are ignored.
    robust: bool = False
    #: The method of `projection.project`: "exact", "vertex" or "rough".
    projection: str = "exact"
    #: Whether the vertices are spaced evenly again after each step.
    resample: bool = True
    fixed_ends: Ends = (None, None)
    max_iter: int = 200
    #: The iteration stops when the error changes by less than this fraction.
    tol: float = 1e-3
    #: Whether the outermost few points at a free end may be ignored.
    trim_ends: bool = False
    #: Called once in each step, to advance a progress bar.
    on_step: Callable[[], object] = lambda: None

    @property
    def has_fixed_end(self) -> bool:
        """Whether at least one end is fixed."""
        return any(end is not None for end in self.fixed_ends)


def check_settings(estimator: Any, geometry: Geometry) -> Settings:
    """Validate an estimator's parameters, and return them as `Settings`.

    The estimator need not have the parameters ``resample`` and ``fixed_ends``.
    """
    check_choice(estimator.projection, "projection", ("exact", "vertex"))
    resample = getattr(estimator, "resample", True)
    check_choice(resample, "resample", (True, False))
    check_number(estimator.max_iter, "max_iter", low=1, integer=True)
    check_number(estimator.tol, "tol", low=0)
    fixed_ends = _check_fixed_ends(getattr(estimator, "fixed_ends", None), geometry)
    kernel = make_kernel(estimator.kernel)
    mean = make_mean(estimator.mean, estimator.space)
    return Settings(
        kernel=kernel,
        mean=mean.function,
        robust=mean.is_median,
        projection=estimator.projection,
        resample=bool(resample),
        fixed_ends=fixed_ends,
        max_iter=estimator.max_iter,
        tol=estimator.tol,
    )


def _check_fixed_ends(fixed_ends: Any, geometry: Geometry) -> Ends:
    """Return the ``fixed_ends`` argument as a pair, each a checked row or None."""
    if fixed_ends is None:
        return None, None
    if not hasattr(fixed_ends, "__len__") or len(fixed_ends) != 2:
        raise ValueError("fixed_ends must be a pair, each a point or None.")

    first, last = fixed_ends
    if first is not None:
        first = geometry.check_one(first, "fixed_ends")
    if last is not None:
        last = geometry.check_one(last, "fixed_ends")
    return first, last
