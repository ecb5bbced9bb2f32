"""Convert floats to times of the user's kind. This is the inverse of `read_times`."""

from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._time.reading import Times

#: Dates and durations are written in nanoseconds if none exceeds this many seconds.
MAX_SECONDS_IN_NANOSECONDS = 1000
#: Otherwise they are written in microseconds, which a 64-bit integer can count up to
#: this many seconds, or 285,000 years. Beyond that they are written in seconds.
MAX_SECONDS_IN_MICROSECONDS = 9e12


def write_times(times: Times) -> Any:
    """Return floats, ``datetime64`` in UTC, ``timedelta64`` or ordered categories."""
    if times.kind == "numbers":
        return times.values
    if times.kind == "stages":
        codes = times.values.astype(int)
        return pd.Categorical.from_codes(codes, list(times.stages), ordered=True)

    largest = np.abs(times.values).max(initial=0)
    if largest <= MAX_SECONDS_IN_NANOSECONDS:
        durations = np.round(1e9 * times.values).astype("timedelta64[ns]")
    elif largest <= MAX_SECONDS_IN_MICROSECONDS:
        durations = np.round(1e6 * times.values).astype("timedelta64[us]")
    else:
        durations = np.round(times.values).astype("timedelta64[s]")
    if times.kind == "dates":
        return np.datetime64(0, "s") + durations
    return durations


def time_range(times: Times, period: float | None) -> Any:
    """Return the first and last time, or the ends of the period that holds the first.

    No time follows the last stage, so stages always give their first and last.
    """
    first = times.values.min()
    last = times.values.max()
    if period is not None and times.kind != "stages":
        first = period * np.floor(first / period)
        last = first + period
    ends: NDArray = np.array([first, last])
    return write_times(times._replace(values=ends))
