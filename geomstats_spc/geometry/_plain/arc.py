"""The nearest point of an arc of a great circle, in closed form.

This is section 4.1 of Lee, Kim and Oh (2021). It takes unit vectors of any back end,
and can be differentiated.
"""

from __future__ import annotations

from typing import Any

import geomstats.backend as gs

#: A length that rounding alone can produce from unit vectors.
ROUNDING = 1e-14
#: Divisor that stands in for zero. Its square does not underflow.
TINY = 1e-150


def project_to_arc(point: Any, start: Any, end: Any) -> Any:
    """Project unit vectors onto the plane of an arc, and limit the angle there.

    This is section 4.1 of Lee, Kim and Oh (2021). It is differentiable.
    """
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


def inner(a: Any, b: Any) -> Any:
    """Return Euclidean inner products, with shape ``[..., 1]``."""
    return gs.sum(a * b, axis=-1)[..., None]


def safe_norm(a: Any) -> Any:
    """Return lengths, ``[..., 1]``, that are positive and differentiable at zero."""
    square = inner(a, a)
    # Unlike TINY, this stand-in does not underflow in single precision.
    return gs.sqrt(gs.where(square > 0, square, 0 * square + 1e-36))


def plane_angle(x: Any, y: Any) -> Any:
    """Return the angle of (x, y), or zero where rounding alone would decide it."""
    tie = x**2 + y**2 < ROUNDING**2
    return gs.arctan2(gs.where(tie, 0 * y, y), gs.where(tie, 0 * x + 1, x))
