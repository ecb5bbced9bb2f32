"""Find the label that a user means, whether it was written as 1, 1.0 or "1"."""

from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray

#: An error lists at most this many labels.
MOST_LISTED = 20


def find_label(value: Any, names: pd.Index) -> int | None:
    """Return the index of the label that equals a value, or is the same number."""
    if value in names:
        return int(names.get_loc(value))
    matches = np.flatnonzero(_as_numbers(names) == _as_numbers([value]))
    return int(matches[0]) if len(matches) == 1 else None


def are_numbers(names: pd.Index) -> bool:
    """Tell whether most of the distinct labels are numbers, or numbers as text."""
    return bool(2 * np.isfinite(_as_numbers(names)).sum() > len(names))


def listed(names: pd.Index) -> str:
    """Return the first labels, for a message."""
    first = str(names.tolist()[:MOST_LISTED])
    if len(names) > MOST_LISTED:
        return f"{first} and {len(names) - MOST_LISTED} more"
    return first


def _as_numbers(values: Any) -> NDArray:
    """Return the values as floats, with NaN for each that is no number."""
    numbers = pd.to_numeric(pd.Series(list(values), dtype=object), errors="coerce")
    return np.asarray(numbers, float)
