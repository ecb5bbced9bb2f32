"""Load the strikes and dips of a folded bed, through the cache of ``_downloads``."""

import pandas as pd

from geomstats_spc.datasets._downloads import fetch


def fetch_big_elk() -> pd.DataFrame:
    """Load 61 strikes and dips of the beds of the Big Elk anticline.

    The file is from Nestor Cardozo's repository compGeo, under the MIT licence. That
    source gives the fold's axis as trend 125.3 and plunge 26.1.

    Returns
    -------
    beds : pandas.DataFrame, shape=[61, 2]
        The columns are ``strike`` and ``dip``, in degrees. They follow the right-hand
        rule, as `from_strike_dip` expects.

    Examples
    --------
    >>> beds = fetch_big_elk()  # doctest: +SKIP
    >>> poles = from_strike_dip(beds["strike"], beds["dip"])  # doctest: +SKIP
    """
    return pd.read_csv(fetch("beasd.txt"), sep=r"\s+", names=["strike", "dip"])
