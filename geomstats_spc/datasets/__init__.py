"""Simulated data, public data, and the functions that read and write files.

The generators, and most of the loaders and readers, return an array with one point in
each row, which an estimator can fit as it is. The functions for files are re-exported
from ``geomstats_spc.io``.
"""

from geomstats_spc.datasets._deep_sky import fetch_openngc
from geomstats_spc.datasets._folds import fetch_big_elk
from geomstats_spc.datasets._generators import (
    make_circle,
    make_hyperwave,
    make_spiral,
    make_tree,
    make_wave,
)
from geomstats_spc.datasets._real import (
    fetch_blood_cells,
    fetch_earthquake_catalog,
    fetch_earthquakes,
    fetch_gait,
    fetch_laurentia_poles,
    fetch_plate_boundaries,
)
from geomstats_spc.datasets._storms import fetch_atlantic_storms
from geomstats_spc.io import (
    PointTable,
    read_points,
    read_poses,
    read_table,
    read_times,
    tabulate_curve,
    tabulate_path,
    to_geojson,
    write_anndata,
)

__all__ = [
    "PointTable",
    "fetch_atlantic_storms",
    "fetch_big_elk",
    "fetch_blood_cells",
    "fetch_earthquake_catalog",
    "fetch_earthquakes",
    "fetch_gait",
    "fetch_laurentia_poles",
    "fetch_openngc",
    "fetch_plate_boundaries",
    "make_circle",
    "make_hyperwave",
    "make_spiral",
    "make_tree",
    "make_wave",
    "read_points",
    "read_poses",
    "read_table",
    "read_times",
    "tabulate_curve",
    "tabulate_path",
    "to_geojson",
    "write_anndata",
]
