"""A whole principal curve fit: select on a subsample, then converge on all the data."""

from collections.abc import Callable
from typing import NamedTuple

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._iteration.algorithm import Run, iterate
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._orientation import orient, start_at
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.density import (
    Density,
    fit_background,
    fit_density,
)
from geomstats_spc.learning._selection.search import Candidate, Search, auto_n_vertices
from geomstats_spc.learning._selection.starts import (
    Start,
    due_south,
    make_starts,
    meet_ends,
)

#: Starts are compared on at most this many points.
SEARCH_SIZE = 1500
#: The bandwidth is tuned on at most this many, and the iteration first converges there.
TUNING_SIZE = 2**14
#: The iteration then converges on at most this many before it sees all the data.
POOL_SIZE = 2**17
#: In high dimension the pool is limited by its number of coordinates instead.
POOL_VALUES = 2**22


class Request(NamedTuple):
    """The checked arguments that are not about one iteration; None is "auto"."""

    init: str | list[Start]
    closures: list[bool]
    bandwidth: float | None
    n_vertices: int | None
    origin: NDArray | None


class Fit(NamedTuple):
    """The final run, and how its start and bandwidth were chosen."""

    chain: Chain
    run: Run
    start: Start
    bandwidth: float
    density: Density
    candidates: list[Candidate]


def fit_curve(
    geometry: Geometry,
    data: Sample,
    request: Request,
    settings: Settings,
    seed: int,
    n_jobs: int | None,
    on_step: Callable[[], object],
) -> Fit:
    """Choose what the request leaves open, and iterate to convergence."""
    limit = max(SEARCH_SIZE, min(POOL_SIZE, POOL_VALUES // data.points.shape[1]))
    pool = data.canonical(geometry, limit, seed)
    tuning = pool.thin(min(TUNING_SIZE, max(SEARCH_SIZE, limit // 2)), seed)
    head = tuning.thin(SEARCH_SIZE, seed)
    background = fit_background(geometry, head)
    search = Search(head, settings, background, n_jobs, on_step)

    starts = _starts(geometry, head, request, settings)
    start, bandwidth = starts[0], request.bandwidth
    candidates: list[Candidate] = []
    if len(starts) > 1 or bandwidth is None:
        candidates = search.run(starts, bandwidth)
        start, bandwidth, *_ = max(candidates, key=lambda c: c.criterion)
    if request.bandwidth is None and tuning.n_points > 2 * head.n_points:
        # More points call for a narrower window.
        retuned = search._replace(sample=tuning).run([start], None, near=bandwidth)
        bandwidth = max(retuned, key=lambda c: c.criterion).bandwidth
        candidates += retuned

    width = bandwidth * settings.kernel.width
    chain = _first_chain(start, request.n_vertices, width, settings.resample)
    everything = data if pool.n_points == limit else pool
    stages = [s for s in (tuning, pool) if 2 * s.n_points < everything.n_points]
    if stages and settings.resample:
        # Steps on a subsample are cheap, so it converges further than asked. What is
        # then left is its sampling error, nearly all of which one full step removes.
        tight = settings._replace(tol=settings.tol / 5)
        for stage in stages:
            chain = iterate(stage, chain, bandwidth, tight, on_step).chain
        settings = settings._replace(tol=3 * settings.tol)
    run = iterate(everything, chain, bandwidth, settings, on_step)

    chain = run.chain
    if start.name != "given" and not settings.pinned:
        chain = orient(chain, tuning)
    if request.origin is not None:
        chain = _from_origin(chain, request.origin, settings)
    chain = chain.through(geometry.unwind(chain.vertices))
    density = fit_density(tuning, chain, background, settings.robust, width)
    return Fit(chain, run, start, bandwidth, density, candidates)


def _from_origin(chain: Chain, origin: NDArray, settings: Settings) -> Chain:
    if chain.closed and settings.project is Chain.locate_vertex:
        origin = chain(chain.locate_vertex(origin[None])[0])[0]
    moved = start_at(chain, origin)
    if settings.pinned and moved is not chain:
        raise ValueError(
            "origin is nearer to the second of fixed_ends, but the curve runs from the "
            "first to the second: swap them, or drop origin."
        )
    return moved


def _starts(
    geometry: Geometry, sample: Sample, request: Request, settings: Settings
) -> list[Start]:
    if not isinstance(request.init, str):
        starts = request.init
    else:
        closures = [True, False] if settings.pinned else request.closures
        starts = make_starts(geometry, sample, request.init, closures, settings.robust)
    if settings.pinned:
        return [
            cut
            for start in starts
            for cut in meet_ends(start, settings.fixed_ends, sample)
        ]
    return starts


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
