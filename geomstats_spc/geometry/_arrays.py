"""Conversion from and to geomstats' back end, and sphere arithmetic in NumPy.

The arithmetic duplicates ``space.metric`` for two reasons. The hot loops call it
thousands of times on small arrays, where geomstats' overhead dominates; and
``metric.dist`` uses an arccosine, which rounds distances below 1e-8 to zero.
"""

from collections.abc import Iterator
from typing import Any

import geomstats.backend as gs
import numpy as np

from geomstats_spc.geometry._plain.arc import ROUNDING as ROUNDING
from geomstats_spc.geometry._plain.arc import TINY as TINY
from geomstats_spc.geometry._plain.frames import complete as complete

#: An array of the active geomstats back end, or anything that converts to one.
Array = Any
#: A NumPy array.
NDArray = np.ndarray[Any, Any]

#: Elements in a temporary array that still fits the processor's cache.
CACHE_SIZE = 2**16
#: Up to the first of these lengths, and from the second, matrix products beat einsum.
SHORT_AXIS, LONG_AXIS = 7, 64
_ONES = np.ones(SHORT_AXIS)


def to_numpy(array: Array) -> NDArray:
    """Return the values of an array of any back end, without its gradient."""
    while type(array).__name__ == "ArrayBox":
        array = array._value
    if hasattr(array, "detach"):
        array = array.detach().cpu()
        return array.numpy()
    array = np.asarray(array)
    # FITS tables are big-endian, which pandas and pytorch refuse.
    if array.dtype.isnative:
        return array
    return array.astype(array.dtype.newbyteorder("="))


def to_backend(array: Array) -> Array:
    """Return a NumPy array or scalar as an array of the active back end."""
    if gs.__name__.endswith("pytorch"):
        return gs.from_numpy(np.array(array))
    return array


def chunks(n_rows: int, row_size: int, size: int = CACHE_SIZE) -> Iterator[slice]:
    """Cut rows into slices of about ``size`` elements."""
    step = max(1, size // max(1, row_size))
    for first in range(0, n_rows, step):
        yield slice(first, min(first + step, n_rows))


def dot(a: NDArray, b: NDArray) -> NDArray:
    """Return inner products along the last axis, in the quickest way for its length."""
    size = a.shape[-1]
    if size <= SHORT_AXIS:
        return (a * b) @ _ONES[:size]
    if size >= LONG_AXIS:
        return (a[..., None, :] @ b[..., None])[..., 0, 0]
    return np.einsum("...i,...i->...", a, b)


def at_most(values: NDArray, limit: float, out: NDArray) -> NDArray:
    """Do what ``np.minimum`` does, which is three times slower with a scalar."""
    return values.clip(-np.inf, limit, out=out)


def norm(a: NDArray) -> NDArray:
    """Return lengths along the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: NDArray) -> NDArray:
    """Scale vectors to unit length. A zero vector stays zero."""
    return a / np.maximum(norm(a), TINY)[..., None]


def dist(a: NDArray, b: NDArray) -> NDArray:
    """Return geodesic distances, exact to rounding from 0 to pi."""
    return 2 * np.arctan2(norm(a - b), norm(a + b))


def heading(start: NDArray, end: NDArray) -> NDArray:
    """Return the unit tangent at ``start`` towards ``end``; zero if they are equal."""
    # Subtracting the nearer of start and -start first is exact, so that
    # tiny and nearly antipodal segments keep their direction.
    offset = end - np.copysign(1.0, dot(start, end))[..., None] * start
    return unit(offset - dot(offset, start)[..., None] * start)


def travel(start: NDArray, direction: NDArray, angle: Array) -> NDArray:
    """Return the point ``angle`` radians from ``start`` along a unit tangent."""
    return np.cos(angle)[..., None] * start + np.sin(angle)[..., None] * direction


def exp(tangent_vec: NDArray, base_point: NDArray) -> NDArray:
    """Return the Riemannian exponential."""
    return unit(travel(base_point, unit(tangent_vec), norm(tangent_vec)))
