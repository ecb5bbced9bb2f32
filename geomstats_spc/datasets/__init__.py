"""Simulated data, public data, and a reader for tables of points."""

from geomstats_spc.datasets._generators import (
    make_circle,
    make_hyperwave,
    make_spiral,
    make_wave,
)
from geomstats_spc.datasets._real import (
    fetch_earthquake_catalog,
    fetch_earthquakes,
    fetch_gait,
    fetch_plate_boundaries,
)

__all__ = [
    "fetch_earthquake_catalog",
    "fetch_earthquakes",
    "fetch_gait",
    "fetch_plate_boundaries",
    "make_circle",
    "make_hyperwave",
    "make_spiral",
    "make_wave",
]
