"""Check the arguments of `PrincipalCurve`.

`check_settings`, in ``_core/settings.py``, validates the arguments that control one run
of the iteration. `check_options` adds the arguments that `PrincipalCurve` may choose
itself: the start, the closure and the bandwidth. A *closure* is a value of ``closed``.
"""

from typing import Any, NamedTuple

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_n_vertices
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._choice.orders import STARTS
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._core.base import check_n_jobs, unless_auto
from geomstats_spc.learning._core.final import SMOOTHERS
from geomstats_spc.learning._core.settings import Settings, check_settings

#: A `Circle` that is given as ``init`` is replaced by a polyline of this many vertices.
GIVEN_CIRCLE_VERTICES = 500


class Options(NamedTuple):
    """The checked arguments of `PrincipalCurve`."""

    settings: Settings
    #: "auto", a key of `STARTS`, or the user's curve as one start per closure.
    init: str | list[Start]
    #: The values that ``closed`` may take: [True], [False] or [True, False].
    closed_options: list[bool]
    #: The bandwidth, or None if it is to be chosen.
    bandwidth: float | None
    #: The number of vertices, or None if it is to be chosen.
    n_vertices: int | None
    #: A key of `SMOOTHERS`.
    smoother: str
    origin: NDArray | None
    n_jobs: int | None
    #: Whether the start, the closure or the bandwidth is left to be chosen. Only then
    #: are outliers set aside and free ends trimmed.
    automatic: bool
    #: Whether the user asked for ``smoother="spline"``, and did not leave it to "auto".
    spline_was_requested: bool
    #: Whether the curve lies in a background, or None if that is to be decided.
    background: bool | None = None


def check_options(estimator: Any, geometry: Geometry, timed: bool) -> Options:
    """Validate an estimator's parameters, and return them as `Options`.

    ``timed`` is whether ``fit`` was given times.
    """
    settings = check_settings(estimator, geometry)

    closed_options = _check_closed_options(
        estimator, pinned=settings.has_fixed_end, timed=timed
    )
    if len(closed_options) > 1:
        if isinstance(estimator.init, GeodesicPolyline | Circle):
            closed_options = [estimator.init.closed]
        elif timed:
            closed_options = [False]
    init = _check_init(estimator, closed_options)
    bandwidth = unless_auto(estimator.bandwidth, "bandwidth", 0, 1, strict=True)

    n_vertices = estimator.n_vertices
    if isinstance(n_vertices, str) and n_vertices == "auto":
        n_vertices = None
    else:
        if n_vertices == 2 and False in closed_options and isinstance(init, str):
            # Two vertices cannot form a loop.
            closed_options = [False]
        check_n_vertices(n_vertices, closed=True in closed_options)

    smoother = _check_smoother(estimator.smoother, bandwidth, settings)
    origin = estimator.origin
    if origin is not None:
        origin = geometry.check_one(origin, "origin")
    check_n_jobs(estimator.n_jobs)
    check_choice(estimator.background, "background", ("auto", True, False))
    background = None if estimator.background == "auto" else bool(estimator.background)

    automatic = init == "auto" or len(closed_options) > 1 or bandwidth is None
    return Options(
        settings=settings._replace(trim_ends=automatic),
        init=init,
        closed_options=closed_options,
        bandwidth=bandwidth,
        n_vertices=n_vertices,
        smoother=smoother,
        origin=origin,
        n_jobs=estimator.n_jobs,
        automatic=automatic,
        spline_was_requested=estimator.smoother == "spline",
        background=background,
    )


def _check_closed_options(estimator: Any, pinned: bool, timed: bool) -> list[bool]:
    """Return the closures that ``closed``, ``period`` and ``fixed_ends`` allow.

    ``pinned`` is whether an end is fixed, and ``timed`` is whether there are times.
    """
    check_choice(estimator.closed, "closed", ("auto", True, False))
    closed_options = [True, False]
    if estimator.closed != "auto":
        closed_options = [bool(estimator.closed)]

    if estimator.period is not None:
        if not timed:
            raise ValueError(
                "period folds the times, but there are none: call fit(X, times=...)."
            )
        if closed_options == [False] or pinned:
            raise ValueError(
                "period gives a closed curve, so it cannot be combined with "
                "closed=False or with fixed_ends: drop one of them."
            )
        return [True]

    if pinned:
        if closed_options == [True]:
            raise ValueError("A closed curve has no ends: drop fixed_ends or closed.")
        return [False]
    return closed_options


def _check_init(estimator: Any, closed_options: list[bool]) -> str | list[Start]:
    """Return ``init`` if it is a name, or else its curve as one start per closure."""
    init = estimator.init
    if isinstance(init, str):
        check_choice(init, "init", ("auto", *STARTS))
        return init

    if isinstance(init, Circle):
        vertices = init.resample(GIVEN_CIRCLE_VERTICES).vertices
    elif isinstance(init, GeodesicPolyline):
        vertices = init.vertices
    else:
        vertices = init

    starts = []
    try:
        if len(closed_options) > 1 and len(vertices) == 2:
            # Two vertices cannot form a loop.
            closed_options = [False]
        for closed in closed_options:
            polyline = GeodesicPolyline(estimator.space, vertices, closed)
            chain = Chain.of(polyline)
            starts.append(Start("given", chain.closed, chain))
    except (TypeError, ValueError) as error:
        message = f"init is neither a start's name nor a curve. {error}"
        raise ValueError(message) from None
    return starts


def _check_smoother(smoother: str, bandwidth: float | None, settings: Settings) -> str:
    """Return the name of the smoother, with "auto" resolved."""
    check_choice(smoother, "smoother", ("auto", *SMOOTHERS))
    if smoother != "auto":
        return smoother

    # A user who gives one of the paper's settings gets the paper's local means.
    follows_paper = (
        bandwidth is not None
        or settings.projection == "vertex"
        or not settings.resample
    )
    return "mean" if follows_paper else "spline"
