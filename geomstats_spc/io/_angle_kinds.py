"""The two angles of a point on the sphere, and how they differ."""

from typing import NamedTuple

from geomstats_spc.io._names import (
    ASCENSION_NAMES,
    DECLINATION_NAMES,
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
)


class AngleKind(NamedTuple):
    """The latitude or the longitude, or any angle that is read as one of them."""

    name: str
    #: The largest size that the angle may have, in degrees.
    limit: int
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
    limit=90,
    positive="north",
    negative="south",
    column_words=LATITUDE_NAMES | DECLINATION_NAMES,
)
LONGITUDE = AngleKind(
    name="longitude",
    limit=360,
    positive="east",
    negative="west",
    column_words=LONGITUDE_NAMES | ASCENSION_NAMES,
)
