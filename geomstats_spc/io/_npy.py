"""Read the array of a NumPy file as a table. Nothing is ever unpickled.

The error messages here complete the sentence "The file cannot be read as NumPy: ...".
"""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import to_numpy
from geomstats_spc.io._sheet import placeholder_names
from geomstats_spc.io._sources import check_size


def npy_rows(path: Path, content: bytes) -> pd.DataFrame:
    """Return the rows of a matrix of numbers, or the records of a structured array."""
    shape, dtype = _read_header(content)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects: save an array of numbers.")
    # The header may declare any shape, so check the size before allocating memory.
    n_bytes = math.prod(shape) * max(dtype.itemsize, 1)
    check_size(path, n_bytes)
    array = to_numpy(np.load(io.BytesIO(content), allow_pickle=False))

    field_names = array.dtype.names
    if field_names and array.ndim == 1:
        scalar_names = [name for name in field_names if array[name].ndim == 1]
        return pd.DataFrame({name: array[name] for name in scalar_names})

    is_numeric = dtype.kind in "fiu"
    if array.ndim != 2 or not is_numeric:
        raise ValueError(
            f"it must hold a row of numbers for each point; got {dtype}, {shape}."
        )
    return pd.DataFrame(array, columns=placeholder_names(array.shape[1]))


def _read_header(content: bytes) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the data type that a file declares."""
    file = io.BytesIO(content)
    version = np.lib.format.read_magic(file)
    if version == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        # Version 3 has the header of version 2, but with names in UTF-8. The names in
        # this data type may therefore be garbled, but the loaded array has the correct
        # names.
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype
