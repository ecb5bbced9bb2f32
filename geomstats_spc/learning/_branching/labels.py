"""Find the label that a user means, whether it was written as 1, 1.0 or "1".

In each function, ``names`` holds the distinct labels of the data.
"""

from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray

#: An error message lists at most this many labels, so that it stays readable.
MAX_LISTED_LABELS = 20


def find_label(value: Any, names: pd.Index) -> int | None:
    """Return the index of the label that equals a value, exactly or as a number.

    The result is None if no label matches, or if several match as numbers.
    """
    if value in names:
        return int(names.get_loc(value))
    is_same_number = _as_numbers(names) == _as_numbers([value])
    matches = np.flatnonzero(is_same_number)
    if len(matches) != 1:
        return None
    return int(matches[0])


def are_numbers(names: pd.Index) -> bool:
    """Return whether most distinct labels are numbers, or numbers written as text."""
    is_number = np.isfinite(_as_numbers(names))
    return bool(np.count_nonzero(is_number) > len(names) / 2)


def format_labels(names: pd.Index) -> str:
    """Format the first labels for a message, and say how many are omitted."""
    first_labels = names.tolist()[:MAX_LISTED_LABELS]
    n_others = len(names) - len(first_labels)
    if n_others > 0:
        return f"{first_labels} and {n_others} more"
    return str(first_labels)


def _as_numbers(values: Any) -> NDArray:
    """Return the values as floats, with NaN for each that is not a number."""
    series = pd.Series(list(values), dtype=object)
    numbers = pd.to_numeric(series, errors="coerce")
    return np.asarray(numbers, float)
