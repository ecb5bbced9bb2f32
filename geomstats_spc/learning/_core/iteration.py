"""Algorithm 3 of the paper: project the points, move the vertices, and repeat.

`iterate` gives the loop in ``_plain/algorithm.py`` the tuned versions of its two steps.
Curves, folds and resamples call it. The spline, trees and networks give that same loop
a step of their own, which calls `update` for each curve.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.projection import TimedChain, project
from geomstats_spc.learning._core.residuals import (
    SAME_POSITION,
    inlier_rows,
    last_untrimmed,
    needs_trimming,
    outlier_distance,
    rows_within_ends,
    thin_windows,
    trimmed_weights,
)
from geomstats_spc.learning._core.sample import Sample, weighted_median
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.windows import Windows
from geomstats_spc.learning._plain.algorithm import (
    DAMPING,
    Run,
    Step,
    alternate,
    outward_direction,
)

#: A trimmed end passes its last point by at most this share of a window's half-width.
#: More would let it creep into the noise, step by step.
BEYOND = 0.1


def iterate(
    sample: Sample,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    located: Located | None = None,
) -> Run:
    """Iterate from ``chain`` until the error changes by less than ``settings.tol``.

    ``located`` saves projecting the sample onto that first chain.
    """

    def locate(curve: Chain) -> Located:
        known = located if curve is chain else None
        return known or project(curve, sample, settings.projection)

    def step(curve: Chain, position: NDArray, distance: NDArray) -> Step:
        settings.on_step()
        found = Located(position, distance)
        rows, limit = kept_rows(sample, curve, found, bandwidth, settings)
        own = found.take(rows)
        moved = update(sample.take(rows), curve, own, bandwidth, settings)
        return moved._replace(limit=limit)

    # Without re-spacing, the fit is the paper's to the letter, and is not damped.
    damping = DAMPING if settings.resample else 1.0
    limits = settings.max_iter, settings.tol, damping
    run = alternate(chain, sample.weights, locate, step, *limits)
    if run.failure and not settings.resample:
        return run._replace(failure=f"{run.failure} resample=True may help too.")
    return run


def kept_rows(
    sample: Sample, chain: Chain, located: Located, bandwidth: float, settings: Settings
) -> tuple[NDArray | slice, float]:
    """Return the rows that move the curve, and the distance beyond which none does."""
    if not (settings.robust or (settings.trim_ends and not chain.closed)):
        return slice(None), np.inf
    extent = settings.kernel.width * bandwidth * chain.length
    limit = outlier_distance(weighted_median(located[1], sample.weights), extent)
    args = sample.points, chain, located, limit, settings.fixed_ends
    if settings.robust:
        return inlier_rows(*args), limit
    return rows_within_ends(*args), np.inf


def update(
    sample: Sample, chain: Chain, located: Located, bandwidth: float, settings: Settings
) -> Step:
    """Move the vertices to their local means, set the ends, and space them evenly.

    The vertex of an empty window is dropped, so that a geodesic bridges the gap.
    Without re-spacing it stays where it was.
    """
    trim = settings.trim_ends and needs_trimming(sample.weights, located[1], chain)
    sample, position = _between_fixed_ends(sample, located[0], settings)
    if trim:
        sample = sample._replace(weights=trimmed_weights(sample.weights, position))
    windows = Windows(sample, position, chain, bandwidth, settings.kernel)
    means = settings.mean(windows)
    filled = means.filled
    if settings.robust and settings.resample:
        filled = filled & ~thin_windows(windows.binned().masses(), sample.weights)
    vertices = means.points[filled]
    if not settings.resample or len(vertices) < 2:
        vertices = np.where(filled[:, None], means.points, chain.vertices)
    if not chain.closed:
        vertices = _set_ends(vertices, windows, settings._replace(trim_ends=trim))
    moved = chain.through(chain.geometry.joinable(vertices, chain.closed))
    if isinstance(moved, TimedChain):
        moved = moved.follow(windows, means)
    if settings.resample:
        moved = moved.resample(len(chain.vertices))
    return Step(moved, converged=means.converged)


def _between_fixed_ends(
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


def _set_ends(vertices: NDArray, windows: Windows, settings: Settings) -> NDArray:
    """Return the vertices with an end before and after them."""
    chain, position = windows.chain, windows.position
    insets = position - position.min(), position.max() - position
    # Each pass sets the first end and turns the curve round.
    for end, inset in zip(settings.fixed_ends, insets):
        if end is None:
            end = _extend(windows, vertices, inset, settings)
        elif settings.resample and len(vertices) > 2:
            # Windows that hold the same single point give equal vertices.
            distance = chain.geometry.dist(vertices[: len(vertices) // 2], end)
            nearest = distance <= distance.min() + SAME_POSITION * chain.length
            vertices = vertices[np.argmax(nearest) + 1 :]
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
        ahead = np.hstack([geometry.ahead(points[x], end, outward) for x in parts])
        last = last_untrimmed(ahead, rows, windows.sample.weights, len(points))
        reach = min(reach, max(last, 0) + BEYOND * windows.extent)
    return geometry.travel(end, outward, reach)
