"""Read points from files, and write results for other programs.

``geomstats_spc.datasets`` exports the same names.

A file is read in three steps, which ``_reader`` puts together:

1. ``_formats`` detects the file's format, and returns its table of cells. Delimited
   text is split in ``_text``, and map files are turned into rows in ``_map_files``.
2. ``_columns`` chooses the columns that hold the coordinates.
3. ``_coordinates`` or ``_orientations`` converts those columns into unit vectors.

Terms used throughout this package:

- A *sheet* is a table of cells read from a file, in any format (`Sheet`).
- A *header* is the list of a table's column names.
- A *key* is a column's name, or its number counted from 1, as the user gives it.
- The *wanted columns* are the coordinate columns to look for (`WantedColumns`).
- A *stated* unit is written in the file. The *given* unit is the user's argument
  ``units``, which overrides the stated unit.
"""

from geomstats_spc.io._anndata import write_anndata
from geomstats_spc.io._geojson_export import to_geojson
from geomstats_spc.io._poses import read_poses
from geomstats_spc.io._reader import PointTable, read_points, read_table
from geomstats_spc.io._tables import tabulate_curve, tabulate_path
from geomstats_spc.io._times import read_times

__all__ = [
    "PointTable",
    "read_points",
    "read_poses",
    "read_table",
    "read_times",
    "tabulate_curve",
    "tabulate_path",
    "to_geojson",
    "write_anndata",
]
