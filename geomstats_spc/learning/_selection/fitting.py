"""A whole principal curve fit: select on a subsample, then converge on all the data."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._iteration.algorithm import Run, iterate
from geomstats_spc.learning._iteration.pace import PacedChain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._orientation import orient, start_at
from geomstats_spc.learning._routes.routes import draw
from geomstats_spc.learning._routes.starts import Start, auto_n_vertices, due_south
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.bandwidth import Options, Search, quick_settings
from geomstats_spc.learning._selection.density import (
    Density,
    fit_background,
    fit_density,
)
from geomstats_spc.learning._selection.selection import Request, Selection, select

#: Starts are compared on at most this many points.
SEARCH_SIZE = 1500
#: The bandwidth is tuned on at most this many, and the iteration first converges there.
TUNING_SIZE = 2**14
#: The iteration then converges on at most this many before it sees all the data.
POOL_SIZE = 2**17
#: In high dimension the pool is limited by its number of coordinates instead.
POOL_VALUES = 2**22


class Fit(NamedTuple):
    """The final run, and how it was chosen."""

    chain: Chain
    run: Run
    selection: Selection
    density: Density
    alternatives: list[Chain]
    #: Which rows of the data the curve was fitted to.
    inliers: NDArray
    #: Their positions on ``chain``, if the final run already gives them.
    position: NDArray | None


def fit_curve(
    geometry: Geometry, data: Sample, request: Request, options: Options, seed: int
) -> Fit:
    """Choose what the request leaves open, and iterate to convergence."""
    settings, _, on_step = options
    limit = max(SEARCH_SIZE, min(POOL_SIZE, POOL_VALUES // geometry.size))
    pool = data.canonical(geometry, limit, seed)
    tuning = pool.thin(min(TUNING_SIZE, max(SEARCH_SIZE, limit // 2)), seed)
    head = tuning.thin(SEARCH_SIZE, seed)
    everything = data if pool.n_points == limit else pool

    subsampled = head.n_points < everything.n_points
    selection = select(DistanceTable(geometry, head), request, options, subsampled)
    with_outliers, retune = tuning, tuning.n_points > 2 * head.n_points
    inliers, whole = selection.inliers(data.points), everything is data
    tuning, pool = selection.keep(tuning), selection.keep(pool)
    everything = pool if not whole else data if inliers.all() else data.take(inliers)
    if request.bandwidth is None and retune:
        selection = _retune(selection, DistanceTable(geometry, tuning), options)
    start, bandwidth = selection.start, selection.bandwidth

    width = bandwidth * settings.kernel.width
    chain = _first_chain(start, request.n_vertices, width, settings.resample)
    stages = [s for s in (tuning, pool) if 2 * s.n_points < everything.n_points]
    if stages and settings.resample:
        # Steps on a subsample are cheap, so it converges further than asked. What is
        # then left is its sampling error, nearly all of which one full step removes.
        tight = settings._replace(tol=settings.tol / 5)
        for stage in stages:
            chain = iterate(stage, chain, bandwidth, tight, on_step).chain
        settings = settings._replace(tol=3 * settings.tol)
    run = iterate(everything, chain, bandwidth, settings, on_step)

    located = tuning is everything and settings.project is Chain.locate
    known = run.position if located else None
    chain = _place(run.chain, start, tuning, request.origin, settings, known)
    if isinstance(chain, PacedChain):
        # A narrow stretch gives the best curve, but would leave geometry little say in
        # the positions.
        pace = chain.pace._replace(margin=chain.pace.margin + width / 2)
        chain = PacedChain.along(chain, pace)
    mixed = settings.robust or tuning is not with_outliers
    density = fit_density(
        with_outliers, chain, fit_background(geometry, head), mixed, width
    )
    others = _alternatives(selection, settings)
    position = _moved_positions(run, chain) if whole else None
    return Fit(chain, run, selection, density, others, inliers, position)


def _moved_positions(run: Run, placed: Chain) -> NDArray | None:
    """Return a run's positions on its curve, once that has been turned or restarted."""
    if isinstance(placed, PacedChain):
        return None
    ways = [(run.chain, run.position), (run.chain.reverse(), 1 - run.position)]
    for way, position in ways:
        first = np.argmax((way.vertices == placed.vertices[0]).all(axis=1))
        if np.array_equal(np.roll(way.vertices, -first, axis=0), placed.vertices):
            return (position - way.knots[first]) % 1 if way.closed else position
    return None


def _retune(selection: Selection, table: DistanceTable, options: Options) -> Selection:
    """Tune the bandwidth again on more points, which call for a narrower window."""
    assert selection.best is not None
    # From the curve that fewer points gave, the folds need only a step or two.
    width = selection.bandwidth * options.settings.kernel.width
    start = selection.start._replace(shape=selection.best.chain, width=width)
    search = Search(table, options)
    best = search.best([start])
    return selection._replace(
        bandwidth=best.bandwidth, best=best, candidates=search.candidates
    )


def _alternatives(selection: Selection, settings: Settings) -> list[Chain]:
    """Fit the routes that came close to the points that they were compared on."""
    choice, table, chains = selection.choice, selection.table, []
    quick = quick_settings(settings)._replace(max_iter=2)
    for route in [choice.routes[i] for i in choice.alternatives] if choice else []:
        start = draw(table, route)
        first = start.draw(auto_n_vertices(route.width, 3, 24))
        own = quick._replace(fixed_ends=(None, None)) if route.closed else quick
        chain = iterate(
            table.sample, first, route.width / quick.kernel.width, own
        ).chain
        chains.append(_place(chain, start, table.sample, None, settings))
    return chains


def _place(
    chain: Chain,
    start: Start,
    sample: Sample,
    origin: NDArray | None,
    settings: Settings,
    position: NDArray | None = None,
) -> Chain:
    """Decide where a fitted curve starts, and which way it runs."""
    timed = isinstance(chain, PacedChain)
    if start.name != "given" and not settings.pinned and not timed:
        chain = orient(chain, sample, position)
    if origin is not None:
        chain = _from_origin(chain, origin, settings)
    return chain.through(chain.geometry.unwind(chain.vertices))


def _from_origin(chain: Chain, origin: NDArray, settings: Settings) -> Chain:
    if chain.closed and settings.project is Chain.locate_vertex:
        origin = chain(chain.locate_vertex(origin[None])[0])[0]
    moved = start_at(chain, origin)
    if isinstance(chain, PacedChain) and moved is not chain:
        if not chain.closed:
            raise ValueError(
                "origin is nearer to the curve's end, but the curve runs forward in "
                "time: negate the times, or drop origin."
            )
        position = chain.pace.position - chain.locate(origin[None])[0][0]
        return PacedChain.along(moved, chain.pace._replace(position=position))
    if settings.pinned and moved is not chain:
        raise ValueError(
            "origin is nearer to the second of fixed_ends, but the curve runs from the "
            "first to the second: swap them, or drop origin."
        )
    return moved


def _first_chain(
    start: Start, n_vertices: int | None, width: float, resample: bool
) -> Chain:
    """Draw the start. The user's own vertices are kept where their number allows."""
    count = n_vertices or auto_n_vertices(width)
    if start.name == "given" and isinstance(start.shape, Chain):
        given = len(start.shape.vertices)
        if n_vertices == given or (not n_vertices and (given >= count or not resample)):
            return start.shape
    return (start if resample else due_south(start)).draw(count)
