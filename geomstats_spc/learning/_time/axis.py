"""The map from a user's times to the scaled times of a path, which run from 0 to 1."""

from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.learning._time.reading import (
    Times,
    fold,
    read_duration,
    read_like,
    read_times,
)

#: A duration of less than this many seconds is given in nanoseconds. A longer one is
#: given in microseconds, which convert to Python's ``timedelta``.
SHORT_DURATION = 1e-2
#: A duration of more than this many seconds would overflow in microseconds.
LONG_DURATION = 9e12


class TimeAxis(NamedTuple):
    """The kind and the range of a fit's times. Estimators store these fields."""

    #: The kind, the stages and the unit of the times, as in `Times`.
    kind: str
    stages: tuple[Any, ...]
    unit: str
    #: The time that is scaled to 0. Dates count in seconds since 1970.
    first: float
    #: The range of the times, or their period.
    span: float
    periodic: bool

    @classmethod
    def of(cls, times: Times, period: float | None) -> "TimeAxis":
        """Return the axis that spans some times, or one period."""
        if period is not None:
            return cls(times.kind, times.stages, times.unit, 0.0, period, periodic=True)
        first = float(times.values.min())
        span = float(np.ptp(times.values))
        return cls(times.kind, times.stages, times.unit, first, span, periodic=False)

    @property
    def in_seconds(self) -> bool:
        """Whether the times are dates or durations."""
        return self.kind in ("dates", "durations")

    def scale(self, values: NDArray) -> NDArray:
        """Return the scaled times of some values that have been read."""
        if self.periodic:
            return fold(values, self.span)
        return (values - self.first) / self.span

    def read(self, times: Array) -> NDArray:
        """Return the scaled times of some new times, which must be of this kind."""
        return self.scale(read_like(times, self.kind, self.stages, self.unit))

    def read_duration(self, duration: Any, name: str) -> float:
        """Return one positive length of time, as a share of the span."""
        example = Times(np.zeros(0), self.kind, self.stages, self.unit)
        return read_duration(duration, example, name) / self.span

    def read_durations(self, durations: Array, name: str) -> NDArray:
        """Return an array of lengths of time, as shares of the span."""
        if isinstance(durations, str):
            return np.asarray(self.read_duration(durations, name))
        given = read_times(durations, unit="s" if self.in_seconds else self.unit)
        wanted_kind = "durations" if self.in_seconds else "numbers"
        was_converted = self.in_seconds and given.unit == "s"
        if given.kind != wanted_kind and not was_converted:
            raise ValueError(
                f"The times are {self.kind}, so {name} must be {wanted_kind}; got "
                f"{given.kind}."
            )
        if given.unit and not self.unit and not self.in_seconds:
            raise ValueError(
                f"The times have no unit, so {name} must be plain numbers too; got "
                f"them in {given.unit}."
            )
        return given.values / self.span

    def duration(self, share: float) -> Any:
        """Return a share of the span as a number, or for dates as a ``timedelta64``."""
        length = share * self.span
        if not self.in_seconds:
            return length
        if length < SHORT_DURATION:
            return np.timedelta64(round(1e9 * length), "ns")
        if length > LONG_DURATION:
            return np.timedelta64(round(length), "s")
        return np.timedelta64(round(1e6 * length), "us")
