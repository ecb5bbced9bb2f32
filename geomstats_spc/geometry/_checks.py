"""The input checks that every public function and estimator shares.

Each check takes a user's value, and most also take the argument's name. A failed check
raises an error that names the cause.
"""

import numbers
import re
from collections.abc import Collection
from typing import Any

import geomstats.backend as gs
import numpy as np
from scipy.sparse import issparse

from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend, to_numpy

#: A row whose norm is within this of 1 is renormalised. Other rows are refused.
UNIT_TOLERANCE = 1e-3
#: Two points within this tolerance of being antipodal have no unique geodesic.
ANTIPODAL_TOLERANCE = 1e-12
#: A position up to this far outside [0, 1] counts as a rounding error, and is clipped.
POSITION_TOLERANCE = 1e-9
#: The largest allowed ``n_vertices``.
MAX_VERTICES = 100_000
#: NumPy's codes for complex numbers, time spans and dates. Converting these to floats
#: would succeed, but would lose their meaning.
NON_REAL_KINDS = "cmM"
#: Invisible characters that a label may contain: the soft hyphen, the zero-width space,
#: the two marks of writing direction, the word joiner and the byte order mark.
INVISIBLE_CHARACTERS = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")


def first_row_where(mask: NDArray) -> int:
    """Return the first index, along the first axis, at which a mask is true."""
    indices = np.argwhere(np.atleast_1d(mask))
    return int(indices[0, 0])


def check_finite(values: Array, name: str) -> NDArray:
    """Return a float64 copy of an array of finite real numbers."""
    if issparse(values):
        raise ValueError(
            f"{name} is a sparse matrix, but a dense array is needed: convert it with "
            f"{name}.toarray()."
        )
    try:
        array = to_numpy(values)
        if array.dtype.kind in NON_REAL_KINDS:
            raise TypeError(f"its type is {array.dtype}")
        array = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a rectangular array of real numbers ({error})."
        ) from None

    if np.ma.is_masked(values):
        array[np.ma.getmaskarray(values)] = np.nan
    is_finite = np.isfinite(array)
    if not is_finite.all():
        row = first_row_where(~is_finite)
        raise ValueError(
            f"{name} contains NaN or infinity, first in row {row}: "
            "drop or fill in such rows."
        )
    return array


def check_points(point: Array, size: int, name: str = "point") -> NDArray:
    """Return a float64 copy of unit vectors of shape ``[..., size]``."""
    array = check_finite(point, name)
    if array.shape[-1:] != (size,):
        if size == 3 and array.shape[-1:] == (2,):
            remedy = "convert latitude/longitude pairs with from_latlon(lat, lon)"
        else:
            remedy = "put one point in each row, and use Hypersphere(dim=n_columns - 1)"
        raise ValueError(
            f"{name} has shape {array.shape}, but points of a sphere of dimension "
            f"{size - 1} have {size} coordinates: {remedy}."
        )

    lengths = norm(array)
    is_wrong = np.abs(lengths - 1) > UNIT_TOLERANCE
    if is_wrong.any():
        row = first_row_where(is_wrong)
        wrong_length = lengths[is_wrong][0]
        raise ValueError(
            f"{name} must hold unit vectors, but row {row} has length "
            f"{wrong_length:.6g}: normalise the rows with space.projection, or convert "
            "latitude/longitude with from_latlon."
        )
    array /= lengths[..., None]
    return array


def check_point(point: Array, size: int, name: str) -> NDArray:
    """Return a float64 copy of a single unit vector."""
    array = check_points(point, size, name)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one point; got shape {array.shape}.")
    return array


def is_traced(array: Array) -> bool:
    """Return whether autograd or pytorch is recording a gradient through the array."""
    # ArrayBox is autograd's tracer. It is matched by name to avoid importing autograd.
    if type(array).__name__ == "ArrayBox":
        return True
    return getattr(array, "requires_grad", False)


def check_backend_points(point: Array, size: int, name: str = "point") -> Array:
    """Return checked unit vectors as a back-end array that keeps its gradient."""
    checked = check_points(point, size, name)
    return with_gradient(point, checked)


def with_gradient(point: Array, checked: NDArray) -> Array:
    """Return unit vectors in the back end, with the gradient of the user's ``point``.

    ``checked`` is what `check_points` returned for ``point``. It has no gradient, so if
    a gradient is being recorded, ``point`` is normalised again in the back end.
    """
    if not is_traced(point):
        return to_backend(checked)
    if hasattr(point, "double"):
        # This is a pytorch tensor. Cast it to float64.
        point = point.double()
    lengths = gs.sqrt(gs.sum(point**2, axis=-1))
    return point / lengths[..., None]


def check_not_antipodal(start: NDArray, end: NDArray) -> None:
    """Refuse segments whose ends are opposite each other."""
    is_opposite = norm(start + end) < ANTIPODAL_TOLERANCE
    if is_opposite.any():
        raise ValueError(
            f"The ends of segment {first_row_where(is_opposite)} are antipodal, so no "
            "single geodesic joins them: add a vertex between them."
        )


def check_position(position: Array, closed: bool) -> NDArray:
    """Return positions in [0, 1]. They wrap around on a closed curve."""
    array = check_finite(position, "position")
    if closed:
        return array % 1.0
    outside = (array < -POSITION_TOLERANCE) | (array > 1 + POSITION_TOLERANCE)
    if outside.any():
        raise ValueError(
            "A position on an open curve is a fraction of its length, in [0, 1]; "
            f"got {array[outside][0]:g}."
        )
    return np.clip(array, 0.0, 1.0)


def check_offset(position: NDArray, offset: Array, dim: int) -> tuple[NDArray, NDArray]:
    """Return positions, [...], and offsets, [..., dim], broadcast against each other.

    If ``dim`` is 1, the offsets may be given without their last axis.
    """
    array = check_finite(offset, "offset")
    if dim == 1:
        # If the shapes are equal, a last axis of length 1 is a batch axis.
        lacks_last_axis = array.shape[-1:] != (1,) or array.shape == position.shape
        if lacks_last_axis:
            array = array[..., None]

    offset_batch_shape = array.shape[:-1]
    try:
        # This fails unless the last axis has the length dim.
        array = array.reshape(*offset_batch_shape, dim)
        batch_shape = np.broadcast_shapes(position.shape, offset_batch_shape)
    except ValueError:
        expected_shape = (*position.shape, dim)
        raise ValueError(
            f"offset must have shape {expected_shape}, to go with position; "
            f"got {tuple(np.shape(offset))}."
        ) from None
    positions = np.broadcast_to(position, batch_shape)
    offsets = np.broadcast_to(array, (*batch_shape, dim))
    return positions, offsets


def check_number(
    value: Any,
    name: str,
    low: float,
    high: float = np.inf,
    *,
    integer: bool = False,
    strict: bool = False,
) -> None:
    """Refuse anything but a finite number between ``low`` and ``high``.

    ``name`` is the argument's name in the message. With ``integer``, the number must be
    an integer. Both bounds are allowed, except that ``strict`` excludes ``low``.
    """
    required_type: type = numbers.Integral if integer else numbers.Real
    is_number = isinstance(value, required_type) and not isinstance(value, bool)
    if is_number:
        is_high_enough = value > low if strict else value >= low
        if is_high_enough and value <= high and value != np.inf:
            return

    noun = "an integer" if integer else "a number"
    bounds = f"above {low:g}" if strict else f"of at least {low:g}"
    if high < np.inf:
        bounds += f" and at most {high:g}"
    raise ValueError(f"{name} must be {noun} {bounds}; got {value!r}.")


def check_level(level: Any) -> None:
    """Refuse a confidence level that is not strictly between 0 and 1."""
    check_number(level, "level", low=0, strict=True)
    if level >= 1:
        raise ValueError(f"level must be below 1; got {level!r}.")


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    """Refuse anything but one of the given strings or booleans."""
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        allowed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")


def fewest_vertices(closed: bool) -> int:
    """Return the number of vertices that an open or a closed curve needs."""
    return 3 if closed else 2


def check_n_vertices(n_vertices: Any, closed: bool) -> None:
    """Refuse a number of vertices that is too small for a curve, or too large."""
    fewest = fewest_vertices(closed)
    check_number(n_vertices, "n_vertices", low=fewest, high=MAX_VERTICES, integer=True)


def tidy_label(label: Any) -> Any:
    """Return text with single plain spaces inside it, and no invisible characters.

    Bytes are only stripped, and a label of any other type is returned as it is.
    """
    if isinstance(label, bytes):
        return label.strip()
    if not isinstance(label, str):
        return label
    words = INVISIBLE_CHARACTERS.sub("", label).split()
    return " ".join(words)
