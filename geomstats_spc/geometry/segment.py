"""Exact projection onto a geodesic segment of a sphere."""

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import ROUNDING, TINY, Array, to_numpy
from geomstats_spc.geometry._checks import (
    check_backend_points,
    check_not_antipodal,
    check_space,
)


def project_to_segment(
    space: Hypersphere, point: Array, start: Array, end: Array
) -> Array:
    """Return the point of a geodesic segment that is nearest to a point.

    The point is projected onto the plane of the segment, and its angle there is
    limited to the segment (section 4.1 of [LKO2021]_). Where several points of the
    segment are equally near, the one closest to ``start`` is returned. The result
    is differentiable on the autograd and pytorch back ends. Complexity: O(dim) a
    point.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the points.
    point : array-like, shape=[..., dim + 1]
        Point to project.
    start, end : array-like, shape=[..., dim + 1]
        Ends of the segment. They may be equal, but not antipodal.

    Returns
    -------
    projection : array-like, shape=[..., dim + 1]
        Nearest point. The batch axes of the three arguments broadcast.

    Examples
    --------
    >>> sphere = Hypersphere(dim=2)
    >>> project_to_segment(sphere, [0.36, 0.48, 0.8], [1, 0, 0], [0, 1, 0]).tolist()
    ... # doctest: +NUMBER
    [0.6, 0.8, 0.0]
    """
    size = check_space(space)
    point = check_backend_points(point, size)
    start = check_backend_points(start, size, "start")
    end = check_backend_points(end, size, "end")
    shapes = [tuple(array.shape) for array in (point, start, end)]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"The shapes of point, start and end do not broadcast: {shapes}."
        ) from None
    check_not_antipodal(to_numpy(start), to_numpy(end))

    # metric.log loses the direction of tiny and of nearly antipodal segments.
    # Subtracting the nearer of start and -start is exact and keeps it.
    cosine = inner(start, end)
    offset = gs.where(cosine >= 0, end - start, end + start)
    offset = offset - inner(offset, start) * start
    sine = safe_norm(offset)
    tangent = offset / sine
    length = gs.arctan2(sine, cosine)

    angle = plane_angle(inner(point, start), inner(point, tangent))
    # Behind the antipode of the midpoint, the end is nearer than the start.
    nearer_end = (angle > length) | (angle < length / 2 - gs.pi - ROUNDING)
    inside = gs.cos(angle) * start + gs.sin(angle) * tangent
    return gs.where(nearer_end, end, gs.where(angle <= 0, start, inside))


def inner(a: Array, b: Array) -> Array:
    """Return inner products of back-end arrays, with shape ``[..., 1]``."""
    return gs.sum(a * b, axis=-1)[..., None]


def safe_norm(a: Array) -> Array:
    """Return lengths, ``[..., 1]``, that are positive and differentiable at zero."""
    return gs.sqrt(inner(a, a) + TINY)


def plane_angle(x: Array, y: Array) -> Array:
    """Return the angle of (x, y), or zero where rounding alone would decide it."""
    tie = x**2 + y**2 < ROUNDING**2
    return gs.arctan2(gs.where(tie, 0 * y, y), gs.where(tie, 0 * x + 1, x))
