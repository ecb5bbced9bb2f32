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

#: Durations below this many seconds are returned in nanoseconds. Longer durations are
#: returned in microseconds, which convert to Python's ``timedelta``.
SHORT_DURATION = 1e-2
#: Durations above this many seconds would overflow in microseconds, and are returned in
#: seconds.
LONG_DURATION = 9e12


class TimeAxis(NamedTuple):
    """The kind and the range of a fit's times. Estimators store these fields."""

    #: The kind, the stages and the unit of the times, as in `Times`.
    kind: str
    stages: tuple[Any, ...]
    unit: str
    #: The time that is scaled to 0. Dates are measured in seconds since 1970.
    first: float
    #: The range of the times, or their period.
    span: float
    periodic: bool

    @classmethod
    def of(cls, times: Times, period: float | None) -> "TimeAxis":
        """Return the axis that spans the given times, or one period."""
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
        """Return the scaled times for numeric values, such as ``Times.values``."""
        if self.periodic:
            return fold(values, self.span)
        return (values - self.first) / self.span

    def read(self, times: Array) -> NDArray:
        """Convert and scale new times, which must be of the same kind as the axis."""
        return self.scale(read_like(times, self.kind, self.stages, self.unit))

    def read_duration(self, duration: Any, name: str) -> float:
        """Convert one positive duration to a fraction of the span.

        ``name`` is the name of the user's argument, for error messages.
        """
        example = Times(np.zeros(0), self.kind, self.stages, self.unit)
        return read_duration(duration, example, name) / self.span

    def read_durations(self, durations: Array, name: str) -> NDArray:
        """Convert an array of durations to fractions of the span."""
        if isinstance(durations, str):
            return np.asarray(self.read_duration(durations, name))
        given = read_times(durations, unit="s" if self.in_seconds else self.unit)
        wanted_kind = "durations" if self.in_seconds else "numbers"
        # Numbers with a unit of time, such as astropy quantities, are now in seconds.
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

    def duration(self, fraction: float) -> Any:
        """Convert a fraction of the span to a number, or to a ``timedelta64``.

        The result is a ``timedelta64`` if the times are dates or durations.
        """
        length = fraction * self.span
        if not self.in_seconds:
            return length
        if length < SHORT_DURATION:
            return np.timedelta64(round(1e9 * length), "ns")
        if length > LONG_DURATION:
            return np.timedelta64(round(length), "s")
        return np.timedelta64(round(1e6 * length), "us")
