"""Convert an estimator's state to and from JSON values, for ``storage``.

Text, finite numbers, booleans, None and lists are stored as they are. Any other value
becomes a *record*: a dictionary with the name of its "type" and its "value". Only the
types in this module can be built from a record, so a file cannot supply code to run.
"""

import datetime
import json
import math
import zlib
from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray

#: NumPy's type codes of dates and durations, which are stored as whole numbers.
TIME_TYPE_CODES = "mM"
#: The type codes of all the arrays that can be stored. The codes b, i, u and f are
#: booleans, signed and unsigned integers, and floats.
STORED_TYPE_CODES = "biuf" + TIME_TYPE_CODES


def describe_value(value: Any) -> Any:
    """Return the JSON form of a value, or raise a TypeError if there is none."""
    # np.timedelta64 is a subclass of np.integer, so test for it before the integers.
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _record("numpy time", _describe_array(np.asarray(value)))
    if isinstance(value, np.generic):
        value = value.item()

    if isinstance(value, float) and not math.isfinite(value):
        return _record("float", str(value))
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [describe_value(part) for part in value]
    if isinstance(value, tuple):
        return _record("tuple", describe_value(list(value)))
    if isinstance(value, dict):
        entries = {name: describe_value(part) for name, part in value.items()}
        return _record("dict", entries)
    if isinstance(value, np.ndarray) and value.dtype.kind in STORED_TYPE_CODES:
        return _record("array", _describe_array(value))
    if isinstance(value, pd.Categorical):
        parts = [value.codes, list(value.categories), value.ordered]
        return _record("categories", describe_value(parts))
    return _describe_time(value)


def _describe_time(value: Any) -> dict[str, Any]:
    """Return the record of a duration, a date or an interval."""
    if isinstance(value, datetime.timedelta):
        return _record("duration", describe_value(pd.Timedelta(value).to_timedelta64()))
    if isinstance(value, datetime.datetime):
        # Convert to UTC: the text does not store the name of a time zone, and both ends
        # of an interval must be in the same zone.
        in_utc = value.astimezone(datetime.timezone.utc) if value.tzinfo else value
        return _record("timestamp", in_utc.isoformat())
    if isinstance(value, datetime.date):
        return _record("date", value.isoformat())
    if isinstance(value, datetime.time):
        return _record("time of day", value.isoformat())
    if isinstance(value, pd.Period):
        return _record("period", [value.start_time.isoformat(), value.freqstr])
    if isinstance(value, pd.Interval):
        parts = [value.left, value.right, value.closed]
        return _record("interval", describe_value(parts))
    raise TypeError(
        f"Cannot save {value!r}, since a file cannot hold the type "
        f"{type(value).__name__}. If it names a stage, name the stages by text or by "
        "numbers."
    )


def _record(type_name: str, value: Any) -> dict[str, Any]:
    """Return the record of a value of the given type."""
    return {"type": type_name, "value": value}


def _describe_array(array: NDArray) -> dict[str, Any]:
    """Return the type, the shape and the entries of an array."""
    entries = array.ravel()
    if array.dtype.kind in TIME_TYPE_CODES:
        entries = entries.astype(np.int64)
    return {
        "dtype": array.dtype.name,
        "shape": list(array.shape),
        "entries": describe_value(entries.tolist()),
    }


def build_value(stored: Any) -> Any:
    """Return the value that `describe_value` described."""
    if isinstance(stored, list):
        return [build_value(part) for part in stored]
    if not isinstance(stored, dict):
        return stored
    if stored["type"] not in _BUILDERS:
        raise ValueError(f"it holds a value of the unknown type {stored['type']!r}")
    build = _BUILDERS[stored["type"]]
    return build(stored["value"])


def _build_dict(entries: dict[str, Any]) -> dict[str, Any]:
    """Return a dictionary from its stored entries."""
    return {name: build_value(part) for name, part in entries.items()}


def _build_array(stored: dict[str, Any]) -> NDArray:
    """Return the array that `_describe_array` described."""
    dtype = np.dtype(stored["dtype"])
    if dtype.kind not in STORED_TYPE_CODES:
        raise ValueError(f"it holds an array of the type {dtype}")
    entries = np.array(build_value(stored["entries"]), dtype=dtype)
    return entries.reshape(stored["shape"])


#: For each type of record, the function that builds a value from the stored one.
_BUILDERS: dict[str, Any] = {
    "float": float,
    "tuple": lambda parts: tuple(build_value(parts)),
    "dict": _build_dict,
    "array": _build_array,
    "categories": lambda parts: pd.Categorical.from_codes(*build_value(parts)),
    "numpy time": lambda stored: _build_array(stored)[()],
    "duration": lambda stored: pd.Timedelta(build_value(stored)),
    "timestamp": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "time of day": datetime.time.fromisoformat,
    "period": lambda parts: pd.Period(*parts),
    "interval": lambda parts: pd.Interval(*build_value(parts)),
}


def checksum(stored: Any) -> int:
    """Return a number that changes if any stored value does.

    It stays the same if another program sorts the file's entries, or writes 1.0 as 1.
    """
    with_floats = json.loads(json.dumps(stored), parse_int=float)
    text = json.dumps(with_floats, sort_keys=True)
    return zlib.crc32(text.encode())
