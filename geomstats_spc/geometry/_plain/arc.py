"""The nearest point of an arc of a great circle, in closed form.

This is section 4.1 of Lee, Kim and Oh (2021). The functions take arrays of any back
end of geomstats, and can be differentiated.
"""

from __future__ import annotations

from typing import Any

import geomstats.backend as gs

#: A bound on the rounding error of a length that is computed from unit vectors.
ROUNDING = 1e-14
#: A divisor that stands in for zero. Its square does not underflow.
TINY = 1e-150
#: A squared length that stands in for zero. Unlike `TINY`, it does not underflow in
#: single precision.
TINY_SQUARED_LENGTH = 1e-36


def project_to_arc(point: Any, start: Any, end: Any) -> Any:
    """Return the point of the arc from ``start`` to ``end`` that is nearest to a point.

    All three are unit vectors, ``[..., dim + 1]``, whose batch axes broadcast. The
    point is projected onto the plane of the arc, and its angle in that plane is then
    clipped to the arc.
    """
    # metric.log loses the direction of tiny and of nearly antipodal arcs. For such
    # arcs, the shorter of end - start and end + start is exact, and gives the
    # direction.
    cosine = inner(start, end)
    chord = gs.where(cosine >= 0, end - start, end + start)
    orthogonal_part = chord - inner(chord, start) * start
    sine = safe_norm(orthogonal_part)
    tangent = orthogonal_part / sine
    length = gs.arctan2(sine, cosine)

    angle = plane_angle(inner(point, start), inner(point, tangent))
    on_circle = gs.cos(angle) * start + gs.sin(angle) * tangent
    not_before_start = gs.where(angle <= 0, start, on_circle)

    # At angles below the antipode of the arc's midpoint, the end is nearer than the
    # start.
    antipode_of_midpoint = length / 2 - gs.pi
    is_far_behind = angle < antipode_of_midpoint - ROUNDING
    end_is_nearest = (angle > length) | is_far_behind
    return gs.where(end_is_nearest, end, not_before_start)


def inner(a: Any, b: Any) -> Any:
    """Return Euclidean inner products, with shape ``[..., 1]``."""
    return gs.sum(a * b, axis=-1)[..., None]


def safe_norm(a: Any) -> Any:
    """Return lengths, ``[..., 1]``, that are positive and differentiable at zero."""
    square = inner(a, a)
    # Here and below, "0 * array" gives zeros of the array's own type and back end.
    tiny_square = 0 * square + TINY_SQUARED_LENGTH
    return gs.sqrt(gs.where(square > 0, square, tiny_square))


def plane_angle(x: Any, y: Any) -> Any:
    """Return the angle of (x, y), or zero within rounding error of the origin."""
    is_at_origin = x**2 + y**2 < ROUNDING**2
    safe_x = gs.where(is_at_origin, 0 * x + 1, x)
    safe_y = gs.where(is_at_origin, 0 * y, y)
    return gs.arctan2(safe_y, safe_x)
