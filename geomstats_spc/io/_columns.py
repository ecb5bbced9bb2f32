"""Which columns hold the coordinates: by their names, or as the user says.

It takes a table's header and cells, and returns the columns for ``_coordinates`` to
convert.
"""

import itertools
import numbers
import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import NamedTuple

HOURS = {"h", "hr", "hrs", "hour", "hours", "hms", "hourangle"}
RADIANS = {"rad", "radian", "radians"}
DEGREES = {"deg", "degree", "degrees", "dd", "dms"}
POSITIVE, NEGATIVE = {"n", "north", "e", "east"}, {"s", "south", "w", "west"}
#: Words that qualify a coordinate without making it something else.
_NEUTRAL = {"decimal", "in", "wgs", "j", "icrs"} | POSITIVE | NEGATIVE
_NEUTRAL |= HOURS | RADIANS | DEGREES
_NOT_COORDINATES = {"err", "error", "unc", "uncertainty", "sd", "std", "sigma", "pm"}
_NOT_COORDINATES |= {"corr", "cov"}
#: The last word of a column that holds a coordinate's hemisphere.
_HEMISPHERE = {"ref", "hem", "hemi", "hemisphere"}
#: Movebank's chosen fix, and the position that VizieR computes.
_MEANT = re.compile(r"location[-_.]l|_(?:RA|DE)")

LATITUDE, LONGITUDE = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}
DECLINATION = {"dec", "decl", "declination", "decj", "dej"}
INCLINATION = {"inc", "incl", "inclination"}
ASCENSION = {"ra", "raj", "rightascension"}
DIP = {"dip", "dips", "dipangle"}
STRIKE = {"strike"}
#: A shapefile cuts a name after ten characters, as in ``dip_direct``.
DIP_DIRECTION = {"dipdirection", "dipdirect", "dipdirecti", "dipdir"}
DIP_DIRECTION |= {"dipazimuth", "dipazimut", "dipazim", "dipazi", "dipazm", "dipaz"}
_X, _Y = {"x", "pointx", "xcoord"}, {"y", "pointy", "ycoord"}
#: Further spellings, which give way to those above.
OTHER_ASCENSION = {"radeg", "rarad", "raicrs", "rab", "alphaj", "alphawin"}
_OTHER_DECLINATION = {
    "de",
    "dedeg",
    "derad",
    "decdeg",
    "deicrs",
    "deb",
    "deltaj",
    "deltawin",
}


class System(NamedTuple):
    """The names of each coordinate of a point. Of two angles, latitude is first."""

    names: tuple[set[str], ...]
    #: Of the systems in one header, those of the lowest rank are meant.
    rank: int
    #: Whether a name such as ``pickup_lat`` counts, where no column has the plain one.
    qualified: bool = True
    #: Whether the angles give the orientation of a line or a plane, and not a place.
    orientation: bool = False


SYSTEMS = [
    System((LATITUDE, LONGITUDE), 0),
    System((DECLINATION, ASCENSION), 0),
    System(({"x"}, {"y"}, {"z"}), 1),
    System((DECLINATION | _OTHER_DECLINATION, ASCENSION | OTHER_ASCENSION), 2),
    System((INCLINATION, {"dec", "decl", "declination"}), 2, orientation=True),
    System(({"plunge"}, {"trend", "azimuth", "az"}), 2, orientation=True),
    *(System(({f"{k}lat"}, {f"{k}lon", f"{k}long"}), 3) for k in ("g", "e", "p", "s")),
    System(({"b"}, {"l"}), 4, False),
    System((_Y, _X), 5, False),
    System((DIP, STRIKE), 6, orientation=True),
    System((DIP, DIP_DIRECTION), 7, qualified=False, orientation=True),
]
ANY_COORDINATES = (
    "latitude and longitude, RA and Dec, GLON and GLAT, Dec and Inc, trend and plunge, "
    "strike and dip, X and Y, or x, y and z"
)
HOW_TO_NAME = "Give latitude and longitude (--lat and --lon on the command line)"


def words(name: str) -> list[str]:
    """Split a column's name into lower-case words."""
    name = unicodedata.normalize("NFKC", name.replace("º", "°"))
    name = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z][a-z]|[NSEW]\b)|(?<=[A-Z]{2})(?=Lat|Lon)", " ", name
    )
    return re.findall(r"[^\W\d_]+", name.lower())


def is_cartesian(name: str) -> bool:
    """Tell whether a column's name is that of an x or a y."""
    return not (_X | _Y).isdisjoint([*words(name), "".join(words(name))])


class Wanted:
    """The coordinate columns that a user gave by name or by number, or else any."""

    def __init__(
        self,
        latitude: str | int | None,
        longitude: str | int | None,
        columns: Sequence[str | int] | str | None = None,
        *,
        axes: bool = False,
    ) -> None:
        #: Whether the points are to be axes, so that orientations go before places.
        self._axes = axes
        if (latitude is None) != (longitude is None):
            raise ValueError(
                "Name both the latitude and the longitude column, or neither."
            )
        given = [column for column in (latitude, longitude) if column is not None]
        #: Whether the columns are the coordinates of vectors, and no angles.
        self.vectors = columns is not None
        if columns is not None:
            if given:
                raise ValueError("Give either columns, or latitude and longitude.")
            given = _listed_columns(columns)
        self._keys = [str(column).strip().lower() for column in given]
        if len(set(self._keys)) < len(given):
            raise ValueError("The coordinates must be in different columns.")
        self.given = bool(given)
        self._by_name = not any(isinstance(c, numbers.Integral) for c in given)
        #: Their indices, if all were given by number.
        self.numbers = [int(key) - 1 for key in self._keys if key.isdecimal()]
        self.numbers *= len(self.numbers) == len(given)
        named = " and ".join(map(repr, given))
        self.description = f"the columns {named}" if given else ANY_COORDINATES

    def named_in(self, header: list[str]) -> list[int]:
        """Return the first columns whose names fit; none unless all do."""
        if not self.given:
            options = _options(header)
            return list(options[0]) if options else []
        found = [find_column(header, key, not self.numbers) for key in self._keys]
        return [c[0] for c in found] if all(found) and self._by_name else []

    def choose(self, header: list[str], default: tuple[int, ...] = ()) -> list[int]:
        """Return the columns. Refuse a tie, and say what else could have been meant."""
        if self.given:
            if self.numbers and not self.named_in(header):
                return [one_column(header, number + 1) for number in self.numbers]
            return [one_column(header, key) for key in self._keys]
        orientations = _orientations(header)
        if self._axes and orientations:
            if others := _orientations(header, apart_from=orientations[0]):
                _warn_of_other_columns(header, orientations[:1], others)
            return list(orientations[0])
        if default:
            if orientations:
                _warn_of_other_columns(header, [default], orientations)
            return list(default)
        options = _options(header)
        if not options:
            raise ValueError(
                f"No columns are named {ANY_COORDINATES}; there are {header}. "
                f"{HOW_TO_NAME}."
            )
        others = [
            pair for pair in _all_pairs(header, options[0]) if pair not in options
        ]
        if len(options) > 1:
            tied = [header[i] for i in sorted(set().union(*options))]
            raise ValueError(
                f"The coordinate columns are ambiguous: {tied}. {HOW_TO_NAME}, by name "
                f"or number, as one of {_listed(header, options + others)}."
            )
        if others:
            _warn_of_other_columns(header, options, others)
        return list(options[0])


def _warn_of_other_columns(
    header: list[str], chosen: list[tuple[int, ...]], others: list[tuple[int, ...]]
) -> None:
    warnings.warn(
        f"The coordinates were read from {_listed(header, chosen)}, but could be "
        f"{_listed(header, others)}. {HOW_TO_NAME} to choose.",
        stacklevel=5,
    )


def _orientations(
    header: list[str], apart_from: tuple[int, ...] = ()
) -> list[tuple[int, ...]]:
    """Return the pairs of columns that are named as lines or as planes."""
    pairs = []
    for system in SYSTEMS:
        if system.orientation:
            columns = [plain or loose for plain, loose in _matches(header, system)]
            pairs += _sets(header, system, columns, alike=False)
    return [pair for pair in pairs if set(pair).isdisjoint(apart_from)]


def _listed_columns(columns: Sequence[str | int] | str) -> list[str | int]:
    """Split "a,b,c" at its commas, and spell out a range of numbers such as "2-5"."""
    found: list[str | int] = []
    for key in str(columns).split(",") if isinstance(columns, str | int) else columns:
        span = re.fullmatch(r" ?(\d{1,5})-(\d{1,5})", str(key))
        found += range(int(span[1]), int(span[2]) + 1) if span else [key]
    if len(found) < 2:
        raise ValueError(
            f"columns must name at least two coordinates, as 2-5 does; got {columns!r}."
        )
    return found


def count_options(header: list[str]) -> int:
    """Return how many sets of columns fit equally well."""
    return len(_options(header))


def find_column(header: list[str], key: str, by_number: bool = True) -> list[int]:
    """Return the columns with a name, in any case, or else that with a number.

    The name may lack a unit in brackets, as "q_RS_x" does for "q_RS_x []".
    """
    key = key.strip().lower()
    found = [i for i, name in enumerate(header) if name.lower() == key] or [
        i
        for i, name in enumerate(header)
        if name.lower().partition("[")[0].strip() == key
    ]
    if not found and by_number and key.isdecimal() and 1 <= int(key) <= len(header):
        return [int(key) - 1]
    return found


def one_column(header: list[str], key: str | int) -> int:
    """Return the column that a name, or a number counted from 1, stands for."""
    names = header if isinstance(key, str) else [""] * len(header)
    found = find_column(names, str(key))
    if len(found) > 1:
        raise ValueError(f"The column {key!r} is ambiguous: give its number instead.")
    if not found:
        raise ValueError(
            f"There is no column {key!r}. Counted from 1, the columns are {header}."
        )
    return found[0]


def _matches(header: list[str], system: System) -> list[tuple[list[int], list[int]]]:
    """Return, for each coordinate, the columns with its plain name, and with any."""
    # VizieR names the error of a column e_ and that column.
    named = [
        [] if name.startswith("e_") and name[2:] in header else words(name)
        for name in header
    ]
    bare = ["".join(word for word in name if word not in _NEUTRAL) for name in named]
    found = []
    for names in system.names:
        plain = [i for i, name in enumerate(named) if names & {bare[i], "".join(name)}]
        loose = [
            i
            for i, name in enumerate(named)
            if i in plain
            or (
                system.qualified
                and names & set(name)
                and not _NOT_COORDINATES & set(name)
            )
        ]
        found.append((plain, loose))
    return found


def _options(header: list[str]) -> list[tuple[int, ...]]:
    """Return the sets of columns that fit best."""
    options: list[tuple[int, ...]] = []
    plainest: list[tuple[int, ...]] = []
    for _, systems in itertools.groupby(SYSTEMS, key=lambda system: system.rank):
        for system in systems:
            matches = _matches(header, system)
            columns = [plain or loose for plain, loose in matches]
            options += _sets(header, system, columns, False)
            plainest += _sets(header, system, [plain for plain, _ in matches], False)
        if options:
            break
    options = plainest or options
    best = max((_standing(header, columns) for columns in options), default=0)
    return [columns for columns in options if _standing(header, columns) == best]


def _standing(header: list[str], columns: tuple[int, ...]) -> int:
    """Break a tie: 1 for columns that are known to be meant, -1 for hemispheres."""
    names = [header[i] for i in columns]
    if any(words(name)[-1] in _HEMISPHERE for name in names):
        return -1
    return 1 if all(map(_MEANT.match, names)) else 0


def _all_pairs(header: list[str], chosen: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return every pair of angles whose names go together.

    Single letters count only beside a direction, whose site they may be.
    """
    direction = not (INCLINATION | {"plunge"}).isdisjoint(words(header[chosen[0]]))
    pairs = [
        pair
        for system in SYSTEMS
        if len(system.names) == 2 and (system.qualified or direction)
        for pair in _sets(
            header, system, [c for _, c in _matches(header, system)], True
        )
        if _standing(header, pair) >= 0
    ]
    return list(dict.fromkeys(pairs + _orientations(header, apart_from=chosen)))


def _sets(
    header: list[str], system: System, columns: list[list[int]], alike: bool
) -> list[tuple[int, ...]]:
    """Take one column for each coordinate; ``alike`` if their qualifiers must agree."""
    own = _NEUTRAL.union(*system.names)

    def qualifier(i: int) -> tuple[str, ...]:
        marks = re.findall(r"^_|\d+", header[i])
        return *(w for w in words(header[i]) if w not in own), *marks

    products = itertools.islice(itertools.product(*columns), 10_000)
    sets = [c for c in products if len(set(c)) == len(c)]
    agreeing = [c for c in sets if len(set(map(qualifier, c))) == 1]
    covered = set().union(*agreeing)
    return agreeing if alike else [c for c in sets if c in agreeing or set(c) - covered]


def _listed(header: list[str], options: list[tuple[int, ...]]) -> str:
    """List sets of columns by their names or, where those repeat, their numbers."""
    keys = [name if header.count(name) == 1 else i for i, name in enumerate(header, 1)]
    return " or ".join(str(tuple(keys[i] for i in columns)) for columns in options)
