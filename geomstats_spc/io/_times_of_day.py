"""Parse times of day, and count the midnights that a column of them passes.

A time of day is written with colons, as in ``23:59:30``, or as one number, as in
``235930``. The second form is called HHMMSS, and NMEA and IGC files use it.
"""

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.io._messages import describe_lines, warn

SECONDS_PER_DAY = 86400.0
#: The rows are in the order of their times if at most this share of the steps from one
#: row to the next go against the others.
MAX_SHARE_OF_CONTRARY_STEPS = 0.1

#: Hours and minutes, and perhaps seconds. As a duration, the hours may pass 24.
_WITH_COLONS = r"-?\d+:\d\d(?::\d\d(?:\.\d+)?)?"
#: A cell that may be HHMMSS. The zeros in front may have been lost.
_UP_TO_SIX_DIGITS = r"\d{1,6}(?:\.\d+)?"


def are_times_with_colons(cells: pd.Series) -> bool:
    """Tell whether every cell is a time such as "08:15" or "08:15:30.5"."""
    return bool(cells.str.fullmatch(_WITH_COLONS).all())


def parse_times_with_colons(cells: pd.Series) -> pd.Series:
    """Return such times as durations since midnight."""
    has_seconds = cells.str.count(":") == 2
    with_seconds = cells.where(has_seconds, cells + ":00")
    return pd.to_timedelta(with_seconds)


def have_digits_of_hhmmss(cells: pd.Series) -> bool:
    """Tell whether every cell is a number with at most six digits before its point."""
    return bool(cells.str.fullmatch(_UP_TO_SIX_DIGITS).all())


def are_hhmmss(numbers: NDArray) -> bool:
    """Tell whether all the numbers, apart from NaN, are clearly HHMMSS.

    Ordinary counts would have 60 or more in the place of the minutes or the seconds
    somewhere. At least one number must have hours.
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
    """Return the day of each row, counted from 0, as the order of the rows shows it.

    ``seconds`` holds each row's time of day, or NaN. The rows may run forwards or
    backwards in time. ``column`` gives the name and the line numbers for messages.
    """
    days = np.zeros(len(seconds))
    timed_rows = np.flatnonzero(~np.isnan(seconds))
    known_seconds = seconds[timed_rows]
    if len(timed_rows) < 2 or known_seconds.max() >= SECONDS_PER_DAY:
        return days

    # Each step is taken the shorter way round the clock. Its change of day is then 1 if
    # it passes midnight forwards, -1 if it does so backwards, and otherwise 0.
    steps = np.diff(known_seconds)
    day_changes = -np.rint(steps / SECONDS_PER_DAY)
    step_directions = np.sign(steps + SECONDS_PER_DAY * day_changes)
    direction = 1 if step_directions.sum() >= 0 else -1
    passes_midnight = day_changes == direction
    if not passes_midnight.any():
        return days

    share_of_contrary_steps = np.mean(step_directions == -direction)
    if share_of_contrary_steps > MAX_SHARE_OF_CONTRARY_STEPS:
        _refuse_if_split_by_midnight(column, known_seconds)
        return days

    step_end_rows = timed_rows[1:]
    lines = describe_lines(column.index[step_end_rows[passes_midnight]])
    warn(
        f"The times of day in column {column.name!r} pass midnight on {lines}. The "
        "order of the rows gave their days."
    )
    days[step_end_rows] = direction * np.cumsum(passes_midnight)
    return days - days.min()


def _refuse_if_split_by_midnight(column: pd.Series, seconds: NDArray) -> None:
    """Refuse unordered times that would lie closer together if they passed midnight."""
    longest_gap = np.diff(np.sort(seconds)).max()
    if longest_gap > SECONDS_PER_DAY / 2:
        raise ValueError(
            f"The times of day in column {column.name!r} may run past midnight, "
            "and the rows are not in their order: give them with their dates."
        )
