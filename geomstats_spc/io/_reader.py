"""Read points of a sphere from a file.

These are the public functions. ``read_sheet`` reads a file into a table of cells, and
``points_in_sheet`` converts that table to unit vectors.
"""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.io._columns import WantedColumns
from geomstats_spc.io._coordinates import Points, read_latlon, read_vectors
from geomstats_spc.io._formats import read_sheet
from geomstats_spc.io._frames import frame_of_columns
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._orientations import (
    are_lines_or_planes,
    read_orientations,
    warn_if_named_as_slope,
)
from geomstats_spc.io._sheet import Sheet
from geomstats_spc.io._units import CARTESIAN

#: The values that the argument ``units`` may have.
UNITS = ("degrees", "radians", "hours", CARTESIAN)
#: At most this many of the rows without a point are searched for a second header.
MAX_ROWS_SEARCHED_FOR_HEADER = 100

#: The label of a last row that a spreadsheet added.
_LABEL_OF_TOTALS = re.compile(r"(?i)\s*(grand )?(totals?|sum|average|mean):?\s*")


class _Fields(NamedTuple):
    """The attributes into which a `PointTable` unpacks."""

    cells: pd.DataFrame
    has_point: NDArray
    points: Array


class PointTable(_Fields):
    """A file's rows, and the points among them.

    As a tuple, it unpacks into ``cells``, ``has_point`` and ``points``.

    Attributes
    ----------
    cells : pandas.DataFrame
        Every row's cells, as text, indexed by line number.
    has_point : ndarray, shape=[n_rows]
        Whether each row has coordinates.
    points : array-like, shape=[n_points, 3] or [n_points, n_columns]
        The unit vectors of the rows that have coordinates.
    columns : tuple of str
        The columns that were read: latitude and longitude, or the vectors' coordinates.
    units : tuple of str
        The unit in which each column was read.
    frame : {"equatorial", "galactic", "ecliptic", "ned"} or None
        What the names of the columns say that the points are: directions on the sky,
        or orientations with x to the north, y to the east and z down. It is None for
        places and for vectors. Give it as ``frame`` to `plot_summary`.
    """

    # ``_replace`` does not call ``__new__``, so its result needs these defaults.
    columns: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    frame: str | None = None

    def __new__(
        cls,
        cells: pd.DataFrame,
        has_point: NDArray,
        points: Array,
        *,
        columns: tuple[str, ...] = (),
        units: tuple[str, ...] = (),
        frame: str | None = None,
    ) -> "PointTable":
        """Return a tuple of the first three arguments. The rest become attributes."""
        table = super().__new__(cls, cells, has_point, points)
        table.columns = columns
        table.units = units
        table.frame = frame
        return table


def read_points(
    path: str | PathLike[str],
    *,
    latitude: str | int | None = None,
    longitude: str | int | None = None,
    units: str | None = None,
    encoding: str | None = None,
    table: str | int | None = None,
    columns: Sequence[str | int] | str | None = None,
    normalize: bool = True,
) -> Array:
    """Read unit vectors from a table, a workbook, a catalogue or a map file.

    The format, the header and the units are detected, with a warning if they are
    unclear. Rows without coordinates are left out, with a warning that names their
    lines.

    Parameters
    ----------
    path : path-like
        File of up to 256 MiB, once unpacked.
    latitude, longitude : str or int, optional
        The two columns, by name or by number counted from 1. They are needed if their
        names are unusual or ambiguous, or if there is no header.
    units : {"degrees", "radians", "hours", "cartesian"}, optional
        Overrides what the file states. ``"hours"`` is for the longitude alone, and
        ``"cartesian"`` confirms that x, y and z are a vector.
    encoding : str, optional
        The encoding of a text file. By default it is detected from the byte-order mark.
        Without such a mark, UTF-8 is tried, and then Windows-1252.
    table : str or int, optional
        Which sheet, layer or table to read, by name or by number counted from 1. By
        default the first table whose coordinate columns are unambiguous.
    columns : list of str or int, optional
        The columns that hold vectors of any dimension, such as embeddings or
        quaternions. They may also be given in one string, such as ``"qx,qy,qz,qw"`` or
        ``"2-385"``.
    normalize : bool
        Whether to scale vectors to unit length. Turn it off for a Euclidean space.

    Returns
    -------
    X : array-like, shape=[n_points, 3] or [n_points, n_columns]
        The points, in the order of the rows. Points read from trend and plunge,
        declination and inclination, or strike and dip have x to the north, y to the
        east and z down: draw them with ``plot_stereonet(frame="ned")``. Draw points
        of the sky with ``plot_map(frame="equatorial")``, or ``"galactic"``.

    Examples
    --------
    >>> X = read_points("quakes.csv", latitude="lat", longitude="lon")  # doctest: +SKIP
    """
    path = Path(path)
    wanted = WantedColumns(latitude, longitude, columns)
    sheet = read_sheet(path, wanted, encoding, table, as_text=False)
    return points_in_sheet(path, sheet, wanted, units, normalize=normalize).points


def read_table(
    path: str | PathLike[str],
    *,
    latitude: str | int | None = None,
    longitude: str | int | None = None,
    units: str | None = None,
    encoding: str | None = None,
    table: str | int | None = None,
    columns: Sequence[str | int] | str | None = None,
    normalize: bool = True,
) -> PointTable:
    """Like `read_points`, but return a `PointTable` that keeps the other columns.

    Parameters
    ----------
    path : path-like
        File of up to 256 MiB, once unpacked.
    latitude, longitude, units, encoding, table, columns, normalize : optional
        As for `read_points`.

    Returns
    -------
    table : PointTable
        The points, and the cells of every row.

    Examples
    --------
    >>> table = read_table("quakes.csv")  # doctest: +SKIP
    >>> depth = table.cells["depth"][table.has_point].astype(float)  # doctest: +SKIP
    """
    path = Path(path)
    wanted = WantedColumns(latitude, longitude, columns)
    sheet = read_sheet(path, wanted, encoding, table, as_text=True)
    return points_in_sheet(path, sheet, wanted, units, normalize=normalize)


def points_in_sheet(
    path: Path, sheet: Sheet, wanted: WantedColumns, units: str | None, normalize: bool
) -> PointTable:
    """Return the points in the wanted columns of a file's table, with its cells.

    Parameters
    ----------
    path : pathlib.Path
        The file, which is only named in messages.
    sheet : Sheet
        The file's table, from `read_sheet`.
    wanted : WantedColumns
        The coordinate columns.
    units, normalize
        As for `read_points`.
    """
    if units is not None:
        check_choice(units, "units", UNITS)
    sheet = _without_row_of_totals(sheet)
    cells = sheet.cells
    converted = _convert_columns(sheet, wanted, units, normalize=normalize)

    if not converted.has_point.any():
        raise ValueError(f"{path} has no row with coordinates.")
    if not converted.has_point.all():
        left_out = cells[~converted.has_point]
        _reject_second_header(left_out, wanted)
        warn(
            "Rows with missing coordinates were left out: "
            f"{describe_lines(left_out.index)}."
        )
    names = tuple(cells.columns[converted.columns])
    are_angles = CARTESIAN not in converted.units
    return PointTable(
        cells,
        converted.has_point,
        converted.points,
        columns=names,
        units=tuple(converted.units),
        frame=frame_of_columns(names, converted.units) if are_angles else None,
    )


def _without_row_of_totals(sheet: Sheet) -> Sheet:
    """Return a table without its last row, if that is labelled as a total or a mean."""
    cells = sheet.cells
    if len(cells) == 0:
        return sheet
    last_label = str(cells.iloc[-1, 0])
    if not _LABEL_OF_TOTALS.fullmatch(last_label):
        return sheet
    warn(f"Line {cells.index[-1]} holds totals, and was left out.")
    return sheet._replace(cells=cells.iloc[:-1])


def _convert_columns(
    sheet: Sheet, wanted: WantedColumns, units: str | None, *, normalize: bool
) -> Points:
    """Choose the columns, and read them as vectors, as orientations or as locations."""
    cells = sheet.cells
    columns = wanted.choose(sheet.header, default=sheet.default_columns)
    stated_units = [sheet.units[column] for column in columns]

    # For an embedding, the format provides the columns and marks them as Cartesian.
    are_default = tuple(columns) == sheet.default_columns
    is_embedding = are_default and stated_units[0] == CARTESIAN
    if wanted.are_vectors or is_embedding or len(columns) > 3 or not normalize:
        if units not in (None, CARTESIAN):
            raise ValueError(
                "These columns are read as the coordinates of a vector, not as "
                f"{units}, so do not give units. If each column is an angle, read them "
                "with pandas, and fit from_angles(angles, degrees=True) on a torus in "
                "Python."
            )
        return read_vectors(
            cells, columns, stated_units, CARTESIAN, normalize=normalize
        )
    if len(columns) == 3:
        # These are x, y and z, whose units decide whether they are a vector.
        return read_vectors(cells, columns, stated_units, units, normalize=True)

    names = list(cells.columns[columns])
    if are_lines_or_planes(names):
        return read_orientations(cells, columns, stated_units, units)
    warn_if_named_as_slope(names)
    return read_latlon(cells, columns, stated_units, units)


def _reject_second_header(left_out: pd.DataFrame, wanted: WantedColumns) -> None:
    """Reject a second header, among the skipped rows, that reorders the coordinates."""
    columns_in_header = wanted.find_in(list(left_out.columns))
    if not columns_in_header:
        return
    candidates = left_out.drop_duplicates().head(MAX_ROWS_SEARCHED_FOR_HEADER)
    for line_number, row in candidates.iterrows():
        names = [str(cell).strip() for cell in row]
        columns_in_row = wanted.find_in(names)
        if columns_in_row and columns_in_row != columns_in_header:
            raise ValueError(
                f"Line {line_number} begins another table, whose columns are in "
                "another order: put it in a file of its own."
            )
