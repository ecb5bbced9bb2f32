"""Read lines and planes as geologists write them, such as ``N60W, 61NE``.

A line is a trend and a plunge. A plane is a dip with a strike or a dip direction, and
is read as its downward pole. The points have x to the north, y to the east and z down.

Here a *slope* is a plunge or a dip, and a *bearing* is a trend, a strike or a dip
direction. A *side* is a point of the compass towards which a line or a plane descends,
such as the NE of ``61NE``. All angles are in degrees, and bearings are clockwise from
north.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry.coordinates import from_trend_plunge
from geomstats_spc.io._angle_kinds import LATITUDE, LONGITUDE
from geomstats_spc.io._angles import read_angle_column
from geomstats_spc.io._coordinates import Points, select_columns
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._names import (
    DIP_DIRECTION_NAMES,
    DIP_NAMES,
    INCLINATION_NAMES,
    PLUNGE_NAMES,
    STRIKE_NAMES,
    has_word,
    split_words,
)

#: The bearing of each of the sixteen points of the compass.
COMPASS_BEARINGS = {
    "N": 0.0,
    "NNE": 22.5,
    "NE": 45.0,
    "ENE": 67.5,
    "E": 90.0,
    "ESE": 112.5,
    "SE": 135.0,
    "SSE": 157.5,
    "S": 180.0,
    "SSW": 202.5,
    "SW": 225.0,
    "WSW": 247.5,
    "W": 270.0,
    "WNW": 292.5,
    "NW": 315.0,
    "NNW": 337.5,
}
#: A column whose name has only these words may hold the sides.
SIDE_WORDS = {"dip", "plunge", "quadrant", "quad", "side", "dir", "direction", "sense"}
#: A column holds compass points if less than this fraction of its non-blank cells
#: contain other text.
MAX_NON_COMPASS_FRACTION = 0.5
#: Two bearings are perpendicular if the absolute cosine of their difference is less
#: than this.
RIGHT_ANGLE_TOLERANCE = 1e-9

#: A slope with its side, such as "61NE".
_SLOPE_WITH_SIDE = r"^(?P<angle>.*\d ?°?) ?(?P<side>[NESW][A-Z -]*)$"
#: A bearing in quadrant notation. "N60W" is 60 degrees from north towards west.
_QUADRANT_BEARING = r"^(?P<start>[NS]) ?(?P<angle>\d.*?) ?(?P<towards>[EW])$"
#: What is removed from a word such as "NORTH-EAST" to leave its initials.
_ALL_BUT_INITIALS = r"ORTH|OUTH|AST|EST|[\W_]"


class AngleNames(NamedTuple):
    """What two columns of angles hold, such as "plunge" and "trend"."""

    #: The angle from the horizontal or from the equator.
    vertical: str
    #: The angle around the vertical axis or around the pole.
    horizontal: str


class _Slopes(NamedTuple):
    """A column of slopes, split into their angles and their sides."""

    #: The cells without their sides, still to be parsed.
    angles: pd.Series
    #: The bearing of each side, or NaN where a cell has none.
    sides: NDArray


class _Bearings(NamedTuple):
    """A column of bearings, each of which is ``origin + sign * angle``."""

    #: The cells without their letters, still to be parsed.
    angles: pd.Series
    #: The bearing from which each angle is measured.
    origins: NDArray
    #: 1 where the angle is measured clockwise, and -1 where it is anticlockwise.
    signs: NDArray


def angle_names(columns: list[str]) -> AngleNames:
    """Return which angles two columns hold, based on the columns' names."""
    first, second = columns
    if has_word(first, DIP_NAMES):
        if has_word(second, STRIKE_NAMES):
            return AngleNames("dip", "strike")
        if _is_dip_direction(second):
            return AngleNames("dip", "dip direction")
    if has_word(first, PLUNGE_NAMES):
        return AngleNames("plunge", "trend")
    if has_word(first, INCLINATION_NAMES):
        return AngleNames("inclination", "declination")
    return AngleNames("latitude", "longitude")


def are_lines_or_planes(names: list[str]) -> bool:
    """Return whether two columns are named as a slope and its bearing."""
    return angle_names(names).vertical in ("dip", "plunge")


def warn_if_named_as_slope(names: list[str]) -> None:
    """Warn if a column read as latitude or longitude is named as a dip or a plunge."""
    if any(has_word(name, DIP_NAMES | PLUNGE_NAMES) for name in names):
        first, second = names
        warn(
            f"Columns {first!r} and {second!r} were read as latitude and "
            "longitude, and not as planes or lines. For planes, give the dip as the "
            "latitude, and name the other column 'strike' or 'dip_direction'. For "
            "lines, give the plunge as the latitude, in a column named 'plunge'."
        )


def read_orientations(
    cells: pd.DataFrame,
    columns: list[int],
    stated_units: list[str],
    given_unit: str | None,
) -> Points:
    """Return the lines, or the poles of the planes, in columns of slope and bearing."""
    names = list(cells.columns[columns])
    labels = angle_names(names)
    slope_unit, bearing_unit = stated_units
    slope_cells, bearing_cells = select_columns(cells, columns)
    slopes = _split_slopes(slope_cells)
    bearings = _split_bearings(bearing_cells)
    slope = read_angle_column(
        cells,
        slopes.angles,
        LATITUDE,
        stated_unit=slope_unit,
        given_unit=given_unit,
        label=labels.vertical,
    )
    bearing_angle = read_angle_column(
        cells,
        bearings.angles,
        LONGITUDE,
        stated_unit=bearing_unit,
        given_unit=given_unit,
        label=labels.horizontal,
    )
    bearing = bearings.origins + bearings.signs * bearing_angle.degrees
    has_point = ~np.isnan(slope.degrees) & ~np.isnan(bearing)

    # A side in the slope's own cell takes precedence over a side in another column.
    sides_elsewhere = _sides_in_other_column(cells, columns, has_point)
    sides = np.where(np.isnan(slopes.sides), sides_elsewhere, slopes.sides)
    descent = _direction_of_descent(bearing, slope.degrees, sides, labels, cells.index)

    if labels.vertical == "dip":
        _reject_negative_dips(slope.degrees, cells.index)
        _warn_about_planes(names, labels, sides[has_point], cells.index[has_point])
        # The downward pole of a plane leans away from the direction of its dip.
        trend = descent - 180
        plunge = 90 - slope.degrees
    else:
        trend = descent
        plunge = slope.degrees
    points = from_trend_plunge(trend[has_point] % 360, plunge[has_point])
    return Points(has_point, points, columns, [slope.unit, bearing_angle.unit])


def _direction_of_descent(
    bearing: NDArray,
    slope: NDArray,
    sides: NDArray,
    labels: AngleNames,
    line_numbers: pd.Index,
) -> NDArray:
    """Return the bearing towards which each line or plane descends.

    If a side is given, it decides between this bearing and the opposite bearing.

    Parameters
    ----------
    bearing, slope : ndarray, shape=[n_rows]
        The two angles of each row, in degrees.
    sides : ndarray, shape=[n_rows]
        The bearing of each row's side, or NaN if no side is given.
    labels : AngleNames
        Which kind of slope and of bearing the columns hold.
    line_numbers : pandas.Index
        The line number of each row, for the error message.
    """
    # By the right-hand rule, the dip direction is 90 degrees clockwise of the strike.
    descent = bearing + 90 if labels.horizontal == "strike" else bearing

    # The cosine is NaN where no side is given, and both comparisons are then false.
    cosine = np.cos(np.radians(descent - sides))
    side_is_opposite = cosine < 0
    side_is_perpendicular = np.abs(cosine) < RIGHT_ANGLE_TOLERANCE

    # The side of a vertical or horizontal plane or line makes no difference.
    is_inclined = slope % 90 != 0
    is_wrong = side_is_perpendicular & is_inclined
    if labels.horizontal == "dip direction":
        is_wrong |= side_is_opposite
    if is_wrong.any():
        raise ValueError(
            f"The side of the {labels.vertical} does not fit the {labels.horizontal} "
            f"on {describe_lines(line_numbers[is_wrong])}: correct one of them."
        )
    return np.where(side_is_opposite, descent + 180, descent)


def _is_dip_direction(name: str) -> bool:
    """Return whether a column's name means a dip direction."""
    joined = "".join(split_words(name))
    return any(spelling in joined for spelling in DIP_DIRECTION_NAMES)


def _to_upper_case(column: pd.Series) -> pd.Series:
    """Return cells as normalised upper-case text, with "" for a missing cell."""
    text = column.astype(object).where(column.notna(), "").astype(str)
    text = text.str.replace("º", "°").str.normalize("NFKC")
    return text.str.strip().str.upper()


def _compass_bearings(column: pd.Series) -> NDArray:
    """Return the bearings of cells such as "NE" or "north-east", and NaN for others."""
    initials = _to_upper_case(column).str.replace(_ALL_BUT_INITIALS, "", regex=True)
    return np.asarray(initials.map(COMPASS_BEARINGS), dtype=float)


def _split_slopes(column: pd.Series) -> _Slopes:
    """Split cells such as "61NE" into the angle and the bearing of the side."""
    parts = _to_upper_case(column).str.extract(_SLOPE_WITH_SIDE)
    sides = _compass_bearings(parts["side"])
    has_side = ~np.isnan(sides)
    angles = _replace_rows(column, has_side, parts["angle"])
    return _Slopes(angles, sides)


def _split_bearings(column: pd.Series) -> _Bearings:
    """Split cells such as "N60W" or "NE" into an angle, its origin and its sign."""
    parts = _to_upper_case(column).str.extract(_QUADRANT_BEARING)
    is_quadrant = parts["angle"].notna().to_numpy()
    is_from_south = parts["start"].eq("S").to_numpy(bool)
    is_towards_west = parts["towards"].eq("W").to_numpy(bool)
    compass_bearings = _compass_bearings(column)
    is_compass_point = ~np.isnan(compass_bearings)

    # A point of the compass is an angle of 0 from its own bearing.
    has_letters = is_quadrant | is_compass_point
    angles = _replace_rows(column, has_letters, parts["angle"].fillna("0"))
    origins = np.where(is_compass_point, compass_bearings, 0.0)
    origins[is_from_south] = 180.0
    # From north towards east is clockwise, and so is from south towards west.
    is_clockwise = is_from_south == is_towards_west
    signs = np.where(is_clockwise, 1, -1)
    return _Bearings(angles, origins, signs)


def _replace_rows(column: pd.Series, rows: NDArray, text: pd.Series) -> pd.Series:
    """Return a column with ``text`` in the rows where the mask ``rows`` is true."""
    if not rows.any():
        # A numeric column stays numeric, which is much faster to read.
        return column
    return column.astype(object).mask(rows, text)


def _sides_in_other_column(
    cells: pd.DataFrame, columns: list[int], has_point: NDArray
) -> NDArray:
    """Return the bearings in a column of sides, with NaN where none is given."""
    slope_name = cells.columns[columns[0]]
    slope_is_dip = has_word(slope_name, DIP_NAMES)
    for index, name in enumerate(cells.columns):
        if index in columns:
            continue
        text = _to_upper_case(cells.iloc[:, index])
        sides = _compass_bearings(text)

        if slope_is_dip and _is_dip_direction(name):
            # A dip direction column gives the sides, as compass points or as numbers.
            numbers = pd.to_numeric(text.str.strip("°"), errors="coerce")
            return np.where(np.isnan(sides), numbers.to_numpy(float), sides)

        has_text = has_point & text.str.contains(r"\w").to_numpy(bool)
        if not has_text.any():
            continue
        non_compass_fraction = np.isnan(sides[has_text]).mean()
        if non_compass_fraction >= MAX_NON_COMPASS_FRACTION:
            continue
        if SIDE_WORDS.issuperset(split_words(name)):
            return sides
        warn(
            f"Column {name!r} holds points of the compass, and was not used. If they "
            "are the sides of the dips or plunges, name it 'side'."
        )
    return np.full(len(cells), np.nan)


def _reject_negative_dips(dips: NDArray, line_numbers: pd.Index) -> None:
    """Reject negative dips. `read_angle_column` has rejected dips above 90 degrees."""
    is_negative = dips < 0
    if is_negative.any():
        raise ValueError(
            "A dip must be from 0 to 90 degrees, but it is negative on "
            f"{describe_lines(line_numbers[is_negative])}."
        )


def _warn_about_planes(
    names: list[str], labels: AngleNames, sides: NDArray, line_numbers: pd.Index
) -> None:
    """Warn that planes were read as poles, and where the right-hand rule was used."""
    lacks_side = np.isnan(sides)
    rule = ""
    if labels.horizontal == "strike" and lacks_side.any():
        rule = ", by the right-hand rule"
        if not lacks_side.all():
            lines = describe_lines(line_numbers[lacks_side])
            rule += f" on {lines}, where no side is given"

    dip_name, bearing_name = names
    warn(
        f"Columns {bearing_name!r} and {dip_name!r} were read as planes{rule}, and the "
        "points are the plunge and trend of their poles, which are axes."
    )
