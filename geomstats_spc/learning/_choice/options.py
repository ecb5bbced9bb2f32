"""The arguments of the curve estimators, checked.

`check_settings` returns those that steer one iteration. `check_options` adds what
`PrincipalCurve` may choose for itself: the start, the closure and the bandwidth.
"""

from typing import Any, NamedTuple

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_n_vertices
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._choice.routes import STARTS
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._core.base import check_n_jobs, unless_auto
from geomstats_spc.learning._core.final import SMOOTHERS
from geomstats_spc.learning._core.settings import Settings, check_settings


class Options(NamedTuple):
    """The checked arguments of `PrincipalCurve`. None stands for "auto"."""

    settings: Settings
    init: str | list[Start]
    #: Whether the curve may be closed, open or either.
    closures: list[bool]
    bandwidth: float | None
    n_vertices: int | None
    smoother: str
    origin: NDArray | None
    n_jobs: int | None
    #: Whether the start, the closure or the bandwidth is left open. Only then are
    #: outliers set aside and free ends trimmed.
    automatic: bool
    #: Whether the user asked for ``smoother="spline"``, and did not leave it to "auto".
    spline_was_requested: bool


def check_options(estimator: Any, geometry: Geometry, timed: bool) -> Options:
    """Return what an estimator's parameters ask for, in a fit with times or without."""
    settings, init = check_settings(estimator, geometry), estimator.init
    closures = _check_closures(estimator, settings.pinned, timed)
    if isinstance(init, GeodesicPolyline | Circle):
        closures = closures if len(closures) == 1 else [init.closed]
        init = (init.resample(500) if isinstance(init, Circle) else init).vertices
    closures = closures[-1:] if timed else closures
    if isinstance(init, str):
        check_choice(init, "init", ("auto", *STARTS))
    else:
        init = _given_starts(estimator.space, init, closures)

    bandwidth = unless_auto(estimator.bandwidth, "bandwidth", 0, 1, strict=True)
    n_vertices = None
    if not (isinstance(estimator.n_vertices, str) and estimator.n_vertices == "auto"):
        n_vertices = estimator.n_vertices
        if n_vertices == 2 and False in closures and isinstance(init, str):
            closures = [False]
        check_n_vertices(n_vertices, True in closures)
    smoother, origin, n_jobs = estimator.smoother, estimator.origin, estimator.n_jobs
    check_choice(smoother, "smoother", ("auto", *SMOOTHERS))
    if smoother == "auto":
        # The paper's settings keep the paper's curve.
        paper = bandwidth or settings.projection == "vertex" or not settings.resample
        smoother = "mean" if paper else "spline"
    origin = None if origin is None else geometry.check_one(origin, "origin")
    check_n_jobs(n_jobs)
    automatic = init == "auto" or len(closures) > 1 or bandwidth is None
    settings = settings._replace(trim_ends=automatic)
    chosen = init, closures, bandwidth, n_vertices, smoother
    return Options(
        settings, *chosen, origin, n_jobs, automatic, estimator.smoother == "spline"
    )


def _check_closures(estimator: Any, pinned: bool, timed: bool) -> list[bool]:
    check_choice(estimator.closed, "closed", ("auto", True, False))
    closures = [True, False] if estimator.closed == "auto" else [bool(estimator.closed)]
    if estimator.period is None:
        if pinned and closures == [True]:
            raise ValueError("A closed curve has no ends: drop fixed_ends or closed.")
        return [False] if pinned else closures
    if not timed:
        raise ValueError("period folds the times: call fit(X, times=...).")
    if closures == [False] or pinned:
        raise ValueError(
            "period gives a closed curve: drop it, or closed and fixed_ends."
        )
    return [True]


def _given_starts(space: Any, vertices: Array, closures: list[bool]) -> list[Start]:
    try:
        if len(closures) == 2 and len(vertices) == 2:
            closures = [False]
        chains = [Chain.of(GeodesicPolyline(space, vertices, c)) for c in closures]
    except (TypeError, ValueError) as error:
        message = f"init is neither a start's name nor a curve. {error}"
        raise ValueError(message) from None
    return [Start("given", chain.closed, chain) for chain in chains]
