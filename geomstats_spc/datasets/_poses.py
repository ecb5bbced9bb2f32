"""Read a trajectory of poses, as points of ``SpecialEuclidean(3)``.

It takes the first eight columns from `read_table`: a time, a position and a quaternion.
"""

import re
import warnings
from os import PathLike

import numpy as np
from scipy.spatial.transform import Rotation

from geomstats_spc.datasets._reader import read_table
from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend, to_numpy


def read_poses(path: str | PathLike[str]) -> tuple[Array, NDArray]:
    """Read a trajectory in the format of the TUM RGB-D or the EuRoC data sets.

    A row has a time, a position and a unit quaternion. Its real part comes last, as in
    TUM's files, unless the header names it first, as in EuRoC's.

    Parameters
    ----------
    path : path-like
        The file. Further columns are ignored.

    Returns
    -------
    poses : array-like, shape=[n_poses, 4, 4]
        Points of ``SpecialEuclidean(3)``. In its metric, a turn of one radian counts as
        much as 1.41 units of length. Scale ``poses[:, :3, 3]`` to change that balance.
    times : ndarray, shape=[n_poses]
        In seconds. Values above 1e14 are taken to be nanoseconds.

    Examples
    --------
    >>> from geomstats.geometry.special_euclidean import SpecialEuclidean
    >>> from geomstats_spc import PrincipalCurve
    >>> X, times = read_poses("groundtruth.txt")  # doctest: +SKIP
    >>> PrincipalCurve(SpecialEuclidean(3)).fit(X, times=times)  # doctest: +SKIP
    """
    table = read_table(path, columns="1-8", normalize=False)
    times, places, turns = np.split(to_numpy(table.points), [1, 4], axis=1)
    if (wrong := np.abs(norm(turns) - 1) > 0.01).any():
        line = table.cells.index[table.has_point][wrong.argmax()]
        raise ValueError(f"Columns 5 to 8 of line {line} are not a unit quaternion.")
    # The header is often a comment, which the table does not keep.
    with open(path, "rb") as file:
        head = f"{table.columns} {file.read(4096)!r}"
    part, nanoseconds = re.search(r"\bq(?:_\w+_|_)?([wx])\b", head), times.max() > 1e14
    real_first = bool(part and part[1] == "w")
    if nanoseconds and not part:
        message = (
            "No header names the quaternion, so its real part is taken to be last."
        )
        warnings.warn(message, stacklevel=2)
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3] = Rotation.from_quat(np.roll(turns, -real_first, 1)).as_matrix()
    poses[:, :3, 3] = places
    return to_backend(poses), times[:, 0] / (1e9 if nanoseconds else 1)
