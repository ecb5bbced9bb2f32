"""The arguments of `PrincipalCurve` that steer the selection, checked."""

from typing import Any, NamedTuple

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_n_vertices, check_number
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._base import is_auto
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._routes.routes import STARTS
from geomstats_spc.learning._routes.starts import Start


class Request(NamedTuple):
    """The checked arguments that are not about one iteration; None is "auto"."""

    init: str | list[Start]
    closures: list[bool]
    bandwidth: float | None
    n_vertices: int | None
    origin: NDArray | None
    #: The closures of the starts. A curve with fixed ends may be cut from a loop.
    start_closures: list[bool]
    #: Half-width of the biweight window that smooths as much as the given bandwidth.
    width: float | None

    @property
    def automatic(self) -> bool:
        """Whether the start, the closure or the bandwidth is left open."""
        return self.init == "auto" or len(self.closures) > 1 or self.bandwidth is None


def check_request(
    estimator: Any, geometry: Geometry, settings: Settings, timed: bool
) -> Request:
    """Return what an estimator's parameters ask for, in a fit with times or without."""
    check_choice(estimator.closed, "closed", ("auto", True, False))
    closures = [True, False] if estimator.closed == "auto" else [bool(estimator.closed)]
    if estimator.period is not None:
        if not timed:
            raise ValueError("period folds the times: call fit(X, times=...).")
        if closures == [False] or settings.pinned:
            raise ValueError(
                "period gives a closed curve: drop it, or closed and fixed_ends."
            )
        closures = [True]
    if settings.pinned:
        if closures == [True]:
            raise ValueError("A closed curve has no ends: drop fixed_ends or closed.")
        closures = [False]

    init = estimator.init
    if isinstance(init, GeodesicPolyline | Circle):
        closures = closures if len(closures) == 1 else [init.closed]
        init = (init.resample(500) if isinstance(init, Circle) else init).vertices
    if timed:
        closures = closures[-1:]
    if isinstance(init, str):
        check_choice(init, "init", ("auto", *STARTS))
    else:
        init = _given_starts(estimator.space, init, closures)

    bandwidth: Any = None if is_auto(estimator.bandwidth) else estimator.bandwidth
    if not is_auto(estimator.bandwidth):
        check_number(bandwidth, "bandwidth", 0, 1, strict=True)
    n_vertices: Any = None if is_auto(estimator.n_vertices) else estimator.n_vertices
    if not is_auto(estimator.n_vertices):
        if n_vertices == 2 and False in closures and isinstance(init, str):
            closures = [False]
        check_n_vertices(n_vertices, True in closures)
    origin = (
        None
        if estimator.origin is None
        else geometry.check_one(estimator.origin, "origin")
    )
    start_closures = [True, False] if settings.pinned else closures
    width = bandwidth and bandwidth * settings.kernel.width
    return Request(init, closures, bandwidth, n_vertices, origin, start_closures, width)


def _given_starts(space: Any, vertices: Array, closures: list[bool]) -> list[Start]:
    try:
        if len(closures) == 2 and len(vertices) == 2:
            closures = [False]
        curves = [GeodesicPolyline(space, vertices, c) for c in closures]
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"init is neither a start's name nor a curve. {error}"
        ) from None
    geometry = geometry_of(space)
    rows = geometry.check(vertices)
    return [Start("given", c.closed, Chain(geometry, rows, c.closed)) for c in curves]
