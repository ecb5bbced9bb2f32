"""Helpers for the reader's warnings and error messages."""

import inspect
import warnings

import pandas as pd

#: A message lists at most this many line numbers, and counts the rest.
MAX_LISTED_LINES = 20


def warn(message: str) -> None:
    """Issue a warning that points at the caller of the reader.

    The depth of the call stack depends on the format, so ``stacklevel`` is computed.
    """
    stacklevel = 1
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if not module.startswith("geomstats_spc.io."):
            break
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, stacklevel=stacklevel)


def describe_lines(line_numbers: pd.Index) -> str:
    """Return a phrase such as "line 4" or "lines 4, 6, 7"."""
    noun = "lines" if len(line_numbers) > 1 else "line"
    listed = ", ".join(str(number) for number in line_numbers[:MAX_LISTED_LINES])
    n_unlisted = len(line_numbers) - MAX_LISTED_LINES
    if n_unlisted > 0:
        return f"{noun} {listed} and {n_unlisted} more"
    return f"{noun} {listed}"
