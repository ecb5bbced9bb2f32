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
    TUM's files, unless the header names it first, as in EuRoC's. Such names end in w,
    x, y and z, or in w, i, j and k, in either case. Numbered names get a warning.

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
        raise ValueError(f"Line {line} is not a time, a place and a unit quaternion.")
    # The header is often a comment, which the table does not keep.
    with open(path, "rb") as file:
        head = f"{' '.join(table.columns)}\n{file.read(4096).decode('latin-1')}".lower()
    head, nanoseconds = re.sub(r"\[.*?\]|\(.*?\)", "", head), times.max() > 1e14
    # The parts are named in a row, or else the first name such as qw or q_x decides.
    in_a_row = re.search(r"\b([\w.]*)w\W+\1[xi]\W+\1[yj]\W+\1[zk]\b", head)
    part = re.search(r"\bq(?:_\w+_|_)?([wxi])\b", head)
    real_first = bool(in_a_row or (part and part[1] == "w"))
    named = in_a_row or part or re.search(r"\b([\w.]*)[zk]\W+\1w\b", head)
    if not named and (nanoseconds or re.search(r"\bq[a-z_]*\d\b", head)):
        message = "No header names the quaternion's real part, so it is taken as last."
        warnings.warn(message, stacklevel=2)
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3] = Rotation.from_quat(np.roll(turns, -real_first, 1)).as_matrix()
    poses[:, :3, 3] = places
    return to_backend(poses), times[:, 0] / (1e9 if nanoseconds else 1)
