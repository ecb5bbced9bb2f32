"""Notice landmarks that hold a code for "missing", such as -1 or 9999."""

import warnings

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning.exceptions import FitWarning

#: One coordinate of this size is a code for a missing landmark, whatever its sign.
NINES = (999, 9999, 99999, 999999)
#: So is one of these, if all of a landmark's coordinates have it.
USUAL_CODES = (-1, -9, -99, 99, *NINES, *(-code for code in NINES))
#: A warning names at most this many specimens.
MOST_NAMED = 20


def may_be_missing(landmarks: NDArray) -> NDArray:
    """Tell which landmarks, [..., k], may be a code, although chance could explain it.

    Such a landmark has one whole number in all its coordinates, or nines in any.
    """
    first = landmarks[..., :1]
    one_whole_number = np.all((landmarks == first) & (first % 1 == 0), axis=-1)
    return one_whole_number | np.isin(np.abs(landmarks), NINES).any(axis=-1)


def has_a_usual_code(landmarks: NDArray) -> NDArray:
    """Tell which landmarks, [..., k], have a usual code in all their coordinates."""
    first = landmarks[..., :1]
    return np.all((landmarks == first) & np.isin(first, USUAL_CODES), axis=-1)


def warn_of_missing(landmarks: NDArray, missing: NDArray) -> None:
    """Name the specimens, of [n, k, m], that have a missing landmark, of [n, k]."""
    rows = np.flatnonzero(missing.any(axis=1))
    if not rows.size:
        return
    named = ", ".join(map(str, rows[:MOST_NAMED]))
    if rows.size > MOST_NAMED:
        named += f" and {rows.size - MOST_NAMED} more"
    landmark = missing[rows[0]].argmax()
    warnings.warn(
        f"The specimens in these rows seem to have missing landmarks: {named}. For "
        f"example, landmark {landmark} of row {rows[0]} is "
        f"{landmarks[rows[0], landmark].tolist()}. Such codes are taken for places, "
        "and distort the shapes: drop those specimens or landmarks, or estimate them.",
        FitWarning,
        stacklevel=4,
    )
