"""The input checks that every public function and estimator shares.

Each takes a user's value and the name of its argument, and raises an error that names
the cause.
"""

import numbers
import re
from collections.abc import Collection
from typing import Any

import geomstats.backend as gs
import numpy as np
from scipy.sparse import issparse

from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend, to_numpy

#: Rows this close to unit length are renormalised; others are refused.
UNIT_TOLERANCE = 1e-3
#: Ends closer than this to antipodal do not determine a geodesic.
ANTIPODAL_TOLERANCE = 1e-12
#: The most vertices that a curve may be asked for.
MAX_VERTICES = 100_000


def check_finite(values: Array, name: str) -> NDArray:
    """Return a float64 copy of an array of finite real numbers."""
    if issparse(values):
        raise ValueError(
            f"{name} is a sparse matrix, but a dense array is needed: convert it with "
            f"{name}.toarray()."
        )
    try:
        array = to_numpy(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        array = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a rectangular array of real numbers ({error})."
        ) from None
    if np.ma.is_masked(values):
        array[np.ma.getmaskarray(values)] = np.nan
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise ValueError(
            f"{name} contains NaN or infinity, first in row {where}: "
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
            remedy = "give one point a row, on Hypersphere(dim=n_columns - 1)"
        raise ValueError(
            f"{name} has shape {array.shape}, but points of a sphere of dimension "
            f"{size - 1} have {size} coordinates: {remedy}."
        )
    length = norm(array)
    wrong = np.atleast_1d(np.abs(length - 1) > UNIT_TOLERANCE)
    if wrong.any():
        first = tuple(np.argwhere(wrong)[0])
        raise ValueError(
            f"{name} must hold unit vectors, but row {first[0]} has length "
            f"{np.atleast_1d(length)[first]:.6g}: normalise the rows with "
            "space.projection, or convert latitude/longitude with from_latlon."
        )
    array /= length[..., None]
    return array


def check_point(point: Array, size: int, name: str) -> NDArray:
    """Return a float64 copy of a single unit vector."""
    array = check_points(point, size, name)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one point; got shape {array.shape}.")
    return array


def is_traced(array: Array) -> bool:
    """Tell whether a back end is recording a gradient through the array."""
    return type(array).__name__ == "ArrayBox" or getattr(array, "requires_grad", False)


def check_backend_points(point: Array, size: int, name: str = "point") -> Array:
    """Like `check_points`, but return a back-end array that keeps its gradient."""
    return with_gradient(point, check_points(point, size, name))


def with_gradient(point: Array, array: NDArray) -> Array:
    """Return checked unit vectors in the back end, with the gradient of ``point``."""
    if not is_traced(point):
        return to_backend(array)
    if hasattr(point, "double"):
        point = point.double()
    return point / gs.sqrt(gs.sum(point**2, axis=-1))[..., None]


def check_not_antipodal(start: NDArray, end: NDArray) -> None:
    """Refuse segments whose ends are opposite each other."""
    opposite = np.atleast_1d(norm(start + end) < ANTIPODAL_TOLERANCE)
    if opposite.any():
        raise ValueError(
            f"The ends of segment {np.argwhere(opposite)[0, 0]} are antipodal, so no "
            "single geodesic joins them: add a vertex between them."
        )


def check_position(position: Array, closed: bool) -> NDArray:
    """Return positions in [0, 1]. They wrap around on a closed curve."""
    array = check_finite(position, "position")
    if closed:
        return array % 1.0
    outside = np.abs(array - 0.5) > 0.5 + 1e-9
    if outside.any():
        raise ValueError(
            "A position on an open curve is a fraction of its length, in [0, 1]; "
            f"got {array[outside].flat[0]:g}."
        )
    return np.clip(array, 0.0, 1.0)


def check_offset(position: NDArray, offset: Array, dim: int) -> tuple[NDArray, NDArray]:
    """Broadcast positions, [...], and offsets, [..., dim]; for dim 1, also [...]."""
    across = check_finite(offset, "offset")
    if dim == 1 and (across.shape[-1:] != (1,) or across.shape == position.shape):
        across = across[..., None]
    try:
        shape = np.broadcast_shapes(position.shape, across.shape[:-1])
        across = np.broadcast_to(across.reshape(*across.shape[:-1], dim), (*shape, dim))
    except ValueError:
        raise ValueError(
            f"offset must have shape {(*position.shape, dim)}, to go with position; "
            f"got {tuple(np.shape(offset))}."
        ) from None
    return np.broadcast_to(position, shape), across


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

    With ``strict``, ``low`` itself is refused too.
    """
    kind = numbers.Integral if integer else numbers.Real
    number: Any = value
    if (
        isinstance(value, bool)
        or not isinstance(value, kind)
        or not low <= number <= high
        or number == np.inf
        or (strict and number == low)
    ):
        bounds = f"above {low:g}" if strict else f"of at least {low:g}"
        if high < np.inf:
            bounds += f" and at most {high:g}"
        noun = "an integer" if integer else "a number"
        raise ValueError(f"{name} must be {noun} {bounds}; got {value!r}.")


def check_level(level: Any) -> None:
    """Refuse a confidence level that is not strictly between 0 and 1."""
    check_number(level, "level", 0, 1, strict=True)
    if level == 1:
        raise ValueError("level must be below 1.")


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    """Refuse anything but one of the given strings or booleans."""
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")


def check_n_vertices(n_vertices: Any, closed: bool) -> None:
    """Refuse a number of vertices that is too small for a curve, or too large."""
    check_number(n_vertices, "n_vertices", 2 + closed, MAX_VERTICES, integer=True)


def tidy_label(label: Any) -> Any:
    """Return text with single plain spaces inside it, and no invisible characters."""
    if isinstance(label, bytes):
        return label.strip()
    if not isinstance(label, str):
        return label
    return " ".join(re.sub("[\u00ad\u200b\u200e\u200f\u2060\ufeff]", "", label).split())
