"""Find the coordinate columns by their names.

A *plain* name is a coordinate's name with at most a unit, a direction or another
neutral word, as in ``lat`` or ``Latitude (deg N)``. A *qualified* name has further
words, its *qualifier*, as in ``pickup_lat``. Plain names are preferred.
"""

import enum
import itertools
import re
from typing import NamedTuple

from geomstats_spc.geometry._sky import SKY_FRAMES
from geomstats_spc.io._names import (
    ASCENSION_NAMES,
    DECLINATION_NAMES,
    DEGREE_WORDS,
    DIP_DIRECTION_NAMES,
    DIP_NAMES,
    DIRECTION_WORDS,
    HOUR_WORDS,
    INCLINATION_NAMES,
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
    MAGNETIC_DECLINATION_NAMES,
    MAP_X_NAMES,
    MAP_Y_NAMES,
    PLUNGE_NAMES,
    RADIAN_WORDS,
    RARER_ASCENSION_NAMES,
    RARER_DECLINATION_NAMES,
    STRIKE_NAMES,
    TREND_NAMES,
    has_word,
    split_words,
)

#: The index of one column for each coordinate of a point.
ColumnSet = tuple[int, ...]

#: Words that a plain name may contain besides the coordinate's name.
NEUTRAL_WORDS = (
    {"decimal", "in", "wgs", "j", "icrs"}
    | DIRECTION_WORDS
    | HOUR_WORDS
    | RADIAN_WORDS
    | DEGREE_WORDS
)
#: Words that mark a coordinate's error, proper motion or correlation with another.
NOT_COORDINATE_WORDS = {
    "err",
    "error",
    "unc",
    "uncertainty",
    "sd",
    "std",
    "sigma",
    "pm",
    "corr",
    "cov",
}
#: The last word in the name of a column that holds a coordinate's hemisphere.
HEMISPHERE_ENDINGS = {"ref", "hem", "hemi", "hemisphere"}
#: At most this many sets of columns are tried, which bounds the work on a wide header.
MAX_COLUMN_SETS = 10_000

#: The prefixes of preferred columns: Movebank's "location-lat" and "location-long", and
#: the "_RA" and "_DE" that VizieR computes.
_PREFERRED_NAME = re.compile(r"location[-_.]l|_(?:RA|DE)")


class NamingScheme(NamedTuple):
    """One way to name the coordinates of a point."""

    #: The spellings of each coordinate. For a pair of angles, the latitude comes first.
    spellings: tuple[set[str], ...]
    #: If a header fits several schemes, the schemes with the lowest rank are used.
    rank: int
    #: Whether a qualified name is accepted if no column has the plain name.
    allows_qualified: bool = True
    #: Whether the angles give the orientation of a line or a plane, and not a location.
    is_orientation: bool = False


#: All the schemes, in the order of their ranks.
SCHEMES = [
    NamingScheme((LATITUDE_NAMES, LONGITUDE_NAMES), rank=0),
    NamingScheme((DECLINATION_NAMES, ASCENSION_NAMES), rank=0),
    NamingScheme(({"x"}, {"y"}, {"z"}), rank=1),
    NamingScheme(
        (
            DECLINATION_NAMES | RARER_DECLINATION_NAMES,
            ASCENSION_NAMES | RARER_ASCENSION_NAMES,
        ),
        rank=2,
    ),
    NamingScheme(
        (INCLINATION_NAMES, MAGNETIC_DECLINATION_NAMES),
        rank=2,
        is_orientation=True,
    ),
    NamingScheme((PLUNGE_NAMES, TREND_NAMES), rank=2, is_orientation=True),
    # Names with one letter in front, such as the galactic GLAT and GLON.
    NamingScheme(({"glat"}, {"glon", "glong"}), rank=3),
    NamingScheme(({"elat"}, {"elon", "elong"}), rank=3),
    NamingScheme(({"plat"}, {"plon", "plong"}), rank=3),
    NamingScheme(({"slat"}, {"slon", "slong"}), rank=3),
    # Galactic coordinates, by their usual letters.
    NamingScheme(({"b"}, {"l"}), rank=4, allows_qualified=False),
    NamingScheme(
        (MAP_Y_NAMES, MAP_X_NAMES),
        rank=5,
        allows_qualified=False,
    ),
    NamingScheme((DIP_NAMES, STRIKE_NAMES), rank=6, is_orientation=True),
    NamingScheme(
        (DIP_NAMES, DIP_DIRECTION_NAMES),
        rank=7,
        allows_qualified=False,
        is_orientation=True,
    ),
]


class _Matches(NamedTuple):
    """For each coordinate of a scheme, the columns whose names match."""

    #: The columns that have the coordinate's plain name.
    plain: list[list[int]]
    #: The columns that have a plain or a qualified name.
    plain_or_qualified: list[list[int]]
    #: The columns with a plain name if there are any, else those with a qualified name.
    best: list[list[int]]


class _Priority(enum.IntEnum):
    """The tie-breaker between sets of columns. The highest priority wins."""

    #: The columns hold hemispheres and not angles, as ``GPSLatitudeRef`` does.
    HEMISPHERES = -1
    ORDINARY = 0
    PREFERRED = 1


def best_column_sets(header: list[str]) -> list[ColumnSet]:
    """Return the sets of columns whose names match best: several, if they tie."""
    for _, schemes in itertools.groupby(SCHEMES, key=lambda scheme: scheme.rank):
        plain_sets = []
        all_sets = []
        for scheme in schemes:
            matches = _match_scheme(header, scheme)
            plain_sets += _plausible_sets(header, scheme, matches.plain)
            all_sets += _plausible_sets(header, scheme, matches.best)
        if plain_sets:
            return _keep_highest_priority(header, plain_sets)
        if all_sets:
            return _keep_highest_priority(header, all_sets)
    return []


def repeated_sky_columns(header: list[str]) -> ColumnSet:
    """Return the angles of the sky that the command writes after a place, or ().

    The command gives a point of the sky as a latitude and a longitude, and then again
    under the names of its frame. Both pairs hold the same points, so they do not tie.
    Its tables have a position or a speed, unlike a log of where an observer stood.
    """
    if not any(name == "position" or name.startswith("speed_") for name in header):
        return ()
    for sky in SKY_FRAMES.values():
        written = ["latitude", "longitude", *sky.columns]
        for start in range(len(header)):
            if header[start : start + len(written)] == written:
                longitude, latitude = start + 2, start + 3
                return latitude, longitude
    return ()


def orientation_pairs(header: list[str], exclude: ColumnSet = ()) -> list[ColumnSet]:
    """Return the pairs of columns whose names describe lines or planes.

    Pairs that contain a column in ``exclude`` are dropped.
    """
    pairs = []
    for scheme in SCHEMES:
        if scheme.is_orientation:
            matches = _match_scheme(header, scheme)
            pairs += _plausible_sets(header, scheme, matches.best)
    return [pair for pair in pairs if set(pair).isdisjoint(exclude)]


def alternative_pairs(header: list[str], chosen: ColumnSet) -> list[ColumnSet]:
    """Return every pair of angles that a user could have meant in place of ``chosen``.

    The result may include ``chosen`` itself. Names of one letter, such as X and Y,
    are included only if the chosen columns are a direction, since X and Y may then be
    the site at which the direction was measured.
    """
    slope_names = INCLINATION_NAMES | PLUNGE_NAMES
    chosen_is_direction = has_word(header[chosen[0]], slope_names)

    pairs = []
    for scheme in SCHEMES:
        is_pair = len(scheme.spellings) == 2
        if is_pair and (scheme.allows_qualified or chosen_is_direction):
            matches = _match_scheme(header, scheme)
            candidates = _distinct_combinations(matches.plain_or_qualified)
            for pair in _with_equal_qualifiers(header, scheme, candidates):
                if _priority(header, pair) != _Priority.HEMISPHERES:
                    pairs.append(pair)
    pairs += orientation_pairs(header, exclude=chosen)
    # Drop the repeats, and keep the order.
    return list(dict.fromkeys(pairs))


def _match_scheme(header: list[str], scheme: NamingScheme) -> _Matches:
    """Return the columns whose names match each coordinate of a scheme."""
    plain: list[list[int]] = [[] for _ in scheme.spellings]
    plain_or_qualified: list[list[int]] = [[] for _ in scheme.spellings]

    for column, name in enumerate(header):
        if _is_vizier_error(name, header):
            continue
        words = split_words(name)
        whole_name = "".join(words)
        bare_name = "".join(word for word in words if word not in NEUTRAL_WORDS)
        may_qualify = scheme.allows_qualified and NOT_COORDINATE_WORDS.isdisjoint(words)
        for coordinate, spellings in enumerate(scheme.spellings):
            if whole_name in spellings or bare_name in spellings:
                plain[coordinate].append(column)
                plain_or_qualified[coordinate].append(column)
            elif may_qualify and not spellings.isdisjoint(words):
                plain_or_qualified[coordinate].append(column)

    best = []
    for plain_columns, all_columns in zip(plain, plain_or_qualified):
        best.append(plain_columns if plain_columns else all_columns)
    return _Matches(plain, plain_or_qualified, best)


def _is_vizier_error(name: str, header: list[str]) -> bool:
    """Return whether a column holds another column's error, as ``e_RAdeg`` does."""
    return name.startswith("e_") and name.removeprefix("e_") in header


def _distinct_combinations(columns_by_coordinate: list[list[int]]) -> list[ColumnSet]:
    """Return the Cartesian product of the lists, without sets that repeat a column."""
    combinations = itertools.product(*columns_by_coordinate)
    return [
        columns
        for columns in itertools.islice(combinations, MAX_COLUMN_SETS)
        if len(set(columns)) == len(columns)
    ]


def _plausible_sets(
    header: list[str], scheme: NamingScheme, columns_by_coordinate: list[list[int]]
) -> list[ColumnSet]:
    """Return the combinations of one column per coordinate that do not mix qualifiers.

    Among ``a_lat, a_lon, b_lat, b_lon``, the pair ``a_lat, b_lon`` is dropped, because
    each of its columns also belongs to a pair with equal qualifiers.
    """
    candidates = _distinct_combinations(columns_by_coordinate)
    agreeing = set(_with_equal_qualifiers(header, scheme, candidates))
    with_partner = set(itertools.chain.from_iterable(agreeing))
    return [
        columns
        for columns in candidates
        if columns in agreeing or not with_partner.issuperset(columns)
    ]


def _with_equal_qualifiers(
    header: list[str], scheme: NamingScheme, candidates: list[ColumnSet]
) -> list[ColumnSet]:
    """Return the sets in which all the names have the same qualifier."""
    agreeing = []
    for columns in candidates:
        qualifiers = {_qualifier(header[column], scheme) for column in columns}
        if len(qualifiers) == 1:
            agreeing.append(columns)
    return agreeing


def _qualifier(name: str, scheme: NamingScheme) -> tuple[str, ...]:
    """Return the qualifier of a name, such as ("start", "2") for ``start_lat2``."""
    ignored = NEUTRAL_WORDS.union(*scheme.spellings)
    other_words = [word for word in split_words(name) if word not in ignored]
    # A leading underscore is included, since it distinguishes _RAJ2000 from RAJ2000.
    underscore_and_numbers = re.findall(r"^_|\d+", name)
    return tuple(other_words + underscore_and_numbers)


def _keep_highest_priority(header: list[str], sets: list[ColumnSet]) -> list[ColumnSet]:
    """Return the sets of columns that have the highest priority."""
    highest = max(_priority(header, columns) for columns in sets)
    return [columns for columns in sets if _priority(header, columns) == highest]


def _priority(header: list[str], columns: ColumnSet) -> _Priority:
    """Return the priority of a set of columns, based on their names."""
    names = [header[column] for column in columns]
    last_words = {split_words(name)[-1] for name in names}
    if last_words & HEMISPHERE_ENDINGS:
        return _Priority.HEMISPHERES
    if all(_PREFERRED_NAME.match(name) for name in names):
        return _Priority.PREFERRED
    return _Priority.ORDINARY
