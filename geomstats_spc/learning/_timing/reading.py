"""Times, periods and group labels as users write them, turned into numbers."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number

#: Phases that agree to this many digits are ties.
PHASE_DIGITS = 9
#: What pandas may find in an array of objects, and the kind of times that it is.
KINDS = {
    "datetime64": "dates",
    "datetime": "dates",
    "date": "dates",
    "string": "dates",
    "timedelta64": "durations",
    "timedelta": "durations",
}


class Times(NamedTuple):
    """Floats, with NaN where one is missing. Dates and durations are in seconds."""

    values: NDArray
    #: "numbers", "dates", "durations" or "stages".
    kind: str
    #: The stages in their order, which the values count from 0.
    stages: tuple[Any, ...] = ()


def read_times(times: Array, stages: tuple[Any, ...] = ()) -> Times:
    """Return a copy of numbers, dates, durations, ordered categories or ``stages``."""
    column = (
        times.iloc[:, 0]
        if isinstance(times, pd.DataFrame) and times.shape[1] == 1
        else times
    )
    if not stages and getattr(getattr(column, "dtype", None), "ordered", False):
        stages = tuple(column.dtype.categories)
    if stages:
        return _read_stages(np.asarray(times, object), stages)
    array = to_numpy(times)
    flat = pd.Series(array.ravel()).mask(_masked(times, array))
    if isinstance(flat.dtype, pd.PeriodDtype):
        flat = flat.dt.to_timestamp()
    kind = KINDS.get(pd.api.types.infer_dtype(flat.dropna()), "numbers")
    try:
        if kind == "numbers":
            if array.dtype.kind in "bc":
                raise TypeError(f"their type is {array.dtype}")
            values = pd.to_numeric(flat).to_numpy(float, na_value=np.nan, copy=True)
        elif kind == "dates":
            dates = pd.to_datetime(flat, utc=True, format="ISO8601")
            values = _seconds(dates.dt.tz_localize(None) - np.datetime64(0, "s"))
        else:
            values = _seconds(pd.to_timedelta(flat))
    except (TypeError, ValueError) as error:
        raise ValueError(
            "times must be numbers, dates, durations, ISO 8601 text or an ordered "
            f"Categorical ({str(error).splitlines()[0]})."
        ) from None
    if np.isinf(values).any():
        raise ValueError("times contains infinity: write a missing time as NaN.")
    return Times(values.reshape(array.shape), kind)


def _read_stages(labels: NDArray, stages: tuple[Any, ...]) -> Times:
    codes = pd.Index(stages, dtype=object).get_indexer(labels.ravel())
    unknown = (codes < 0) & ~pd.isna(labels.ravel())
    if unknown.any():
        raise ValueError(
            f"times must be stages of the fit, {list(stages)}; "
            f"got {labels.ravel()[unknown][0]!r}."
        )
    return Times(
        np.where(codes < 0, np.nan, codes).reshape(labels.shape), "stages", stages
    )


def _masked(times: Array, array: NDArray) -> NDArray:
    return np.broadcast_to(np.ma.getmask(times), array.shape).ravel()


def _seconds(durations: pd.Series) -> NDArray:
    return durations.dt.total_seconds().to_numpy(float, na_value=np.nan, copy=True)


def read_period(period: Any, kind: str) -> float | None:
    """Return the period in the unit that `read_times` gave the times."""
    if period is None:
        return None
    is_duration = isinstance(period, datetime.timedelta | np.timedelta64 | str)
    counted = kind in ("numbers", "stages")
    if counted and is_duration:
        raise ValueError(
            f"The times are {kind}, so period must be a number; got {period!r}."
        )
    if not counted:
        try:
            period = pd.Timedelta(period if is_duration else "?").total_seconds()
        except ValueError:
            raise ValueError(
                f"The times are {kind}, so period must be a duration of fixed length, "
                f"such as pandas.Timedelta(days=365.2425); got {period!r}."
            ) from None
    check_number(period, "period", 0, strict=True)
    return float(period)


def fold(values: NDArray, period: float | None) -> NDArray:
    """Return phases in [0, 1), or the times themselves if there is no period."""
    return values if period is None else (values / period % 1).round(PHASE_DIGITS) % 1


def check_times(times: Array, weights: NDArray, period: Any = None) -> Times:
    """Return one time for each row, of which at least two differ."""
    values, kind, stages = read_times(times)
    values = one_a_row(values, weights.shape, "times")
    known = fold(values, read_period(period, kind))[~np.isnan(values) & (weights > 0)]
    if not known.size or np.ptp(known) == 0:
        state = "missing" if not known.size else "equal"
        state += " once folded by period" if period and known.size else ""
        raise ValueError(f"times are all {state}, so they give no order: drop them.")
    return Times(values, kind, stages)


class Groups(NamedTuple):
    """An index into the labels for each row."""

    codes: NDArray
    labels: NDArray


def check_groups(groups: Array, weights: NDArray) -> Groups:
    """Return one group for each row, of which at least two have weight."""
    codes, labels = pd.factorize(one_a_row(groups, weights.shape, "groups"), sort=True)
    if (codes < 0).any():
        raise ValueError(
            f"groups has no label in row {np.argmin(codes)}: give such rows a group of "
            "their own."
        )
    if np.ptp(codes[weights > 0]) == 0:
        raise ValueError(
            "groups has a single group, so none can be held out: give at least two, "
            "or drop groups."
        )
    return Groups(codes, np.asarray(labels))


def one_a_row(values: Array, shape: tuple[int, ...], name: str) -> NDArray:
    """Return an array with one value for each point. A single column will do."""
    array = to_numpy(values)
    if array.shape not in (shape, (*shape, 1)):
        raise ValueError(
            f"{name} must have shape {shape}, one for each row of X; got {array.shape}."
        )
    return array.reshape(shape)
