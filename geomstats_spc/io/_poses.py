"""Read a trajectory of poses, as points of ``SpecialEuclidean(3)``.

The table reader finds the header, and ``_pose_names`` says what its names mean. Only a
file without such a header is read by the order of its columns.
"""

import re
import warnings
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend, to_numpy
from geomstats_spc.io._angles import parse_numbers
from geomstats_spc.io._columns import Wanted
from geomstats_spc.io._coordinates import complete, lines
from geomstats_spc.io._formats import read_sheet
from geomstats_spc.io._pose_names import (
    UNITS_PER_SECOND,
    QuaternionColumns,
    WantedPoses,
    find_positions,
    find_quaternions,
    find_times,
    names_in_text,
    unit_of_time,
)
from geomstats_spc.io._reader import PointTable, points_in
from geomstats_spc.io._table import NoHeader, Sheet

#: The columns of the TUM RGB-D data sets, which a file without a header is taken to
#: have.
TUM_HEADER = ["time", "x", "y", "z", "qx", "qy", "qz", "qw"]
#: The length of a quaternion, and of each row of a rotation, is 1 to within this.
TOLERANCE = 0.01
#: The numbers of columns in a file of 3 by 4 or 4 by 4 matrices, and whether a time or
#: a frame number comes first.
MATRIX_WIDTHS = {12: False, 13: True, 16: False, 17: True}
#: Seconds since 1970 lie in this range from the year 2001 to 2096.
UNIX_SECONDS = (1e9, 4e9)
#: Any other time above this, without a stated unit, is taken to be in nanoseconds.
LEAST_NANOSECONDS = 1e14
HOW_TO_NAME = f"put a header above the rows, such as {' '.join(TUM_HEADER)!r}"


class _Layout(NamedTuple):
    """The columns of the parts of a pose."""

    #: None, one, or two that hold whole seconds and nanoseconds, as ROS writes them.
    time: list[int]
    position: list[int]
    #: A quaternion with its real part last, or a rotation matrix row by row.
    rotation: list[int]


def read_poses(path: str | PathLike[str]) -> tuple[Array, NDArray]:
    """Read a trajectory, such as those of the TUM RGB-D, EuRoC and KITTI data sets.

    Columns are found by their names, in any order: a time, such as ``timestamp`` or
    ``time [us]``; a position, such as ``x``, ``tx`` or ``p_x``; and a quaternion, such
    as ``qw``, ``w_quat`` or ``orientation.w``. The header may be a comment.

    Without a header, a row is a time, a position and a quaternion whose real part comes
    last, as in TUM's files. Or it is a 3 by 4 matrix, row by row, as in KITTI's.

    Parameters
    ----------
    path : path-like
        The file, in any format that `read_table` reads. Further columns are ignored.

    Returns
    -------
    poses : array-like, shape=[n_poses, 4, 4]
        Points of ``SpecialEuclidean(3)``, in the file's unit of length. In its metric,
        a turn of one radian counts as much as 1.41 units of length. Scale
        ``poses[:, :3, 3]`` to change that balance.
    times : ndarray, shape=[n_poses]
        In seconds. If no unit is stated, the size of the numbers tells whether they
        count seconds, or a smaller unit since 1970. A file without times, such as
        KITTI's, gives the numbers of the poses, from 0.

    Examples
    --------
    >>> from geomstats.geometry.special_euclidean import SpecialEuclidean
    >>> from geomstats_spc import PrincipalCurve
    >>> X, times = read_poses("groundtruth.txt")  # doctest: +SKIP
    >>> PrincipalCurve(SpecialEuclidean(3)).fit(X, times=times)  # doctest: +SKIP
    """
    path = Path(path)
    sheet = _without_row_of_units(_find_table(path))
    header = list(sheet.cells.columns)
    layout = None if find_quaternions(header) else _layout_of_matrices(sheet)
    if layout is None:
        _check_room_for_poses(path, header)
        header = _header_of_quaternions(sheet)
        layout = _layout_by_names(sheet, header)

    columns = [*layout.time, *layout.position, *layout.rotation]
    wanted = Wanted(None, None, [column + 1 for column in columns])
    table = points_in(path, sheet, wanted, units=None, normalize=False)
    cuts = np.cumsum([len(layout.time), len(layout.position)])
    times, places, rotations = np.split(to_numpy(table.points), cuts, axis=1)

    poses = np.tile(np.eye(4), (len(places), 1, 1))
    poses[:, :3, :3] = _rotation_matrices(rotations, table)
    poses[:, :3, 3] = places
    if not layout.time:
        return to_backend(poses), np.arange(len(poses), dtype=float)
    seconds = [
        _in_seconds(values, unit_of_time(header[column]) or sheet.units[column])
        for column, values in zip(layout.time, times.T)
    ]
    return to_backend(poses), np.sum(seconds, axis=0)


def _find_table(path: Path) -> Sheet:
    """Return the table under a header of poses, or else one of eight numbers a row."""
    try:
        return read_sheet(path, WantedPoses(), None, None, as_text=False)
    except NoHeader:
        return read_sheet(path, Wanted(None, None, "1-8"), None, None, as_text=False)


def _without_row_of_units(sheet: Sheet) -> Sheet:
    """Take a first row that has no digit, and has a unit of time, for the units."""
    rows = sheet.cells.head(1).to_numpy()
    first_row = [str(cell).strip("[]() ") for cell in rows.ravel()]
    has_digits = any(re.match(r"[-+.]*\d", cell) for cell in first_row)
    if has_digits or UNITS_PER_SECOND.keys().isdisjoint(first_row):
        return sheet
    return sheet._replace(cells=sheet.cells.iloc[1:], units=first_row)


def _first_rows(sheet: Sheet, columns: list[int]) -> NDArray:
    """Return the numbers in some columns of the first complete rows."""
    parts = complete(sheet.cells.head(20), columns)
    values = np.column_stack([parse_numbers(part)[0] for part in parts])
    return values[~np.isnan(values).any(axis=1)]


def _layout_of_matrices(sheet: Sheet) -> _Layout | None:
    """Return the layout of a file whose rows are matrices; None if they are not."""
    width = sheet.cells.shape[1]
    if width not in MATRIX_WIDTHS:
        return None
    time = [0] if MATRIX_WIDTHS[width] else []
    entries = len(time) + np.arange(12).reshape(3, 4)
    layout = _Layout(time, entries[:, 3].tolist(), entries[:, :3].ravel().tolist())
    try:
        are_rotations = _are_rotations(_first_rows(sheet, layout.rotation))
    except ValueError:
        # One of those columns holds text.
        return None
    return layout if are_rotations.any() else None


def _check_room_for_poses(path: Path, header: list[str]) -> None:
    """Refuse a table that names no quaternion, and is too narrow to hold a pose."""
    if len(header) < len(TUM_HEADER) and not find_quaternions(header):
        raise ValueError(
            f"{path} holds no poses. A pose needs a position and a quaternion, or a 3 "
            f"by 4 matrix, but the only columns are {header}. To read points without "
            "rotations, use read_points."
        )


def _header_of_quaternions(sheet: Sheet) -> list[str]:
    """Return the table's header, or the names that its remarks list, or else TUM's."""
    header = list(sheet.cells.columns)
    if find_quaternions(header):
        return header
    if listed := names_in_text(sheet.preamble):
        return listed
    has_header = header[0] != "column 1"
    speaks_of_order = re.search(r"(?i)\b(q_?\w?[w0]|scalar|real)\b", sheet.preamble)
    # EuRoC's files count nanoseconds, and have the real part first.
    like_euroc = np.any(_first_rows(sheet, [0]) > LEAST_NANOSECONDS)
    if has_header or speaks_of_order or like_euroc:
        _warn(
            "No header names the parts of the quaternion, so a row was read as a time, "
            "a position, and a quaternion with its real part last. If that is wrong, "
            f"{HOW_TO_NAME}."
        )
    return TUM_HEADER


def _layout_by_names(sheet: Sheet, header: list[str]) -> _Layout:
    """Return the columns that a header names, and warn of any that are a guess."""
    quaternion = _choose_quaternion(sheet, header)
    if quaternion.numbered:
        _warn(
            f"Column {header[quaternion.columns[-1]]!r} was taken for the quaternion's "
            "real part. To settle that, name the columns qw, qx, qy and qz."
        )
    position = _choose_position(header, quaternion.columns)
    taken = quaternion.columns + position
    times = find_times(header, taken)
    if not times and 0 not in taken:
        _warn(f"No column is named as a time, so the first, {header[0]!r}, was used.")
        times = [0]
    units = [unit_of_time(header[column]) for column in times[:2]]
    split_in_two = [UNITS_PER_SECOND.get(unit) for unit in units] == [1, 1e9]
    if split_in_two and np.all(_first_rows(sheet, times[1:2]) < 1e9):
        # A column that repeats the time in nanoseconds would be as large as the first.
        seconds = _first_rows(sheet, times[:1])
        if np.all(seconds % 1 == 0) and np.any(seconds > 0):
            return _Layout(times[:2], position, quaternion.columns)
    return _Layout(times[:1], position, quaternion.columns)


def _choose_quaternion(sheet: Sheet, header: list[str]) -> QuaternionColumns:
    """Return the first named quaternion whose rows have unit length."""
    named = find_quaternions(header)
    valid = [x for x in named if _are_rotations(_first_rows(sheet, x.columns)).all()]
    chosen = (valid or named)[0]
    others = [x for x in valid if set(x.columns).isdisjoint(chosen.columns)]
    if others:
        _warn_of_choice("quaternion", header, chosen.columns, others[0].columns)
    return chosen


def _choose_position(header: list[str], quaternion: list[int]) -> list[int]:
    """Return the first named position, or else the three columns after the first."""
    named = find_positions(header, quaternion)
    if len(named) > 1:
        _warn_of_choice("position", header, named[0], named[1])
    if named:
        return named[0]
    if min(quaternion) < 4:
        raise ValueError(
            f"The columns {header} have a quaternion but no position: name its "
            "coordinates x, y and z. For rotations alone, use read_points(columns=...)."
        )
    _warn(
        f"No columns are named x, y and z, so {header[1:4]} were used as the position."
    )
    return [1, 2, 3]


def _are_rotations(rows: NDArray) -> NDArray:
    """Tell which rows are unit quaternions or, if they have nine entries, rotations."""
    if rows.shape[1] == 4:
        return np.abs(norm(rows) - 1) <= TOLERANCE
    matrices = rows.reshape(-1, 3, 3)
    error = np.abs(matrices @ matrices.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
    return np.asarray((error <= 2 * TOLERANCE) & (np.linalg.det(matrices) > 0))


def _rotation_matrices(rows: NDArray, table: PointTable) -> NDArray:
    """Return the rotations of quaternions or of flattened matrices, or refuse them."""
    wrong = table.cells.index[table.has_point][~_are_rotations(rows)]
    if len(wrong):
        raise ValueError(
            "A row is not a time, a place and a unit quaternion, nor a 3 by 4 matrix "
            f"of a pose, on {lines(wrong)}. If the columns are in another order, "
            f"{HOW_TO_NAME}."
        )
    if rows.shape[1] == 4:
        return np.asarray(Rotation.from_quat(rows).as_matrix())
    return np.asarray(Rotation.from_matrix(rows.reshape(-1, 3, 3)).as_matrix())


def _in_seconds(times: NDArray, unit: str) -> NDArray:
    """Convert times from a stated unit, or else from the unit that their size shows."""
    if unit in UNITS_PER_SECOND:
        return times / UNITS_PER_SECOND[unit]
    if unit.strip("- "):
        _warn(f"The times are in {unit!r}, which is not known, and were not converted.")
        return times
    earliest, latest = UNIX_SECONDS
    guess = "nanoseconds" if times.max() > LEAST_NANOSECONDS else "seconds"
    for unit in "milliseconds", "microseconds":
        if earliest <= times.max() / UNITS_PER_SECOND[unit] <= latest:
            guess = unit
    if latest < times.max() < earliest * UNITS_PER_SECOND["nanoseconds"]:
        _warn(
            f"The times state no unit, and were taken to be {guess}. To settle that, "
            "name the column 'time [s]', or use ms, us or ns there."
        )
    return times / UNITS_PER_SECOND[guess]


def _warn_of_choice(
    role: str, header: list[str], chosen: list[int], other: list[int]
) -> None:
    _warn(
        f"The {role} was read from {[header[i] for i in chosen]}, but could be "
        f"{[header[i] for i in other]}: drop the columns that are not meant."
    )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)
