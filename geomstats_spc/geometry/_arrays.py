"""Conversion from and to geomstats' back end, and vector arithmetic in NumPy.

The last four functions are formulas of the unit sphere, for code that holds unit
vectors and no geomstats space. `RoundSphere` also uses some of them in place of
``space.metric``, and its docstrings give the reason for each.
"""

from collections.abc import Iterator
from typing import Any

import geomstats.backend as gs
import numpy as np

from geomstats_spc.geometry._plain.arc import ROUNDING as ROUNDING
from geomstats_spc.geometry._plain.arc import TINY as TINY
from geomstats_spc.geometry._plain.frames import (
    orthogonal_unit_vector as orthogonal_unit_vector,
)

#: An array of the active geomstats back end, or anything that converts to one.
Array = Any
#: A NumPy array.
NDArray = np.ndarray[Any, Any]

#: The number of elements in a temporary array that still fits the processor's cache.
CACHE_SIZE = 2**16
#: Up to this many coordinates, `dot` is fastest as ``(a * b) @ ones``.
SHORT_AXIS = 7
#: From this many coordinates, `dot` is fastest as a batched matrix product. Between the
#: two limits, ``einsum`` is fastest.
LONG_AXIS = 64
#: The vector of ones that `dot` uses for a short axis.
_ONES = np.ones(SHORT_AXIS)


def to_numpy(array: Array) -> NDArray:
    """Return the values of an array of any back end, without its gradient."""
    # autograd wraps an array in one box for each derivative that it takes.
    while type(array).__name__ == "ArrayBox":
        array = array._value
    if hasattr(array, "detach"):
        # This is a tensor of pytorch.
        return array.detach().cpu().numpy()
    array = np.asarray(array)
    if array.dtype.isnative:
        return array
    # FITS tables are big-endian, which pandas and pytorch refuse.
    return array.astype(array.dtype.newbyteorder("="))


def to_backend(array: Array) -> Array:
    """Return a NumPy array or scalar as an array of the active back end."""
    if gs.__name__.endswith("pytorch"):
        return gs.from_numpy(np.array(array))
    return array


def to_backend_in_shape(values: NDArray, shape: tuple[int, ...]) -> Array:
    """Return reshaped values in the active back end; for the shape (), a scalar."""
    # Indexing with () turns an array of no axes into a scalar, and leaves others alone.
    return to_backend(values.reshape(shape)[()])


def chunks(n_rows: int, row_size: int, size: int = CACHE_SIZE) -> Iterator[slice]:
    """Yield consecutive slices of rows, each with at most ``size`` elements.

    A row has ``row_size`` elements. A row larger than ``size`` gets its own slice.
    """
    rows_that_fit = size // max(1, row_size)
    step = max(1, rows_that_fit)
    for first in range(0, n_rows, step):
        yield slice(first, min(first + step, n_rows))


def at_most(values: NDArray, limit: float, out: NDArray) -> NDArray:
    """Write the values, capped at a limit, into ``out`` and return it.

    ``np.minimum`` does the same, but is three times slower with a scalar.
    """
    return values.clip(-np.inf, limit, out=out)


def dot(a: NDArray, b: NDArray) -> NDArray:
    """Return inner products along the last axis, by the fastest method for its size."""
    size = a.shape[-1]
    if size <= SHORT_AXIS:
        return (a * b) @ _ONES[:size]
    if size >= LONG_AXIS:
        products = a[..., None, :] @ b[..., None]
        return products[..., 0, 0]
    return np.einsum("...i,...i->...", a, b)


def norm(a: NDArray) -> NDArray:
    """Return lengths along the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: NDArray) -> NDArray:
    """Return vectors scaled to unit length. A zero vector stays zero."""
    length = np.maximum(norm(a), TINY)
    return a / length[..., None]


def transpose(matrices: NDArray) -> NDArray:
    """Return the transpose of each matrix in a batch."""
    return matrices.swapaxes(-1, -2)


def symmetric_part(matrices: NDArray) -> NDArray:
    """Return the symmetric part of each matrix in a batch."""
    return (matrices + transpose(matrices)) / 2


def skew_part(matrices: NDArray) -> NDArray:
    """Return the skew-symmetric part of each matrix in a batch."""
    return (matrices - transpose(matrices)) / 2


def dist(a: NDArray, b: NDArray) -> NDArray:
    """Return the angles between unit vectors, exact to rounding from 0 to pi."""
    return 2 * np.arctan2(norm(a - b), norm(a + b))


def heading(start: NDArray, end: NDArray) -> NDArray:
    """Return the unit tangent at ``start`` towards ``end``; zero if they are equal."""
    # First compute end - start or end + start, whichever is shorter. That is exact for
    # tiny and for nearly antipodal segments, so their direction stays accurate.
    sign = np.copysign(1.0, dot(start, end))
    offset = end - sign[..., None] * start
    along_start = dot(offset, start)[..., None] * start
    return unit(offset - along_start)


def travel(start: NDArray, direction: NDArray, angle: Array) -> NDArray:
    """Return the point ``angle`` radians from ``start`` along a unit tangent."""
    cosine = np.cos(angle)[..., None]
    sine = np.sin(angle)[..., None]
    return cosine * start + sine * direction


def exp(tangent_vec: NDArray, base_point: NDArray) -> NDArray:
    """Return the Riemannian exponential of the unit sphere."""
    end = travel(base_point, unit(tangent_vec), norm(tangent_vec))
    return unit(end)
