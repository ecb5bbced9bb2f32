"""The nearest point of geodesic segments, in any space.

The foot of x on a geodesic g is where the slope <log of x at g(t), g'(t)> changes
sign. On a sphere or under non-positive curvature it does so at most once on a
segment, so the result is exact. Elsewhere that holds for points near the segment.
"""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks

if TYPE_CHECKING:
    from geomstats_spc.geometry._spaces.base import Geometry

MAX_STEPS = 100
#: A foot is found to this fraction of its distance plus the segment's length.
TOLERANCE = 1e-9
#: A distance from an arccosine is known to this. It matters only beside the curve.
DIST_ERROR = 1e-7


class Segments(NamedTuple):
    """Geodesics from ``start`` to ``end``, with their first unit tangents."""

    start: NDArray
    end: NDArray
    tangent: NDArray
    length: NDArray

    def take(self, index: NDArray) -> "Segments":
        """Return the segments with the given indices."""
        return Segments(*(field.take(index, 0) for field in self))


class Nearest(NamedTuple):
    """For each point: its segment, how far along that, and how far off."""

    segment: NDArray
    along: NDArray
    dist: NDArray


def velocity(
    geometry: "Geometry", segments: Segments, along: NDArray, point: NDArray
) -> NDArray:
    """Return the unit tangents at points of segments, by facing the further end."""
    forward = np.asarray(along <= segments.length / 2)[..., None]
    far = np.where(forward, segments.end, segments.start)
    remaining = np.maximum(along, segments.length - along)[..., None]
    scale = np.where(forward, 1, -1) / np.where(remaining > 0, remaining, np.inf)
    return scale * geometry.log(far, point)


def foot(
    geometry: "Geometry", points: NDArray, segments: Segments
) -> tuple[NDArray, NDArray]:
    """Find each point's foot on its own segment, by the Illinois method."""

    def measure(rows: NDArray, along: NDArray) -> tuple[NDArray, NDArray]:
        own = segments.take(rows)
        base = geometry.travel(own.start, own.tangent, along)
        log = geometry.log(points[rows], base)
        slope = geometry.inner(log, velocity(geometry, own, along, base), base)
        return slope, geometry.norm(log, base)

    rows, length = np.arange(len(points)), segments.length
    bracket = np.stack([0 * length, length])
    slopes, dists = np.reshape(measure(np.tile(rows, 2), bracket.ravel()), (2, 2, -1))
    along, distance = length * (dists[1] < dists[0]), dists.min(axis=0)

    rows = np.flatnonzero((slopes[0] > 0) & (slopes[1] < 0))
    last_side = np.full(len(points), -1)
    for _ in range(MAX_STEPS):
        if not rows.size:
            return along, distance
        (low, high), (rise, fall) = bracket[:, rows], slopes[:, rows]
        along[rows] = low + (high - low) * rise / (rise - fall)
        slope, distance[rows] = measure(rows, along[rows])
        side = (slope < 0).astype(int)
        bracket[side, rows], slopes[side, rows] = along[rows], slope
        # An end of the bracket that stays twice would stall the secant.
        slopes[1 - side, rows] /= np.where(side == last_side[rows], 2, 1)
        last_side[rows] = side
        tolerance = TOLERANCE * (distance[rows] + length[rows])
        rows = rows[np.minimum(np.abs(slope), high - low) > tolerance]
    warnings.warn(
        f"The projection of {rows.size} points did not converge in {MAX_STEPS} steps.",
        ConvergenceWarning,
        stacklevel=2,
    )
    return along, distance


def nearest(
    geometry: "Geometry",
    points: NDArray,
    segments: Segments,
    rough: bool,
    limits: NDArray | None = None,
) -> Nearest:
    """Find each point's foot on a path. The first of equally near segments wins.

    ``limits``, [2, n], keep each point between two vertices of its own.
    """
    count = len(points)
    if limits is None:
        cuts = np.unique(np.linspace(0, len(segments.length), 5).astype(int))
        limits = np.broadcast_to(cuts[:, None], (len(cuts), count))
    found = Nearest(np.empty(count, np.intp), np.empty(count), np.empty(count))
    for part in chunks(count, 16 * points.shape[1], 2**20):
        row, segment, away = _contenders(
            geometry, points[part], segments, limits[:, part].T
        )
        if rough:
            along, distance = _flat_foot(away, segments.length[segment])
        else:
            along, distance = foot(geometry, points[part][row], segments.take(segment))
        least = np.full(part.stop - part.start, np.inf)
        np.minimum.at(least, row, distance)
        order = np.lexsort((segment, distance > least[row] * (1 + 1e-13), row))
        best = order[np.diff(row[order], prepend=-1) > 0]
        for column, values in zip(found, (segment, along, distance)):
            column[part] = values[best]
    return found


def _flat_foot(away: NDArray, length: NDArray) -> tuple[NDArray, NDArray]:
    """Find feet from the distances to both ends, as if the triangles were flat."""
    ahead = (away[0] ** 2 - away[1] ** 2 + length**2) / np.maximum(2 * length, TINY)
    along = np.clip(ahead, 0, length)
    return along, np.sqrt(np.maximum(away[0] ** 2 + along * (along - 2 * ahead), 0))


def _contenders(
    geometry: "Geometry", points: NDArray, segments: Segments, cuts: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return rows, segments that may be their nearest, and distances to both ends.

    No part of a stretch of length s, whose ends are a and b away, is nearer than
    (a + b - s) / 2. Stretches that a known vertex beats are dropped, others halved.
    A row's first stretches lie between its ``cuts``.
    """
    vertices = np.vstack([segments.start, segments.end[-1]])
    arc = np.concatenate([[0.0], np.cumsum(segments.length)])
    table = geometry.dist(points[:, None], vertices[cuts])
    best = table.min(axis=1)
    row = np.repeat(np.arange(len(points)), cuts.shape[1] - 1)
    ends = np.stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
    away = np.stack([table[:, :-1].ravel(), table[:, 1:].ravel()])
    slack = min(DIST_ERROR, 1e-3 * arc[-1])
    while True:
        bound = (away.sum(axis=0) - (arc[ends[1]] - arc[ends[0]])) / 2
        alive = bound <= best[row] * (1 + 1e-12) + slack
        # Rounding must not drop the stretches beside the best vertex.
        alive |= away.min(axis=0) == best[row]
        row, ends, away = row[alive], ends[:, alive], away[:, alive]
        long = np.flatnonzero(ends[1] - ends[0] > 1)
        if not long.size:
            return row, ends[0], away
        middle = ends[:, long].sum(axis=0) // 2
        distance = geometry.dist(points[row[long]], vertices[middle])
        np.minimum.at(best, row[long], distance)
        row = np.append(row, row[long])
        ends = np.hstack([ends, [middle, ends[1, long]]])
        away = np.hstack([away, [distance, away[1, long]]])
        ends[1, long], away[1, long] = middle, distance
