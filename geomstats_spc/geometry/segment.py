"""Projection onto a geodesic segment."""

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import ROUNDING, TINY, Array, to_numpy
from geomstats_spc.geometry._checks import (
    with_gradient,
)
from geomstats_spc.geometry._spaces import RoundSphere, geometry_of


def project_to_segment(
    space: Manifold, point: Array, start: Array, end: Array
) -> Array:
    """Return the point of a geodesic segment that is nearest to a point.

    The nearest point is an end, or lies where the logarithm of the point is
    orthogonal to the segment. That is solved with ``space.metric``. The result is
    exact on spheres and under non-positive curvature. In other spaces it is exact for
    points near the segment, and a local minimum for far ones.

    The round sphere has a closed form (section 4.1 of [LKO2021]_), which costs O(dim)
    a point and is differentiable on the autograd and pytorch back ends. Of equally
    near points, it returns the one closest to ``start``.

    Parameters
    ----------
    space : Manifold
        Space that holds the points.
    point : array-like, shape=[..., space.shape]
        Point to project.
    start, end : array-like, shape=[..., space.shape]
        Ends of the segment. They may be equal, but one shortest geodesic must join
        them.

    Returns
    -------
    projection : array-like, shape=[..., space.shape]
        Nearest point. The batch axes of the three arguments broadcast.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> sphere = Hypersphere(dim=2)
    >>> project_to_segment(sphere, [0.36, 0.48, 0.8], [1, 0, 0], [0, 1, 0]).tolist()
    ... # doctest: +NUMBER
    [0.6, 0.8, 0.0]
    """
    geometry = geometry_of(space)
    given = {"point": point, "start": start, "end": end}
    rows = [geometry.check(value, name) for name, value in given.items()]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in rows))
    except ValueError:
        shapes = [tuple(np.shape(to_numpy(value))) for value in given.values()]
        raise ValueError(
            f"The shapes of point, start and end do not broadcast: {shapes}."
        ) from None
    geometry.check_joined(*rows[1:])
    if isinstance(geometry, RoundSphere):
        return _project_to_arc(*map(with_gradient, given.values(), rows))

    point, start, end = (np.broadcast_to(a, shape).reshape(-1, shape[-1]) for a in rows)
    segments = geometry.segments(start, end)
    along, _ = geometry.foot(point, segments)
    foot = geometry.travel(start, segments.tangent, along)
    return geometry.export(foot.reshape(shape))


def _project_to_arc(point: Array, start: Array, end: Array) -> Array:
    """Project onto the plane of the segment, and limit the angle there."""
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
