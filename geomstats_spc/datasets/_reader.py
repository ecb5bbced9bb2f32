"""Read points of the 2-sphere from a table."""

import re
import warnings
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.datasets._angles import (
    SYSTEMS,
    matching_columns,
    parse_numbers,
    words,
)
from geomstats_spc.datasets._table import read_text, split_table
from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend
from geomstats_spc.geometry.coordinates import from_latlon

ANY_COORDINATES = "latitude and longitude (lat, lon, lng, long), ra and dec, or x, y, z"
AXES = [("latitude", 90, "north", "south"), ("longitude", 360, "east", "west")]
#: Words in the name of a column that holds hemispheres.
HEMISPHERE_WORDS = {"n", "s", "e", "w", "ns", "ew", "hem", "hemi", "hemisphere", "ref"}
#: Label of a last row that a spreadsheet added.
TOTAL = r"\s*(grand )?(totals?|sum|average|mean):?\s*"


class PointTable(NamedTuple):
    """A file's rows, and the points among them."""

    #: Every row's cells, as text, indexed by line number.
    cells: pd.DataFrame
    #: Whether each row has coordinates, ``shape=[n_rows]``.
    has_point: NDArray
    #: The unit vectors of those rows, ``shape=[n_points, 3]``.
    points: Array


def read_points(
    path: str | PathLike[str],
    *,
    latitude: str | None = None,
    longitude: str | None = None,
    encoding: str | None = None,
) -> Array:
    """Read unit vectors from a delimited text file of up to 256 MiB.

    The delimiter, the decimal mark and the header line are detected. Rows without
    coordinates are left out, with a warning that names their lines.

    Parameters
    ----------
    path : path-like
        Table with columns for latitude and longitude, ra and dec, or x, y and z.
    latitude, longitude : str, optional
        Names of the two columns, if they are unusual or ambiguous.
    encoding : str, optional
        By default that of the byte-order mark, else UTF-8, else Windows-1252.

    Returns
    -------
    X : array-like, shape=[n_points, 3]
        The points, in the order of the rows.
    """
    return read_table(
        path, latitude=latitude, longitude=longitude, encoding=encoding
    ).points


def read_table(
    path: str | PathLike[str],
    *,
    latitude: str | None = None,
    longitude: str | None = None,
    encoding: str | None = None,
) -> PointTable:
    """Like `read_points`, but return a `PointTable` that keeps the other columns."""
    if (latitude is None) != (longitude is None):
        raise ValueError("Name both the latitude and the longitude column, or neither.")
    given = [name.strip().lower() for name in (latitude, longitude) if name is not None]
    if len(set(given)) == 1:
        raise ValueError("Latitude and longitude must be different columns.")

    def systems(header: list[str]) -> list[list[list[int]]]:
        if not given:
            return matching_columns(header)
        found = [
            [i for i, h in enumerate(header) if h.lower() == name] for name in given
        ]
        return [found] if all(found) else []

    def first_choice(header: list[str]) -> list[int]:
        return [columns[0] for system in systems(header)[:1] for columns in system]

    wanted = f"the columns {latitude!r} and {longitude!r}" if given else ANY_COORDINATES
    cells = split_table(read_text(Path(path), encoding), first_choice, wanted)
    if len(cells) and re.fullmatch(TOTAL, cells.iloc[-1, 0], re.IGNORECASE):
        warnings.warn(
            f"Line {cells.index[-1]} holds totals, and was left out.", stacklevel=2
        )
        cells = cells.iloc[:-1]
    header = list(cells.columns)
    columns = first_choice(header)
    candidates = sorted(i for system in systems(header) for c in system for i in c)
    if len(candidates) > len(columns):
        raise ValueError(
            f"The coordinate columns are ambiguous: {[header[i] for i in candidates]}. "
            "Name the two to use (--lat and --lon on the command line), or rename them."
        )

    # A row that lacks one coordinate, such as a footnote, is not parsed for the other.
    blank = (cells.iloc[:, columns].apply(lambda column: column.str.strip()) == "").any(
        axis=1
    )
    texts = [cells.iloc[:, column].mask(blank, "nan") for column in columns]
    if len(columns) == 2:
        values = [_angles(cells, text, axis) for axis, text in enumerate(texts)]
    else:
        values = [parse_numbers(text) for text in texts]
    has_point = ~np.isnan(np.sum(np.abs(values), axis=0))
    if not has_point.any():
        raise ValueError(f"{path} has no row with coordinates.")
    if not has_point.all():
        warnings.warn(
            "Rows with missing coordinates were left out: "
            f"{_lines(cells.index[~has_point])}.",
            stacklevel=2,
        )
    known = np.array(values)[:, has_point]
    if len(columns) == 2:
        return PointTable(cells, has_point, from_latlon(*known))
    return PointTable(cells, has_point, _directions(known.T, cells.index[has_point]))


def _angles(cells: pd.DataFrame, text: pd.Series, axis: int) -> NDArray:
    """Return latitude (axis 0) or longitude in degrees, checked against its range."""
    kind, limit, positive, negative = AXES[axis]
    values = parse_numbers(text, (positive[0] + negative[0]).upper())
    known = ~np.isnan(values)
    for name, column in cells[known].items():
        named = set(words(name))
        own = not named.isdisjoint(SYSTEMS[0][axis] | SYSTEMS[1][axis])
        if own and named & {"min", "minutes", "m"} and np.all(values[known] % 1 == 0):
            raise ValueError(
                f"The {kind} is split into {text.name!r} and {name!r}: join them in "
                "one column, as 12.5 or 12:30."
            )
        if name != text.name and (own or named <= HEMISPHERE_WORDS):
            side = column.str.strip().str.lower()
            if side.isin([positive, negative, positive[0], negative[0]]).all():
                rows = np.flatnonzero(known)[side.str[0] == negative[0]]
                values[rows] = -np.abs(values[rows])
    beyond = np.flatnonzero(np.abs(values) > limit + 1e-9)
    if beyond.size:
        raise ValueError(
            f"The {kind} in column {text.name!r} is beyond {limit} degrees on "
            f"{_lines(cells.index[beyond])}, first as {text.iloc[beyond[0]]!r}. "
            "Are the columns swapped, or not in degrees? Leave missing values empty."
        )
    return np.clip(values, -limit, limit)


def _directions(vectors: NDArray, lines: pd.Index) -> Array:
    """Scale x, y, z to unit length."""
    length = norm(vectors)
    unusable = (length == 0) | np.isinf(length)
    if unusable.any():
        raise ValueError(f"x, y, z is zero or infinite on {_lines(lines[unusable])}.")
    if length.max() > 1.01 * length.min():
        warnings.warn(
            f"x, y, z has lengths from {length.min():.4g} to {length.max():.4g}, "
            "and only their directions are used. If x and y are longitude and "
            "latitude, name them as such.",
            stacklevel=3,
        )
    return to_backend(vectors / length[:, None])


def _lines(lines: pd.Index) -> str:
    listed = ", ".join(map(str, lines[:20]))
    more = f" and {len(lines) - 20} more" if len(lines) > 20 else ""
    return f"line{'s' * (len(lines) > 1)} {listed}{more}"
