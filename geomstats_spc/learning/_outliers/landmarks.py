"""Detect landmarks that hold a code for "missing", such as -1 or 9999.

The last axis of an array of landmarks holds the coordinates of one landmark.
"""

import warnings

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning.exceptions import FitWarning

#: A single coordinate with one of these absolute values may be a code.
CODES_OF_NINES = (999, 9999, 99999, 999999)
#: A landmark is missing if all its coordinates equal the same one of these values.
USUAL_MISSING_CODES = (
    -1,
    -9,
    -99,
    99,
    *CODES_OF_NINES,
    *[-code for code in CODES_OF_NINES],
)
#: The warning lists the rows of at most this many specimens.
MAX_NAMED_SPECIMENS = 20


def may_be_missing(landmarks: NDArray) -> NDArray:
    """Return the mask of the landmarks that look like codes, possibly by chance.

    Such a landmark has the same whole number in all its coordinates, or has one of
    `CODES_OF_NINES` in any coordinate.
    """
    is_whole = landmarks[..., 0] % 1 == 0
    has_nines = np.isin(np.abs(landmarks), CODES_OF_NINES).any(axis=-1)
    return (_has_equal_coordinates(landmarks) & is_whole) | has_nines


def has_a_usual_code(landmarks: NDArray) -> NDArray:
    """Return the mask of the landmarks whose coordinates all hold one usual code."""
    is_code = np.isin(landmarks[..., 0], USUAL_MISSING_CODES)
    return _has_equal_coordinates(landmarks) & is_code


def _has_equal_coordinates(landmarks: NDArray) -> NDArray:
    """Return the mask of the landmarks whose coordinates are all equal."""
    return np.all(landmarks == landmarks[..., :1], axis=-1)


def warn_of_missing(landmarks: NDArray, missing: NDArray) -> None:
    """Warn of the specimens that have a missing landmark, if there are any.

    ``landmarks`` has the shape [n_specimens, n_landmarks, n_coordinates], and the mask
    ``missing`` has the shape [n_specimens, n_landmarks].
    """
    rows = np.flatnonzero(missing.any(axis=1))
    if not rows.size:
        return

    listed_rows = ", ".join(str(row) for row in rows[:MAX_NAMED_SPECIMENS])
    if rows.size > MAX_NAMED_SPECIMENS:
        listed_rows += f" and {rows.size - MAX_NAMED_SPECIMENS} more"

    first_row = rows[0]
    first_landmark = missing[first_row].argmax()
    coordinates = landmarks[first_row, first_landmark].tolist()
    warnings.warn(
        f"The specimens in these rows seem to have missing landmarks: {listed_rows}. "
        f"For example, landmark {first_landmark} of row {first_row} is {coordinates}. "
        "Such codes are treated as real coordinates, and distort the shapes: drop "
        "those specimens or landmarks, or estimate them.",
        FitWarning,
        stacklevel=4,
    )
