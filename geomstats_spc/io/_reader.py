"""Read points of a sphere from a file.

These are the public functions. They take a path through ``_formats`` to a table, and
then through ``_columns`` to unit vectors.
"""

import re
import warnings
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.io._angles import CARTESIAN
from geomstats_spc.io._columns import Wanted
from geomstats_spc.io._coordinates import lines, read_angles, read_vectors
from geomstats_spc.io._formats import read_sheet
from geomstats_spc.io._orientations import (
    angle_names,
    read_orientations,
    warn_of_unused_slope,
)
from geomstats_spc.io._table import Sheet

UNITS = ("degrees", "radians", "hours", CARTESIAN)
#: Label of a last row that a spreadsheet added.
TOTAL = r"\s*(grand )?(totals?|sum|average|mean):?\s*"


class _Fields(NamedTuple):
    cells: pd.DataFrame
    has_point: NDArray
    points: Array


class PointTable(_Fields):
    """A file's rows, and the points among them. It unpacks into the first three.

    Attributes
    ----------
    cells : pandas.DataFrame
        Every row's cells, as text, indexed by line number.
    has_point : ndarray, shape=[n_rows]
        Whether each row has coordinates.
    points : array-like, shape=[n_points, 3] or [n_points, n_columns]
        The unit vectors of those rows.
    columns : tuple of str
        The columns that were read: latitude and longitude, or those of vectors.
    units : tuple of str
        The unit in which each of them was read.
    """

    columns: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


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

    The format, the header and the units are detected, and warn if they are unclear.
    Rows without coordinates are left out, with a warning that names their lines.

    Parameters
    ----------
    path : path-like
        File of up to 256 MiB, once unpacked.
    latitude, longitude : str or int, optional
        The two columns, by name or by number counted from 1, if they are unusual or
        ambiguous or there is no header.
    units : {"degrees", "radians", "hours", "cartesian"}, optional
        Overrides what the file states. ``"hours"`` is for the longitude alone, and
        ``"cartesian"`` confirms that x, y and z are a vector.
    encoding : str, optional
        By default that of the byte-order mark, else UTF-8, else Windows-1252.
    table : str or int, optional
        Which sheet, layer or table to read, by name or by number counted from 1. By
        default the first whose coordinates are clear.
    columns : list of str or int, optional
        The coordinates of vectors of any dimension, such as embeddings or quaternions,
        which are scaled to unit length. Also as ``"qx,qy,qz,qw"`` or ``"2-385"``.
    normalize : bool
        Whether to scale vectors to unit length. Turn it off for a Euclidean space.

    Returns
    -------
    X : array-like, shape=[n_points, 3] or [n_points, n_columns]
        The points, in the order of the rows. Those of trend and plunge, declination
        and inclination, or strike and dip have x to the north, y to the east and z
        down: draw them with ``plot_stereonet(frame="ned")``.

    Examples
    --------
    >>> X = read_points("quakes.csv", latitude="lat", longitude="lon")  # doctest: +SKIP
    """
    wanted = Wanted(latitude, longitude, columns)
    sheet = read_sheet(Path(path), wanted, encoding, table, as_text=False)
    return points_in(Path(path), sheet, wanted, units, normalize).points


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
    wanted = Wanted(latitude, longitude, columns)
    sheet = read_sheet(Path(path), wanted, encoding, table, as_text=True)
    return points_in(Path(path), sheet, wanted, units, normalize)


def points_in(
    path: Path, sheet: Sheet, wanted: Wanted, units: str | None, normalize: bool
) -> PointTable:
    """Convert the wanted columns of a file's table into points."""
    if units is not None:
        check_choice(units, "units", UNITS)
    cells, stated, fixed = sheet.cells, sheet.units, sheet.fixed
    if len(cells) and re.fullmatch(TOTAL, str(cells.iloc[-1, 0]), re.IGNORECASE):
        warnings.warn(
            f"Line {cells.index[-1]} holds totals, and was left out.", stacklevel=3
        )
        cells = cells.iloc[:-1]
    columns = wanted.choose(list(cells.columns), fixed)
    embedding = list(fixed) == columns and stated[columns[0]] == CARTESIAN
    if vectors := wanted.vectors or len(columns) > 3 or embedding or not normalize:
        if units not in (None, CARTESIAN):
            raise ValueError(f"The columns of vectors are not in {units}: drop units.")
        units = CARTESIAN
    read: Any = partial(read_vectors, normalize=normalize)
    if len(columns) == 2 and not vectors:
        sloping = angle_names(list(cells.columns[columns]))[0] in ("dip", "plunge")
        read = read_orientations if sloping else read_angles
        if not sloping:
            warn_of_unused_slope(list(cells.columns[columns]))
    has_point, points, used = read(cells, columns, [stated[c] for c in columns], units)
    if not has_point.any():
        raise ValueError(f"{path} has no row with coordinates.")
    if not has_point.all():
        _refuse_other_headers(cells[~has_point], wanted)
        warnings.warn(
            "Rows with missing coordinates were left out: "
            f"{lines(cells.index[~has_point])}.",
            stacklevel=3,
        )
    found = PointTable(cells, has_point, points)
    # x, y and z may have proved to be longitude, latitude and height.
    columns = columns if len(used) == len(columns) else columns[1::-1]
    found.columns, found.units = tuple(cells.columns[columns]), tuple(used)
    return found


def _refuse_other_headers(left_out: pd.DataFrame, wanted: Wanted) -> None:
    """Stop at a second header that has the coordinates in other columns."""
    first = wanted.named_in(list(left_out.columns))
    for line, row in left_out.drop_duplicates().head(100).iterrows():
        named = wanted.named_in([str(cell).strip() for cell in row])
        if first and named and named != first:
            raise ValueError(
                f"Line {line} begins another table, whose columns are in another "
                "order: put it in a file of its own."
            )
