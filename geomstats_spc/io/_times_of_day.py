"""Parse times of day, and count the midnights that a column of them passes.

A time of day is written with colons, as in ``23:59:30``, or as one number, as in
``235930``. The second form is called HHMMSS, and NMEA and IGC files use it.
"""

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.io._messages import describe_lines, warn

SECONDS_PER_DAY = 86400.0
#: The rows count as sorted by time if at most this fraction of the steps between
#: consecutive rows go against the majority direction.
MAX_REVERSED_STEP_FRACTION = 0.1

#: Hours and minutes, and perhaps seconds. As a duration, the hours may exceed 24.
_WITH_COLONS = r"-?\d+:\d\d(?::\d\d(?:\.\d+)?)?"
#: A cell that may be HHMMSS. Leading zeros may have been lost.
_UP_TO_SIX_DIGITS = r"\d{1,6}(?:\.\d+)?"


def are_times_with_colons(cells: pd.Series) -> bool:
    """Return whether every cell is a time such as "08:15" or "08:15:30.5"."""
    return bool(cells.str.fullmatch(_WITH_COLONS).all())


def parse_times_with_colons(cells: pd.Series) -> pd.Series:
    """Return times such as "08:15" as durations since midnight."""
    has_seconds = cells.str.count(":") == 2
    with_seconds = cells.where(has_seconds, cells + ":00")
    return pd.to_timedelta(with_seconds)


def are_up_to_six_digits(cells: pd.Series) -> bool:
    """Return whether every cell is a number with an integer part of 1 to 6 digits."""
    return bool(cells.str.fullmatch(_UP_TO_SIX_DIGITS).all())


def are_hhmmss(numbers: NDArray) -> bool:
    """Return whether all the numbers, apart from NaN, are clearly HHMMSS.

    A column of ordinary numbers would almost always have a value whose minutes or
    seconds are 60 or more. At least one number must have nonzero hours.
    """
    known = numbers[~np.isnan(numbers)]
    if known.size == 0 or not np.all(np.isfinite(known)):
        return False
    hours, minutes, seconds = _split_hhmmss(known)
    is_valid = (hours >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)
    return bool(is_valid.all() and hours.max() >= 1)


def hhmmss_to_seconds(numbers: Array) -> Array:
    """Return the seconds since midnight of numbers that are HHMMSS."""
    hours, minutes, seconds = _split_hhmmss(numbers)
    return hours * 3600 + minutes * 60 + seconds


def _split_hhmmss(numbers: Array) -> tuple[Array, Array, Array]:
    """Return the hours, the minutes and the seconds of numbers that are HHMMSS."""
    hours_and_minutes, seconds = divmod(numbers, 100)
    hours, minutes = divmod(hours_and_minutes, 100)
    return hours, minutes, seconds


def count_midnights(column: pd.Series, seconds: NDArray) -> NDArray:
    """Return the day of each row, counted from 0, inferred from the order of the rows.

    ``seconds`` holds each row's time of day, or NaN. The rows may run forwards or
    backwards in time. ``column`` gives the name and the line numbers for messages.
    """
    days = np.zeros(len(seconds))
    timed_rows = np.flatnonzero(~np.isnan(seconds))
    known_seconds = seconds[timed_rows]
    if len(timed_rows) < 2 or known_seconds.max() >= SECONDS_PER_DAY:
        return days

    # Assume that each step is at most 12 hours long. Its change of day is then 1 if it
    # passes midnight forwards, -1 if it passes midnight backwards, and otherwise 0.
    steps = np.diff(known_seconds)
    day_changes = -np.rint(steps / SECONDS_PER_DAY)
    step_directions = np.sign(steps + SECONDS_PER_DAY * day_changes)
    direction = 1 if step_directions.sum() >= 0 else -1
    passes_midnight = day_changes == direction
    if not passes_midnight.any():
        return days

    reversed_step_fraction = np.mean(step_directions == -direction)
    if reversed_step_fraction > MAX_REVERSED_STEP_FRACTION:
        _reject_if_split_by_midnight(column, known_seconds)
        return days

    step_end_rows = timed_rows[1:]
    lines = describe_lines(column.index[step_end_rows[passes_midnight]])
    warn(
        f"The times of day in column {column.name!r} pass midnight on {lines}. The "
        "days were inferred from the order of the rows."
    )
    days[step_end_rows] = direction * np.cumsum(passes_midnight)
    return days - days.min()


def _reject_if_split_by_midnight(column: pd.Series, seconds: NDArray) -> None:
    """Reject unordered times that would lie closer together if they passed midnight."""
    longest_gap = np.diff(np.sort(seconds)).max()
    if longest_gap > SECONDS_PER_DAY / 2:
        raise ValueError(
            f"The times of day in column {column.name!r} may run past midnight, "
            "and the rows are not sorted by time: give the dates too."
        )
