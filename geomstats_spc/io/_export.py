"""Build the tables that the CLI writes: a curve's vertices, and fitted rows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry.coordinates import to_latlon
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.io._reader import PointTable

#: A spreadsheet treats a cell as a formula if it begins with one of these signs.
FORMULA_SIGNS = ("=", "+", "-", "@")
#: A cell that begins with one of these characters may be treated as a formula too.
FORMULA_CONTROL_CHARACTERS = ("\t", "\r")

#: A decimal number, which is harmless although it may begin with a sign.
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def vertex_table(curve: GeodesicPolyline, names: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each vertex of a curve, with its position from 0 to 1.

    The vertices are given as vectors, in columns with the given ``names``. Without
    names, they are given as latitude and longitude in degrees. A closed curve repeats
    its first vertex, at position 1.
    """
    chain = Chain.of(curve)
    vertices = np.vstack([chain.segments.start, chain.segments.end[-1]])
    if names:
        coordinates = vertices
        coordinate_names = [escape_formula(name) for name in names]
    else:
        latitude, longitude = to_latlon(vertices)
        coordinates = np.column_stack([to_numpy(latitude), to_numpy(longitude)])
        coordinate_names = ["latitude", "longitude"]

    position_name = "curve_position" if "position" in names else "position"
    values = np.column_stack([chain.knots, coordinates])
    return pd.DataFrame(values, columns=[position_name, *coordinate_names])


def fitted_rows(table: PointTable, results: dict[str, Array]) -> pd.DataFrame:
    """Return a file's rows, made safe for spreadsheets, with a column for each result.

    Each result has a value for each point. The result cells of rows without a point are
    empty.
    """
    rows = table.cells.apply(_escape_column)
    rows.columns = [escape_formula(name) for name in table.cells.columns]
    lines_with_point = rows.index[table.has_point]
    for name, values in results.items():
        unique_name = name
        while unique_name in rows.columns:
            unique_name = f"curve_{unique_name}"
        rows[unique_name] = pd.Series(
            to_numpy(values), index=lines_with_point, dtype=object
        )
    return rows


def times_as_text(times: NDArray) -> NDArray:
    """Return numbers, dates or durations as text that `read_times` reads again.

    A duration is written as HH:MM:SS.sss, where the hours may exceed 24.
    """
    if not np.issubdtype(times.dtype, np.timedelta64):
        return times.astype(str)
    milliseconds = np.rint(times / np.timedelta64(1, "ms")).astype(int)
    return np.array([_format_duration(duration) for duration in milliseconds])


def _format_duration(milliseconds: int) -> str:
    """Return a duration in the form "08:15:30.500"."""
    sign = "-" if milliseconds < 0 else ""
    total_minutes, remaining_milliseconds = divmod(abs(milliseconds), 60_000)
    hours, minutes = divmod(total_minutes, 60)
    seconds = remaining_milliseconds / 1000
    return f"{sign}{hours:02}:{minutes:02}:{seconds:06.3f}"


def _escape_column(column: pd.Series) -> pd.Series:
    """Return a column of text in which no cell can be treated as a formula."""
    text = column.astype(object).fillna("")
    return text.map(escape_formula)


def escape_formula(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would treat as a formula."""
    has_control_character = cell.startswith(FORMULA_CONTROL_CHARACTERS)
    has_sign = cell.lstrip().startswith(FORMULA_SIGNS)
    if not has_control_character and not has_sign:
        return cell
    if _PLAIN_NUMBER.fullmatch(cell.strip(" ")):
        return cell
    return f"'{cell}"
