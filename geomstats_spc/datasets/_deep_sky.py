"""Load the star clusters, nebulae and galaxies of the OpenNGC catalogue.

The data is not part of the package. It is downloaded once, through ``_downloads``, and
read from the cache afterwards.
"""

import numpy as np
import pandas as pd

from geomstats_spc.datasets._downloads import fetch

#: The kind of object that each of the catalogue's types is. The other types are stars,
#: novae, duplicates, entries that do not exist and unclassified ones.
KIND_OF_TYPE = {
    "G": "galaxy",
    "GPair": "galaxy",
    "GTrpl": "galaxy",
    "GGroup": "galaxy",
    "OCl": "open cluster",
    "Cl+N": "open cluster",
    "*Ass": "open cluster",
    "GCl": "globular cluster",
    "PN": "planetary nebula",
    "Neb": "nebula",
    "EmN": "nebula",
    "RfN": "nebula",
    "HII": "nebula",
    "SNR": "nebula",
}
#: The sky turns by this many degrees in an hour of right ascension.
DEGREES_PER_HOUR = 15


def fetch_openngc() -> pd.DataFrame:
    """Load 12,097 galaxies, star clusters and nebulae of the NGC and IC catalogues.

    The open clusters and the nebulae follow the Milky Way, and the galaxies lie all
    over the rest of the sky. The file is OpenNGC, by Mattia Verga, under CC BY-SA 4.0.
    Its stars, its duplicates, and its entries that are unclassified or do not exist are
    left out.

    Returns
    -------
    objects : pandas.DataFrame, shape=[12097, 6]
        The columns are ``name``, such as ``"NGC0224"``; ``type``, the catalogue's code,
        such as ``"OCl"``; ``kind``, which groups the types into ``"galaxy"``, ``"open
        cluster"``, ``"globular cluster"``, ``"planetary nebula"`` and ``"nebula"``;
        ``ra`` and ``dec``, the right ascension and the declination in degrees; and
        ``magnitude``, in the V band or else in the B band, or NaN if neither is known.
        Groups of galaxies count as galaxies, and associations as open clusters.

    Examples
    --------
    >>> objects = fetch_openngc()  # doctest: +SKIP
    >>> X = from_latlon(objects["dec"], objects["ra"])  # doctest: +SKIP
    """
    table = pd.read_csv(fetch("NGC.csv"), sep=";", low_memory=False)
    table = table[table["Type"].isin(list(KIND_OF_TYPE))].reset_index(drop=True)
    return pd.DataFrame(
        {
            "name": table["Name"],
            "type": table["Type"],
            "kind": table["Type"].map(KIND_OF_TYPE),
            "ra": DEGREES_PER_HOUR * _from_sexagesimal(table["RA"]),
            "dec": _from_sexagesimal(table["Dec"]),
            "magnitude": table["V-Mag"].fillna(table["B-Mag"]),
        }
    )


def _from_sexagesimal(texts: pd.Series) -> pd.Series:
    """Return the numbers that texts such as "-00:30:00" stand for."""
    parts = texts.str.split(":", expand=True).astype(float).abs()
    size = parts[0] + parts[1] / 60 + parts[2] / 3600
    return size * np.where(texts.str.startswith("-"), -1, 1)
