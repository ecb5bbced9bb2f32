"""The ends of an open curve: fixed, or extended to the last of the data."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._plain.algorithm import outward_direction
from geomstats_spc.learning._sample import Sample

#: Positions, and distances over the curve's length, are equal if they differ by less.
SAME_POSITION = 1e-7
#: At a trimmed end, the outermost points with this share of the data enter no mean. The
#: last of very many points lie far out in the noise, and would lead the end on to
#: further outliers, or back along the curve.
TRIMMED = 0.002
#: It passes the other points by at most this share of a window's half-width.
BEYOND = 0.1
#: Fewer points than this are not trimmed: their last are more often a sparse true end.
LEAST_POINTS = 2000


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

    rows, points = np.flatnonzero(inset <= width), windows.sample.points
    parts = [rows[part] for part in chunks(len(rows), geometry.size, 2**20)]
    reach = max(geometry.reach(points[part], end, outward) for part in parts)
    if settings.trim_ends:
        ahead = np.hstack(
            [geometry.ahead(points[part], end, outward) for part in parts]
        )
        last = last_untrimmed(ahead, rows, windows.sample.weights, len(points))
        reach = min(reach, max(last, 0) + BEYOND * windows.extent)
    return geometry.travel(end, outward, reach)


def needs_trimming(
    weights: NDArray, distance: NDArray, length: NDArray | float
) -> NDArray:
    """Tell whether points are many, with noise wider than the curve's trimmed share.

    Each column of the arrays is a separate fit.
    """
    mean = np.sum(weights * distance, axis=0) / np.sum(weights, axis=0)
    many = np.count_nonzero(weights, axis=0) >= LEAST_POINTS
    return np.asarray(many & (mean > TRIMMED * length))


def trimming(
    settings: Settings, chain: Chain, sample: Sample, distance: NDArray
) -> Settings:
    """Return the settings for one step, which trims the ends only if they need it."""
    trim = settings.trim_ends and not chain.closed
    trim = trim and bool(needs_trimming(sample.weights, distance, chain.length))
    return settings._replace(trim_ends=trim)


def trimmed_weights(weights: NDArray, position: NDArray) -> NDArray:
    """Return the weights with zeros for the outermost points of an open curve."""
    rows = np.flatnonzero(weights)
    low, high = (
        sign * last_untrimmed(sign * position[rows], rows, weights, len(rows))
        for sign in (-1, 1)
    )
    return weights * (
        (position >= low - SAME_POSITION) & (position <= high + SAME_POSITION)
    )


def last_untrimmed(
    values: NDArray, rows: NDArray, weights: NDArray, n_points: int
) -> float:
    """Return the largest value of some rows, once the very largest are trimmed.

    Those have the share `TRIMMED` at most, both of the points and of their weight.
    """
    count = min(int(TRIMMED * n_points) + 1, len(values))
    top = np.argpartition(values, -count)[-count:]
    top = top[np.argsort(-values[top])]
    shares = np.maximum(weights[rows[top]] / weights.sum(), 1 / n_points)
    return float(
        values[top][np.cumsum(shares) > TRIMMED * (1 + 1e-9)].max(initial=-np.inf)
    )
