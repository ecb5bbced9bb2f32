"""Load the tracks of Atlantic storms.

The data is not part of the package. It is downloaded once, through ``_downloads``, and
read from the cache afterwards.
"""

import pandas as pd

from geomstats_spc.datasets._downloads import fetch

#: The file writes a few eastern longitudes as numbers below this, such as -359 for 1.
WESTERNMOST_LONGITUDE = -180


def fetch_atlantic_storms() -> pd.DataFrame:
    """Load the tracks of 1,813 Atlantic storms, from 1851 to 2015.

    These are the HURDAT2 best tracks of the U.S. National Oceanic and Atmospheric
    Administration (NOAA), as tabulated in the repository ``ResidentMario/hurdat2``.
    Each row is the centre of one storm at one time, usually six hours after the row
    before it.

    Returns
    -------
    fixes : pandas.DataFrame, shape=[49085, 7]
        The columns are ``storm``, an identifier such as ``"AL122005"``; ``name``, which
        is not unique; ``time``; ``latitude`` and ``longitude`` in degrees; ``status``,
        such as ``"HU"`` for a hurricane, ``"TS"`` for a tropical storm and ``"EX"`` for
        an extratropical one; and ``wind``, the greatest sustained wind in knots, which
        is NaN where it is unknown.

    Examples
    --------
    >>> fixes = fetch_atlantic_storms()  # doctest: +SKIP
    >>> katrina = fixes[fixes["storm"] == "AL122005"]  # doctest: +SKIP
    """
    table = pd.read_csv(fetch("atlantic_storms.csv"))
    longitude = table["longitude"]
    wind = table["maximum_sustained_wind_knots"]
    return pd.DataFrame(
        {
            "storm": table["id"],
            "name": table["name"],
            "time": pd.to_datetime(table["date"]),
            "latitude": table["latitude"],
            "longitude": longitude.mask(
                longitude < WESTERNMOST_LONGITUDE, longitude + 360
            ),
            "status": table["status_of_system"],
            # The file marks an unknown wind by a negative number.
            "wind": wind.mask(wind < 0),
        }
    )
