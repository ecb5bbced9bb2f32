"""Read a trajectory of poses, as points of ``SpecialEuclidean(3)``.

The table reader finds the header, and ``_pose_names`` says what its names mean. Only a
file without such a header is read by the order of its columns.
"""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend, to_numpy
from geomstats_spc.io._columns import WantedColumns
from geomstats_spc.io._coordinates import numbers_in_columns
from geomstats_spc.io._formats import read_sheet
from geomstats_spc.io._map_files.vertex_rows import LATITUDE_AND_LONGITUDE_COLUMNS
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._pose_names import (
    NANOSECONDS_PER_SECOND,
    UNITS_PER_SECOND,
    QuaternionColumns,
    WantedPoses,
    find_positions,
    find_quaternions,
    find_times,
    names_in_text,
    time_unit_in_name,
)
from geomstats_spc.io._reader import PointTable, points_in_sheet
from geomstats_spc.io._sheet import NoHeader, Sheet, has_placeholder_names

#: The columns of the TUM RGB-D data sets. They are assumed for a file without a header.
TUM_HEADER = ["time", "x", "y", "z", "qx", "qy", "qz", "qw"]
#: The columns of the position in such a file.
TUM_POSITION_COLUMNS = [1, 2, 3]
#: The norm of a quaternion, or of a row of a rotation matrix, may differ from 1 by this
#: much.
ROTATION_TOLERANCE = 0.01
#: The numbers of columns in a file of 3 by 4 or 4 by 4 matrices.
MATRIX_WIDTHS = (12, 16)
#: Number of rows at the top of a file that are used to decide what its columns hold.
N_ROWS_FOR_LAYOUT = 20
#: A Unix time in the year 2001. No earlier recording is expected.
MIN_UNIX_SECONDS = 1e9
#: A Unix time in the year 2096. No later recording is expected.
MAX_UNIX_SECONDS = 4e9
#: A larger time without a stated unit is assumed to be in nanoseconds, unless it is a
#: plausible Unix time in microseconds.
MIN_NANOSECONDS = 1e14
#: The sentence that ends a message about the order of the columns.
HOW_TO_NAME_POSES = (
    "If the columns are in another order, put a header above the rows, such as "
    f"{' '.join(TUM_HEADER)!r}."
)

#: A word such as "qw", "q0" or "scalar", which shows that a comment may state the order
#: of the parts.
_MENTION_OF_REAL_PART = re.compile(r"(?i)\b(q_?\w?[w0]|scalar|real)\b")


class _Layout(NamedTuple):
    """The columns of the parts of a pose."""

    #: The names of all the columns, which are assumed if the file does not have them.
    header: list[str]
    #: Zero, one or two columns. Two columns hold seconds and nanoseconds, as in ROS.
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
    last, as in TUM's files. It may also be a 3 by 4 matrix, written row by row, as in
    KITTI's files.

    Parameters
    ----------
    path : path-like
        The file, in any format that `read_table` reads. Further columns are ignored.

    Returns
    -------
    poses : array-like, shape=[n_poses, 4, 4]
        Points of ``SpecialEuclidean(3)``, in the file's unit of length. In its metric,
        a rotation by one radian counts as much as 1.41 units of length. Scale
        ``poses[:, :3, 3]`` to change that balance.
    times : ndarray, shape=[n_poses]
        In seconds. If no unit is stated, the unit is guessed from the magnitude:
        seconds, or a Unix time in a smaller unit. For a file without times, such as
        KITTI's, these are the indices of the poses, from 0.

    Examples
    --------
    >>> from geomstats.geometry.special_euclidean import SpecialEuclidean
    >>> from geomstats_spc import PrincipalCurve
    >>> X, times = read_poses("groundtruth.txt")  # doctest: +SKIP
    >>> PrincipalCurve(SpecialEuclidean(3)).fit(X, times=times)  # doctest: +SKIP
    """
    path = Path(path)
    sheet = _without_row_of_units(_find_table(path))
    layout = _find_layout(path, sheet)

    table = _read_numbers(path, sheet, layout)
    numbers = to_numpy(table.points)
    position_start = len(layout.time)
    rotation_start = position_start + len(layout.position)
    times = numbers[:, :position_start]
    positions = numbers[:, position_start:rotation_start]
    rotations = numbers[:, rotation_start:]

    n_poses = len(numbers)
    poses = np.tile(np.eye(4), (n_poses, 1, 1))
    poses[:, :3, :3] = _rotation_matrices(rotations, table)
    poses[:, :3, 3] = positions
    if not layout.time:
        return to_backend(poses), np.arange(n_poses, dtype=float)

    seconds = np.zeros(n_poses)
    for column, values in zip(layout.time, times.T):
        unit = time_unit_in_name(layout.header[column])
        if not unit:
            unit = sheet.units[column]
        seconds += _in_seconds(values, unit)
    return to_backend(poses), seconds


def _find_table(path: Path) -> Sheet:
    """Return the table whose header names a quaternion, or else a table of numbers.

    A table without such a header must have numbers in its first eight columns.
    """
    try:
        return read_sheet(path, WantedPoses(), encoding=None, table=None, as_text=False)
    except NoHeader:
        first_eight = _wanted_by_index(list(range(len(TUM_HEADER))))
        return read_sheet(path, first_eight, encoding=None, table=None, as_text=False)


def _find_layout(path: Path, sheet: Sheet) -> _Layout:
    """Return the layout from the column names, else as matrices, else as in TUM."""
    if find_quaternions(sheet.header):
        return _layout_by_names(sheet, sheet.header)
    matrix_layout = _layout_of_matrices(sheet)
    if matrix_layout is not None:
        return matrix_layout
    _reject_if_unlike_tum(path, sheet)
    return _layout_by_names(sheet, _assume_header(sheet))


def _wanted_by_index(columns: list[int]) -> WantedColumns:
    """Return a `WantedColumns` for vectors in the given columns, counted from 0."""
    column_numbers = [column + 1 for column in columns]
    return WantedColumns(latitude=None, longitude=None, columns=column_numbers)


def _read_numbers(path: Path, sheet: Sheet, layout: _Layout) -> PointTable:
    """Return a table whose points are the time, position and rotation of each row."""
    wanted = _wanted_by_index(layout.time + layout.position + layout.rotation)
    return points_in_sheet(path, sheet, wanted, units=None, normalize=False)


def _without_row_of_units(sheet: Sheet) -> Sheet:
    """Move the first row to ``units``, if it has a unit of time and no number."""
    first_cells = sheet.cells.head(1).to_numpy().ravel()
    first_row = [str(cell).strip("[]() ") for cell in first_cells]
    has_number = any(re.match(r"[-+.]*\d", cell) for cell in first_row)
    has_unit_of_time = any(cell in UNITS_PER_SECOND for cell in first_row)
    if has_number or not has_unit_of_time:
        return sheet
    return sheet._replace(cells=sheet.cells.iloc[1:], units=first_row)


def _first_rows(sheet: Sheet, columns: list[int]) -> NDArray:
    """Return the given columns of the first rows, without any incomplete row."""
    numbers = numbers_in_columns(sheet.cells.head(N_ROWS_FOR_LAYOUT), columns)
    is_complete = ~np.isnan(numbers).any(axis=1)
    return numbers[is_complete]


def _layout_of_matrices(sheet: Sheet) -> _Layout | None:
    """Return the layout of a file whose rows are matrices, or None if they are not."""
    width = len(sheet.header)
    if width in MATRIX_WIDTHS:
        time_columns = []
    elif width - 1 in MATRIX_WIDTHS:
        # A time or a frame number comes first.
        time_columns = [0]
    else:
        return None

    # These are the columns of the top three rows of a pose's matrix.
    matrix_columns = len(time_columns) + np.arange(12).reshape(3, 4)
    layout = _Layout(
        header=sheet.header,
        time=time_columns,
        position=matrix_columns[:, 3].tolist(),
        rotation=matrix_columns[:, :3].ravel().tolist(),
    )
    try:
        rotations = _first_rows(sheet, layout.rotation)
    except ValueError:
        # A rotation column holds text.
        return None
    return layout if _are_rotations(rotations).any() else None


def _reject_if_unlike_tum(path: Path, sheet: Sheet) -> None:
    """Reject a table whose columns cannot be a time and a pose in TUM's order."""
    header = sheet.header
    is_map = sheet.default_columns == LATITUDE_AND_LONGITUDE_COLUMNS
    if is_map or len(header) < len(TUM_HEADER):
        raise ValueError(
            f"{path} holds no poses. A pose needs a position and a quaternion, or a 3 "
            f"by 4 matrix, but the columns are {header}. To read points without "
            "rotations, use read_points."
        )


def _assume_header(sheet: Sheet) -> list[str]:
    """Return the names that a file's comments list, or else `TUM_HEADER`.

    A warning is given if there is any reason to doubt that TUM's order applies.
    """
    listed_names = names_in_text(sheet.preamble)
    if listed_names:
        return listed_names

    has_other_header = not has_placeholder_names(sheet.header)
    mentions_real_part = _MENTION_OF_REAL_PART.search(sheet.preamble)
    # EuRoC's files have times in nanoseconds, and have the real part first.
    times = _first_rows(sheet, columns=[0])
    looks_like_euroc = np.any(times > MIN_NANOSECONDS)
    if has_other_header or mentions_real_part or looks_like_euroc:
        warn(
            "No header names the parts of the quaternion, so a row was read as a time, "
            "a position, and a quaternion with its real part last. "
            f"{HOW_TO_NAME_POSES}"
        )
    return TUM_HEADER


def _layout_by_names(sheet: Sheet, header: list[str]) -> _Layout:
    """Return the layout that a header names, and warn about any guessed columns."""
    quaternion = _choose_quaternion(sheet, header)
    if quaternion.is_numbered:
        real_part_name = header[quaternion.columns[-1]]
        warn(
            f"Column {real_part_name!r} was taken for the quaternion's real part. To "
            "be explicit, name the columns qw, qx, qy and qz."
        )
    position = _choose_position(header, quaternion.columns)
    time = _choose_time(sheet, header, exclude=quaternion.columns + position)
    return _Layout(header, time, position, quaternion.columns)


def _choose_quaternion(sheet: Sheet, header: list[str]) -> QuaternionColumns:
    """Return the first named quaternion of unit norm, or else the first found."""
    named = find_quaternions(header)
    valid = [
        quaternion
        for quaternion in named
        if _are_rotations(_first_rows(sheet, quaternion.columns)).all()
    ]
    if not valid:
        return named[0]

    chosen = valid[0]
    for other in valid:
        if set(other.columns).isdisjoint(chosen.columns):
            _warn_about_alternative("quaternion", header, chosen.columns, other.columns)
            break
    return chosen


def _choose_position(header: list[str], quaternion: list[int]) -> list[int]:
    """Return the first named position, or else `TUM_POSITION_COLUMNS`."""
    named = find_positions(header, exclude=quaternion)
    if len(named) > 1:
        _warn_about_alternative("position", header, chosen=named[0], other=named[1])
    if named:
        return named[0]

    if min(quaternion) <= max(TUM_POSITION_COLUMNS):
        raise ValueError(
            f"The columns {header} have a quaternion but no position: name its "
            "coordinates x, y and z. For rotations alone, use read_points(columns=...)."
        )
    names = [header[column] for column in TUM_POSITION_COLUMNS]
    warn(f"No columns are named x, y and z, so {names} were used as the position.")
    return TUM_POSITION_COLUMNS


def _choose_time(sheet: Sheet, header: list[str], exclude: list[int]) -> list[int]:
    """Return the time columns: none, one, or a pair of seconds and nanoseconds."""
    named = find_times(header, exclude)
    if len(named) >= 2 and _are_seconds_and_nanoseconds(sheet, header, named[:2]):
        return named[:2]
    if named:
        return named[:1]
    if 0 in exclude:
        return []
    warn(f"No column is named as a time, so the first, {header[0]!r}, was used.")
    return [0]


def _are_seconds_and_nanoseconds(
    sheet: Sheet, header: list[str], columns: list[int]
) -> bool:
    """Return whether two columns hold whole seconds and the remaining nanoseconds."""
    units = [time_unit_in_name(header[column]) for column in columns]
    counts_per_second = [UNITS_PER_SECOND.get(unit) for unit in units]
    if counts_per_second != [1, NANOSECONDS_PER_SECOND]:
        return False

    seconds_column, nanoseconds_column = columns
    nanoseconds = _first_rows(sheet, [nanoseconds_column])
    if np.any(nanoseconds >= NANOSECONDS_PER_SECOND):
        # A remainder is less than one second. The column may repeat the whole time in
        # nanoseconds.
        return False
    seconds = _first_rows(sheet, [seconds_column])
    return bool(np.all(seconds % 1 == 0) and np.any(seconds > 0))


def _are_rotations(rows: NDArray) -> NDArray:
    """Return whether each row is a unit quaternion or a flattened rotation matrix."""
    if rows.shape[1] == 4:
        return np.abs(norm(rows) - 1) <= ROTATION_TOLERANCE

    matrices = rows.reshape(-1, 3, 3)
    inner_products = matrices @ matrices.swapaxes(1, 2)
    errors = np.abs(inner_products - np.eye(3)).max(axis=(1, 2))
    # The products hold squared lengths, whose errors are twice those of the lengths.
    is_orthogonal = errors <= 2 * ROTATION_TOLERANCE
    keeps_orientation = np.linalg.det(matrices) > 0
    return np.asarray(is_orthogonal & keeps_orientation)


def _rotation_matrices(rows: NDArray, table: PointTable) -> NDArray:
    """Convert quaternions or flattened matrices to rotations. Reject invalid rows."""
    is_rotation = _are_rotations(rows)
    if not is_rotation.all():
        line_numbers = table.cells.index[table.has_point]
        raise ValueError(
            "A row is not a time, a position and a unit quaternion, nor a 3 by 4 "
            f"pose matrix, on {describe_lines(line_numbers[~is_rotation])}. "
            f"{HOW_TO_NAME_POSES}"
        )
    if rows.shape[1] == 4:
        rotations = Rotation.from_quat(rows)
    else:
        rotations = Rotation.from_matrix(rows.reshape(-1, 3, 3))
    return np.asarray(rotations.as_matrix())


def _in_seconds(times: NDArray, unit: str) -> NDArray:
    """Convert times to seconds from the stated unit, or else from a guessed unit."""
    if unit in UNITS_PER_SECOND:
        return times / UNITS_PER_SECOND[unit]
    # A row of units may have a dash for a column that has none.
    if unit.strip("- "):
        warn(f"The times are in {unit!r}, which is not known, and were not converted.")
        return times

    latest_time = times.max()
    guessed_unit = _guess_unit_of_time(latest_time)
    # Warn only between the two clear cases: seconds, and Unix time in nanoseconds.
    min_unix_nanoseconds = MIN_UNIX_SECONDS * NANOSECONDS_PER_SECOND
    if MAX_UNIX_SECONDS < latest_time < min_unix_nanoseconds:
        warn(
            f"The times state no unit, and were assumed to be {guessed_unit}. To be "
            "explicit, name the column 'time [s]', or use ms, us or ns there."
        )
    return times / UNITS_PER_SECOND[guessed_unit]


def _guess_unit_of_time(latest_time: float) -> str:
    """Return the unit of time that the magnitude of a file's latest time suggests."""
    for unit in ("milliseconds", "microseconds"):
        seconds = latest_time / UNITS_PER_SECOND[unit]
        if MIN_UNIX_SECONDS <= seconds <= MAX_UNIX_SECONDS:
            return unit
    return "nanoseconds" if latest_time > MIN_NANOSECONDS else "seconds"


def _warn_about_alternative(
    role: str, header: list[str], chosen: list[int], other: list[int]
) -> None:
    """Warn that the columns ``other`` could have been meant instead of ``chosen``."""
    chosen_names = [header[column] for column in chosen]
    other_names = [header[column] for column in other]
    warn(
        f"The {role} was read from {chosen_names}, but could be {other_names}: drop "
        "the unwanted columns."
    )
