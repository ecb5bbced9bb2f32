"""Algorithm 3 of the paper: project, average, re-space, test."""

from collections.abc import Callable
from typing import NamedTuple

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.ends import between_fixed_ends, set_ends
from geomstats_spc.learning._iteration.outliers import trim_outliers
from geomstats_spc.learning._iteration.pace import PacedChain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.stopping import Monitor
from geomstats_spc.learning._iteration.vertices import new_vertices
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._sample import Sample


class Run(NamedTuple):
    """A curve, the data's projection onto it, and how the iteration went."""

    chain: Chain
    position: NDArray
    dist: NDArray
    #: The sum of squared distances at the start and after each iteration.
    errors: list[float]
    #: Why the curve is not final; empty if it converged.
    failure: str


def iterate(
    sample: Sample,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    on_step: Callable[[], object] = lambda: None,
) -> Run:
    """Iterate from ``chain`` until the error changes by less than ``settings.tol``."""
    position, distance = project(sample, chain, settings)
    monitor = Monitor(sample.weights, distance, settings)
    while not monitor.done:
        kept = trim_outliers(sample, position, distance, chain, bandwidth, settings)
        moved, settled = update(kept.sample, kept.position, chain, bandwidth, settings)
        chain = monitor.damp(chain, moved)
        position, distance = project(sample, chain, settings)
        monitor.test(distance, kept.limit, chain.length, settled)
        on_step()
    return Run(chain, position, distance, monitor.errors, monitor.failure)


def project(
    sample: Sample, chain: Chain, settings: Settings
) -> tuple[NDArray, NDArray]:
    """Return each point's position and distance; with times, on its own stretch."""
    if not isinstance(chain, PacedChain) or sample.progress is None:
        return settings.project(chain, sample.points)
    return chain.locate_on_time(
        sample.points,
        sample.progress,
        rough=settings.project is Chain.locate_roughly,
        vertex=settings.project is Chain.locate_vertex,
    )


def update(
    sample: Sample,
    position: NDArray,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
) -> tuple[Chain, bool]:
    """Move the vertices to their local means; also tell whether those converged."""
    sample, position = between_fixed_ends(sample, position, settings)
    windows = Windows(sample, position, chain, bandwidth, settings.kernel)
    means = settings.mean(windows)
    vertices = set_ends(new_vertices(means, windows, settings), windows, settings)
    moved = chain.through(chain.geometry.joinable(vertices, chain.closed))
    if isinstance(moved, PacedChain):
        moved = moved.follow(windows, means)
    if settings.resample:
        moved = moved.resample(len(chain.vertices))
    return moved, means.settled
