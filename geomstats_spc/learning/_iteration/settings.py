"""The estimators' parameters that steer the iteration, checked."""

from typing import Any, NamedTuple

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._checks import check_choice, check_number
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._iteration.kernels import Kernel, make_kernel
from geomstats_spc.learning._iteration.means import Mean, make_mean
from geomstats_spc.learning._iteration.projection import ProjectionStep


class Settings(NamedTuple):
    """Everything about the iteration but its start and bandwidth."""

    kernel: Kernel
    mean: Mean
    robust: bool = False
    project: ProjectionStep = ProjectionStep()
    resample: bool = True
    fixed_ends: tuple[NDArray | None, NDArray | None] = (None, None)
    max_iter: int = 200
    tol: float = 1e-3
    #: Whether a free end may stop short of the last few points.
    trim_ends: bool = False

    @property
    def pinned(self) -> bool:
        """Whether an end is fixed."""
        return any(end is not None for end in self.fixed_ends)


def check_settings(estimator: Any, geometry: Geometry) -> Settings:
    """Return the settings that an estimator's parameters ask for."""
    check_choice(estimator.projection, "projection", ("exact", "vertex"))
    resample, ends = (
        getattr(estimator, "resample", True),
        getattr(estimator, "fixed_ends", None),
    )
    check_choice(resample, "resample", (True, False))
    check_number(estimator.max_iter, "max_iter", 1, integer=True)
    check_number(estimator.tol, "tol", 0)
    ends = (None, None) if ends is None else ends
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError("fixed_ends must be a pair, each a point or None.")
    first, last = (
        None if end is None else geometry.check_one(end, "fixed_ends") for end in ends
    )
    return Settings(
        make_kernel(estimator.kernel),
        *make_mean(estimator.mean, geometry.space),
        project=ProjectionStep(estimator.projection),
        resample=bool(resample),
        fixed_ends=(first, last),
        max_iter=estimator.max_iter,
        tol=estimator.tol,
    )
