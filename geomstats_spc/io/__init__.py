"""Read points from files, and write results for other programs.

``geomstats_spc.datasets`` offers the same names. The reader's steps start in
``_reader.py``.
"""

from geomstats_spc.io._anndata import write_anndata
from geomstats_spc.io._export import to_geojson
from geomstats_spc.io._poses import read_poses
from geomstats_spc.io._reader import PointTable, read_points, read_table
from geomstats_spc.io._times import read_times

__all__ = [
    "PointTable",
    "read_points",
    "read_poses",
    "read_table",
    "read_times",
    "to_geojson",
    "write_anndata",
]
