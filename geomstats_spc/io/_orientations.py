"""Lines and planes as geologists write them, such as ``N60W, 61NE``.

A line is a trend and a plunge. A plane is a dip with a strike or a dip direction, and
is read as its downward pole. The points have x to the north, y to the east and z down.
"""

import re
import warnings

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry.coordinates import from_trend_plunge
from geomstats_spc.io._columns import (
    DIP,
    DIP_DIRECTION,
    INCLINATION,
    STRIKE,
    words,
)
from geomstats_spc.io._coordinates import Points, complete, lines, read_angle

#: The sixteen points of the compass, and their bearings in degrees.
COMPASS = {
    name: 22.5 * i
    for i, name in enumerate(
        re.findall(r"\w+", "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW")
    )
}
#: Words in the name of a column that says to which side a plane or a line descends.
SIDE_WORDS = {"dip", "plunge", "quadrant", "quad", "side", "dir", "direction", "sense"}


def angle_names(columns: list[str]) -> tuple[str, str]:
    """Return what two columns hold, such as plunge and trend, to judge by the names."""
    first, second = (set(words(name)) for name in columns)
    if _is_dip(columns[0]) and STRIKE & second:
        return "dip", "strike"
    if _is_dip(columns[0]) and _is_dip_direction(columns[1]):
        return "dip", "dip direction"
    if "plunge" in first:
        return "plunge", "trend"
    if INCLINATION & first:
        return "inclination", "declination"
    return "latitude", "longitude"


def warn_of_unused_slope(names: list[str]) -> None:
    """Warn if one of two columns that are read as a place is named as a slope."""
    if any(_is_dip(name) or "plunge" in words(name) for name in names):
        warnings.warn(
            f"Columns {names[0]!r} and {names[1]!r} were read as latitude and "
            "longitude, and not as planes or lines. For planes, give the dip as the "
            "latitude, and name the other column 'strike' or 'dip_direction'. For "
            "lines, give the plunge as the latitude, in a column named 'plunge'.",
            stacklevel=4,
        )


def read_orientations(
    cells: pd.DataFrame, columns: list[int], stated: list[str], units: str | None
) -> Points:
    """Read a plunge and a trend, or a dip and a strike or dip direction."""
    names = list(cells.columns[columns])
    kinds = angle_names(names)
    slopes, bearings = complete(cells, columns)
    slopes, side = _split_side(slopes)
    bearings, origin, sign = _split_quadrant(bearings)
    slope_units = None if units == "hours" else units
    slope, first = read_angle(cells, slopes, 0, stated[0], slope_units, kind=kinds[0])
    bearing, second = read_angle(cells, bearings, 1, stated[1], units, kind=kinds[1])
    has_point = ~np.isnan(slope + bearing)

    # By the right-hand rule, a plane descends a quarter turn clockwise of its strike.
    descent = origin + sign * bearing + 90 * (kinds[1] == "strike")
    side = np.where(np.isnan(side), _side_column(cells, columns, has_point), side)
    agreement = np.cos(np.radians(descent - side))
    # The side of a vertical or level plane or line makes no difference.
    wrong = (np.abs(agreement) < 1e-9) & (slope % 90 != 0)
    wrong |= (agreement < 0) & (kinds[1] == "dip direction")
    if wrong.any():
        raise ValueError(
            f"The side of the {kinds[0]} does not fit the {kinds[1]} on "
            f"{lines(cells.index[wrong])}: correct one of them."
        )
    descent += 180 * (agreement < 0)
    if kinds[0] == "dip":
        if (slope < 0).any():
            raise ValueError(
                "A dip must be from 0 to 90 degrees, unlike on "
                f"{lines(cells.index[slope < 0])}."
            )
        by_rule = np.isnan(side) & has_point & (kinds[1] == "strike")
        _warn_of_planes(names, cells.index[by_rule], has_point.sum())
        descent, slope = descent - 180, 90 - slope
    points = from_trend_plunge(descent[has_point] % 360, slope[has_point])
    return has_point, points, [first, second]


def _is_dip(name: str) -> bool:
    return not DIP.isdisjoint(words(name))


def _is_dip_direction(name: str) -> bool:
    joined = "".join(words(name))
    return any(spelling in joined for spelling in DIP_DIRECTION)


def _plain(column: pd.Series) -> pd.Series:
    """Return cells as text in ordinary capitals."""
    text = column.astype(object).where(column.notna(), "").astype(str)
    return text.str.replace("º", "°").str.normalize("NFKC").str.strip().str.upper()


def _compass(text: pd.Series) -> NDArray:
    """Return the bearings of cells such as "NE" or "north-east"; NaN for others."""
    letters = _plain(text).str.replace(r"ORTH|OUTH|AST|EST|[\W_]", "", regex=True)
    return np.asarray(letters.map(COMPASS), float)


def _split_side(column: pd.Series) -> tuple[pd.Series, NDArray]:
    """Split cells such as "61NE" into the angle, and the bearing of the side."""
    parts = _plain(column).str.extract(r"^(.*\d ?°?) ?([NESW][A-Z -]*)$")
    side = _compass(parts[1].fillna(""))
    return _replaced(column, ~np.isnan(side), parts[0]), side


def _split_quadrant(column: pd.Series) -> tuple[pd.Series, NDArray, NDArray]:
    """Split cells such as "N60W" or "NE" into an angle, its origin and its sign."""
    text = _plain(column)
    parts = text.str.extract(r"^([NS]) ?(\d.*?) ?([EW])$")
    quadrant, point = parts[1].notna().to_numpy(), _compass(text)
    south, west = (
        parts[i].eq(letter).to_numpy(bool) for i, letter in [(0, "S"), (2, "W")]
    )
    angles = _replaced(column, quadrant | ~np.isnan(point), parts[1].fillna("0"))
    return angles, np.nan_to_num(point) + 180 * south, np.where(south == west, 1, -1)


def _replaced(column: pd.Series, rows: NDArray, text: pd.Series) -> pd.Series:
    return column.astype(object).mask(rows, text) if rows.any() else column


def _side_column(cells: pd.DataFrame, columns: list[int], rows: NDArray) -> NDArray:
    """Return the bearings in a column of sides; NaN where none is given."""
    for index, name in enumerate(cells.columns):
        if index in columns:
            continue
        text = _plain(cells.iloc[:, index])
        side, named = _compass(text), set(words(name))
        if _is_dip_direction(name) and _is_dip(cells.columns[columns[0]]):
            numbers = pd.to_numeric(text.str.strip("°"), errors="coerce")
            return np.where(np.isnan(side), numbers.to_numpy(float), side)
        given = rows & text.str.contains(r"\w").to_numpy(bool)
        if not given.any() or np.isnan(side[given]).mean() >= 0.5:
            continue
        if named <= SIDE_WORDS:
            return side
        warnings.warn(
            f"Column {name!r} holds points of the compass, and was not used. If they "
            "are the sides of the dips or plunges, name it 'side'.",
            stacklevel=5,
        )
    return np.full(len(cells), np.nan)


def _warn_of_planes(names: list[str], by_rule: pd.Index, n_planes: int) -> None:
    rule = ", by the right-hand rule" * bool(len(by_rule))
    if 0 < len(by_rule) < n_planes:
        rule += f" on {lines(by_rule)}, where no side is given"
    warnings.warn(
        f"Columns {names[1]!r} and {names[0]!r} were read as planes{rule}, and the "
        "points are the plunge and trend of their poles, which are axes.",
        stacklevel=5,
    )
