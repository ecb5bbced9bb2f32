"""Load public data sets: earthquakes, plate boundaries, a walk, cells, and poles.

The data is not part of the package. Each function downloads its files once, through
``_downloads``, and reads them from the cache afterwards.
"""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.datasets._downloads import fetch
from geomstats_spc.datasets._mocap import bone_direction
from geomstats_spc.geometry._arrays import Array, to_backend
from geomstats_spc.geometry.coordinates import from_latlon
from geomstats_spc.geometry.polyline import GeodesicPolyline

#: The frames of the motion capture trial in which the subject walks.
WALKING_FRAMES = range(3857, 4795)
#: The name of the left thigh in the skeleton file.
LEFT_THIGH = "lfemur"


def fetch_earthquakes() -> Array:
    """Load the paper's 77 Pacific earthquakes of magnitude 8 and above.

    The events, from 1906 to 2017, are from the U.S. Geological Survey. Like all
    real data here, the file is downloaded once, checked, and kept in the folder
    ``$GEOMSTATS_SPC_DATA`` or else in the user's cache folder.

    Returns
    -------
    X : array-like, shape=[77, 3]
        Epicentres.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> fetch_earthquakes().shape  # doctest: +SKIP
    (77, 3)
    """
    table = pd.read_csv(fetch("earthquake_new.csv"))
    return from_latlon(table["latitude"], table["longitude"])


def fetch_earthquake_catalog(magnitudes: bool = False) -> Array:
    """Load 23,412 earthquakes of magnitude 5.5 and above, from 1965 to 2016.

    The file is from plotly's data sets, and names no producer.

    Parameters
    ----------
    magnitudes : bool
        Whether to return their magnitudes too.

    Returns
    -------
    X : array-like, shape=[23412, 3]
        Epicentres.
    magnitude : array-like, shape=[23412]
        The magnitude of each earthquake. It is returned only if ``magnitudes`` is true.

    Examples
    --------
    >>> X, magnitudes = fetch_earthquake_catalog(magnitudes=True)  # doctest: +SKIP
    """
    table = pd.read_csv(fetch("earthquakes-23k.csv"))
    X = from_latlon(table["Latitude"], table["Longitude"])
    if not magnitudes:
        return X
    magnitude = table["Magnitude"].to_numpy(copy=True)
    return X, to_backend(magnitude)


def fetch_plate_boundaries() -> list[GeodesicPolyline]:
    """Load the boundaries of the tectonic plates.

    The model is Peter Bird's (2003), converted by Hugo Ahlenius and licensed under
    ODC-By 1.0.

    Returns
    -------
    boundaries : list of GeodesicPolyline
        241 lines, cut at the date line.

    References
    ----------
    Bird, P. "An Updated Digital Model of Plate Boundaries". Geochemistry, Geophysics,
    Geosystems 4, 2003.

    Examples
    --------
    >>> boundaries = fetch_plate_boundaries()  # doctest: +SKIP
    """
    path = fetch("PB2002_boundaries.json")
    geojson = json.loads(path.read_bytes())
    sphere = Hypersphere(dim=2)

    boundaries = []
    for feature in geojson["features"]:
        coordinates = np.array(feature["geometry"]["coordinates"])
        vertices = from_latlon(latitude=coordinates[:, 1], longitude=coordinates[:, 0])
        boundaries.append(GeodesicPolyline(sphere, vertices))
    return boundaries


def fetch_gait(bones: Sequence[str] | None = None) -> Array:
    """Load the direction of a walker's left thigh, in the frame of the pelvis.

    These are frames 3857 to 4794 of subject 86, trial 9, about 4.7 gait cycles.
    The data is from mocap.cs.cmu.edu, was created with funding from NSF
    EIA-0196217, and may not be resold.

    Parameters
    ----------
    bones : list of str, optional
        Other bones to load instead, such as ``["lfemur", "ltibia", "rfemur",
        "rtibia"]``. A frame is then a point of a product of spheres.

    Returns
    -------
    X : array-like, shape=[938, 3] or [938, n_bones, 3]
        Directions away from the pelvis, in chronological order: x is left, y is up and
        z is forward.

    Examples
    --------
    >>> thighs = fetch_gait(["lfemur", "rfemur"])  # doctest: +SKIP
    """
    skeleton = fetch("86.asf").read_text()
    motion = fetch("86_09.amc").read_text()
    if bones is None:
        direction = bone_direction(skeleton, motion, LEFT_THIGH, WALKING_FRAMES)
        return to_backend(direction)

    if isinstance(bones, str) or len(bones) == 0:
        raise ValueError(f"bones must be a list of names; got {bones!r}.")
    directions = [
        bone_direction(skeleton, motion, bone, WALKING_FRAMES) for bone in bones
    ]
    return to_backend(np.stack(directions, axis=1))


def fetch_blood_cells() -> tuple[pd.DataFrame, pd.Series]:
    """Load 382 mouse blood cells, from stem cells to four kinds of progenitor.

    The cells and their types are from Olsson et al. The file is from Klimovskaia
    et al., under CC BY-NC 4.0, so it is not for commercial use.

    Returns
    -------
    expression : pandas.DataFrame, shape=[382, 532]
        The expression of each gene, on a logarithmic scale.
    types : pandas.Series, shape=[382]
        The type of each cell.

    References
    ----------
    Olsson, A. et al. "Single-Cell Analysis of Mixed-Lineage States Leading to a Binary
    Cell Fate Choice". Nature 537, 2016.

    Klimovskaia, A. et al. "Poincare Maps for Analyzing Complex Hierarchies in
    Single-Cell Data". Nature Communications 11, 2020.

    Examples
    --------
    >>> expression, types = fetch_blood_cells()  # doctest: +SKIP
    """
    table = pd.read_csv(fetch("Olsson.csv"))
    expression = table.iloc[:, :-1]
    types = table.iloc[:, -1]
    return expression, types


def fetch_laurentia_poles() -> pd.DataFrame:
    """Load 183 palaeomagnetic south poles of Laurentia, the core of North America.

    They were compiled by Torsvik et al. (2012). The file is that of the Swanson-Hysell
    Group's Laurentia_Paleogeography, and states no licence.

    Returns
    -------
    poles : pandas.DataFrame, shape=[183, 5]
        The columns are ``formation``; ``latitude`` and ``longitude`` in degrees, which
        are the file's ``CLat`` and ``CLon``; ``age`` in millions of years; and ``a95``,
        the radius in degrees of the pole's 95% confidence circle.

    Examples
    --------
    >>> poles = fetch_laurentia_poles()  # doctest: +SKIP
    >>> X = from_latlon(poles["latitude"], poles["longitude"])  # doctest: +SKIP
    """
    table = pd.read_csv(fetch("Torsvik_Laurentia_Pole_Compilation.csv"))
    return pd.DataFrame(
        {
            "formation": table["Formation"].str.strip(),
            "latitude": table["CLat"],
            "longitude": table["CLon"],
            "age": table["Age"],
            "a95": table["A95"],
        }
    )
