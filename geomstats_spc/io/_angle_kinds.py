"""The ranges, hemispheres and column names of latitude and longitude."""

from typing import NamedTuple

from geomstats_spc.io._names import (
    ASCENSION_NAMES,
    DECLINATION_NAMES,
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
)


class AngleKind(NamedTuple):
    """Latitude or longitude, or an angle read in the same way, such as a dip."""

    name: str
    #: The maximum absolute value of the angle, in degrees.
    max_degrees: int
    #: The hemisphere in which the angle is positive.
    positive: str
    #: The hemisphere in which the angle is negative.
    negative: str
    #: The words that stand for the angle in the name of a column.
    column_words: set[str]

    @property
    def positive_letter(self) -> str:
        """The lower-case initial of the positive hemisphere."""
        return self.positive[0]

    @property
    def negative_letter(self) -> str:
        """The lower-case initial of the negative hemisphere."""
        return self.negative[0]


LATITUDE = AngleKind(
    name="latitude",
    max_degrees=90,
    positive="north",
    negative="south",
    column_words=LATITUDE_NAMES | DECLINATION_NAMES,
)
LONGITUDE = AngleKind(
    name="longitude",
    max_degrees=360,
    positive="east",
    negative="west",
    column_words=LONGITUDE_NAMES | ASCENSION_NAMES,
)
