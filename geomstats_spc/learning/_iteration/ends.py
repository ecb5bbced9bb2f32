"""The ends of an open curve: fixed, or extended to the last of the data."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._plain.algorithm import outward_direction
from geomstats_spc.learning._sample import Sample

#: Positions, and distances over the curve's length, are equal if they differ by less.
SAME_POSITION = 1e-7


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
    width = settings.kernel.width * windows.bandwidth
    insets = position - position.min(), position.max() - position
    # Each pass sets the first end and turns the curve round.
    for end, inset in zip(settings.fixed_ends, insets):
        if end is None:
            end = _extend(windows, vertices, np.flatnonzero(inset <= width), width)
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
    windows: Windows, vertices: NDArray, rows: NDArray, width: float
) -> NDArray:
    """Return the point straight ahead of the first vertex that passes some rows."""
    geometry, end = windows.chain.geometry, vertices[0]
    outward = outward_direction(windows.chain, vertices, width)
    if not outward.any():
        return end
    reach = max(
        geometry.reach(windows.sample.points[rows[part]], end, outward)
        for part in chunks(len(rows), geometry.size, 2**20)
    )
    return geometry.travel(end, outward, reach)
