"""The ends of an open curve: fixed, or extended to the last of the data."""

from collections.abc import Callable

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray, chunks
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._plain.algorithm import outward_direction
from geomstats_spc.learning._sample import Sample, weighted_quantile

#: Positions, and distances over the curve's length, are equal if they differ by less.
SAME_POSITION = 1e-7
#: A trimmed end passes all but this share of its window's weight, and then goes on for
#: at most this share of the window's half-width. The outermost of very many points lies
#: far out in the noise, from where an end can creep along another part of the curve.
TRIMMED, BEYOND = 0.01, 0.05


def between_fixed_ends(
    sample: Sample, position: NDArray, settings: Settings
) -> tuple[Sample, NDArray]:
    """Drop the points beyond a fixed end, which would pull its neighbours past it.

    A point at the end is dropped too, on whichever side of it rounding has put it.
    """
    if settings.pinned:
        fixed = [side for side in (0, 1) if settings.fixed_ends[side] is not None]
        within = np.abs(position[:, None] - fixed).min(axis=1) > SAME_POSITION
        if within.any():
            return sample.take(within), position[within]
    return sample, position


def set_ends(vertices: NDArray, windows: Windows, settings: Settings) -> NDArray:
    """Return the vertices with an end before and after them, unless closed."""
    chain, position = windows.chain, windows.position
    if chain.closed:
        return vertices
    insets = position - position.min(), position.max() - position
    # Each pass sets the first end and turns the curve round.
    for end, inset in zip(settings.fixed_ends, insets):
        if end is None:
            end = _extend(windows, vertices, inset, settings)
        elif settings.resample and len(vertices) > 2:
            # Windows that hold the same single point give equal vertices.
            distance = chain.geometry.dist(vertices[: len(vertices) // 2], end)
            passed = np.argmax(
                distance <= distance.min() + SAME_POSITION * chain.length
            )
            vertices = vertices[passed + 1 :]
        rest = vertices if settings.resample else vertices[1:]
        vertices = np.concatenate([end[None], rest])[::-1]
    return vertices


def _extend(
    windows: Windows, vertices: NDArray, inset: NDArray, settings: Settings
) -> NDArray:
    """Return the point straight ahead of the first vertex that passes its window."""
    geometry, end = windows.chain.geometry, vertices[0]
    width = settings.kernel.width * windows.bandwidth
    outward = outward_direction(windows.chain, vertices, width)
    if not outward.any():
        return end

    def measure(method: Callable[..., Array], rows: NDArray) -> NDArray:
        parts = chunks(len(rows), geometry.size, 2**20)
        points = windows.sample.points
        return np.hstack([method(points[rows[part]], end, outward) for part in parts])

    rows = np.flatnonzero(inset <= width)
    reach, weights = measure(geometry.reach, rows).max(), windows.sample.weights[rows]
    if settings.trim_ends and weights.min() <= TRIMMED * weights.sum():
        rows = rows[untrimmed(measure(geometry.ahead, rows), weights)]
        reach = min(
            reach, measure(geometry.reach, rows).max() + BEYOND * windows.extent
        )
    return geometry.travel(end, outward, reach)


def untrimmed(ahead: NDArray, weights: NDArray) -> NDArray:
    """Tell which of the points in its window a trimmed end must pass."""
    return ahead <= weighted_quantile(ahead, weights, 1 - TRIMMED)
