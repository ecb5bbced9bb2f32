"""The arguments that steer one run of the iteration, checked."""

from collections.abc import Callable
from typing import Any, NamedTuple

from geomstats_spc.geometry._checks import check_choice, check_number
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.kernels import BIWEIGHT, Kernel, make_kernel
from geomstats_spc.learning._core.means import Mean, intrinsic_mean, make_mean
from geomstats_spc.learning._core.residuals import Ends


class Settings(NamedTuple):
    """Everything about the iteration but its start and bandwidth."""

    kernel: Kernel = BIWEIGHT
    mean: Mean = intrinsic_mean
    #: Whether the points far from the curve are ignored.
    robust: bool = False
    projection: str = "exact"
    resample: bool = True
    fixed_ends: Ends = (None, None)
    max_iter: int = 200
    tol: float = 1e-3
    #: Whether a free end may stop short of the last few points.
    trim_ends: bool = False
    #: Called after each step, for a progress bar.
    on_step: Callable[[], object] = lambda: None

    @property
    def pinned(self) -> bool:
        """Whether an end is fixed."""
        return any(end is not None for end in self.fixed_ends)


def check_settings(estimator: Any, geometry: Geometry) -> Settings:
    """Return the settings that an estimator's parameters ask for."""
    check_choice(estimator.projection, "projection", ("exact", "vertex"))
    resample = getattr(estimator, "resample", True)
    ends = getattr(estimator, "fixed_ends", None)
    check_choice(resample, "resample", (True, False))
    check_number(estimator.max_iter, "max_iter", 1, integer=True)
    check_number(estimator.tol, "tol", 0)
    ends = (None, None) if ends is None else ends
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError("fixed_ends must be a pair, each a point or None.")
    first, last = (
        x if x is None else geometry.check_one(x, "fixed_ends") for x in ends
    )
    return Settings(
        make_kernel(estimator.kernel),
        *make_mean(estimator.mean, estimator.space),
        estimator.projection,
        bool(resample),
        (first, last),
        estimator.max_iter,
        estimator.tol,
    )
