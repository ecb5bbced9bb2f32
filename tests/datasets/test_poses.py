"""Files of poses: by the names and units in their headers, or else by their order."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.special_euclidean import SpecialEuclidean
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from geomstats_spc import datasets

FAULTS = Path(__file__).parent / "files" / "faults"
TURNS = Rotation.random(6, random_state=1)
PLACES = np.random.default_rng(1).normal(size=(6, 3))
SECONDS = 500 + np.arange(6) / 4
MATRICES = np.dstack([TURNS.as_matrix(), PLACES])
#: The columns of a file, by one letter each. The capitals are the quaternion's parts.
COLUMNS = dict(zip("txyzXYZW", np.c_[SECONDS, PLACES, TURNS.as_quat()].T))
COLUMNS |= {"n": np.arange(6.0), "m": 1e3 * SECONDS, "u": 1e6 * SECONDS}
COLUMNS |= {"s": SECONDS // 1, "f": 1e9 * (SECONDS % 1)}


def write(folder, header, order, mark=" ", encoding="utf-8"):
    rows = [mark.join(f"{COLUMNS[key][i]:.10f}" for key in order) for i in range(6)]
    (folder / "poses.txt").write_text("\n".join([header, *rows]), encoding=encoding)
    return folder / "poses.txt"


def assert_right(path, seconds=SECONDS):
    poses, times = datasets.read_poses(path)
    assert_allclose(poses[:, :3], MATRICES, atol=1e-6)
    assert_allclose(times, seconds, rtol=0, atol=1e-5)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("path", sorted(FAULTS.glob("poses_*")), ids=lambda p: p.name)
def test_each_file_gives_the_plain_poses(path):
    plain = np.loadtxt(FAULTS / "poses_plain.txt")
    poses, times = datasets.read_poses(path)
    turns = Rotation.from_quat(plain[:, 4:]).as_matrix()
    assert_allclose(poses[:, :3], np.dstack([turns, plain[:, 1:4]]), atol=1e-6)
    assert_allclose(np.diff(times), 0.1, atol=1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("header", "order", "mark"),
    [
        ("qw,qx,qy,qz,z,y,x,time", "WXYZzyxt", ","),
        (
            "frame;t_ms;pos_x_m;pos_y_m;pos_z_m;w_quat;x_quat;y_quat;z_quat",
            "nmxyzWXYZ",
            ";",
        ),
        ("Time (us),PosX,PosY,PosZ,RotW,RotX,RotY,RotZ", "uxyzWXYZ", ","),
        ("t,vx,vy,vz,px,py,pz,q_real,q_i,q_j,q_k", "tnnnxyzWXYZ", ","),
        ("sec,nanosec,x,y,z,qx,qy,qz,qw", "sfxyzXYZW", ","),
        ("t,x,y,z,qw,qx,qy,qz\nms,m,m,m,,,,", "mxyzWXYZ", ","),
        (
            "%time,field.position.x,field.position.y,field.position.z,field.orientation.w,"
            "field.orientation.x,field.orientation.y,field.orientation.z",
            "txyzWXYZ",
            ",",
        ),
        ("time [ms] x [m] y [m] z [m] qw qx qy qz", "mxyzWXYZ", " "),
        ("# time [ms] x [m] y [m] z [m] qw qx qy qz", "mxyzWXYZ", " "),
        ("# format: t qw qx qy qz x y z", "tWXYZxyz", " "),
        ("# t x y z qw qx qy qz\n# t x y z qx qy qz qw", "txyzXYZW", " "),
        (300 * "# a long preamble\n" + "# t x y z qw qx qy qz", "txyzWXYZ", " "),
    ],
    ids=lambda value: value[:30],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_names_and_units_decide(tmp_path, header, order, mark, encoding):
    assert_right(write(tmp_path, header, order, mark, encoding))


def test_a_binary_table_is_read_by_its_names(tmp_path):
    names = ["qw", "qx", "qy", "qz", "x", "y", "z", "time_us"]
    table = pd.DataFrame({name: COLUMNS[key] for name, key in zip(names, "WXYZxyzu")})
    table.to_parquet(tmp_path / "poses.parquet")
    assert_right(tmp_path / "poses.parquet")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("timed", [False, True])
def test_rows_of_matrices_are_read(tmp_path, timed):
    rows = MATRICES.reshape(6, 12)
    np.savetxt(tmp_path / "00.txt", np.c_[SECONDS, rows] if timed else rows, "%.6e")
    assert_right(tmp_path / "00.txt", SECONDS if timed else np.arange(6))


@pytest.mark.parametrize(
    ("header", "order", "message"),
    [
        ("time x y z q0 q1 q2 q3", "txyzWXYZ", "'q0' was taken for .* real part"),
        ("time x y z q1 q2 q3 q4", "txyzXYZW", "'q4' was taken for .* real part"),
        ("a b c d e f g h", "txyzXYZW", "No header names"),
        ("# qw comes last", "txyzXYZW", "No header names"),
        ("when x y z qw qx qy qz", "txyzWXYZ", "the first, 'when', was used"),
        ("t north east down qw qx qy qz", "txyzWXYZ", "used as the position"),
        ("t[ticks] x y z qw qx qy qz", "txyzWXYZ", "'ticks', which is not known"),
    ],
)
def test_a_guess_is_told(tmp_path, header, order, message):
    with pytest.warns(UserWarning, match=message):
        assert_right(write(tmp_path, header, order))


@pytest.mark.parametrize("per_second", [1e3, 1e6])
def test_the_size_of_a_unix_time_shows_its_unit(tmp_path, per_second):
    seconds = 1.7e9 + SECONDS
    rows = np.c_[per_second * seconds, PLACES, TURNS.as_quat()]
    np.savetxt(tmp_path / "a.txt", rows, header="t x y z qx qy qz qw")
    with pytest.warns(UserWarning, match="state no unit"):
        assert_right(tmp_path / "a.txt", seconds)


def test_a_quaternion_without_a_position_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no position"):
        datasets.read_poses(write(tmp_path, "t qw qx qy qz", "tWXYZ"))


@pytest.mark.parametrize(
    ("header", "mark"),
    [
        ("", " "),
        ("# ground truth trajectory\n# timestamp tx ty tz qx qy qz qw", " "),
        (
            "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], "
            "q_RS_x [], q_RS_y [], q_RS_z []",
            ",",
        ),
    ],
    ids=["TUM without a header", "TUM", "EuRoC"],
)
def test_poses_are_read(tmp_path, header, mark, rng):
    turns, places = Rotation.random(9, random_state=0), rng.normal(size=(9, 3))
    times, euroc = 1.4e9 + np.arange(9) / 4, mark == ","
    rows = np.c_[times * 1e9**euroc, places, np.roll(turns.as_quat(), euroc, axis=1)]
    formats = ["%d" if euroc else "%.4f"] + 7 * ["%.6f"]
    np.savetxt(tmp_path / "a.txt", rows, formats, mark, header=header, comments="")
    poses, seconds = datasets.read_poses(tmp_path / "a.txt")
    assert SpecialEuclidean(3).belongs(poses).all()
    assert_allclose(poses[:, :3], np.dstack([turns.as_matrix(), places]), atol=1e-5)
    assert_allclose(seconds - 1.4e9, times - 1.4e9, atol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("prefix", ["", "Q", "quat_", "orientation."])
@pytest.mark.parametrize("parts", ["wxyz", "xyzw", "WIJK", "ijkw"])
def test_the_header_says_where_the_real_part_is(tmp_path, prefix, parts):
    turns = Rotation.random(5, random_state=0)
    quaternions = np.roll(turns.as_quat(), parts[0] in "wW", axis=1)
    header = "time x y z " + " ".join(prefix + part for part in parts)
    np.savetxt(tmp_path / "a.txt", np.c_[np.eye(5, 4), quaternions], header=header)
    poses = datasets.read_poses(tmp_path / "a.txt")[0]
    assert_allclose(poses[:, :3, :3], turns.as_matrix(), atol=1e-9)


@pytest.mark.parametrize("parts", ["wxyz", "xyzw"])
def test_a_header_may_describe_each_column_on_its_own_line(tmp_path, parts):
    turns = Rotation.random(5, random_state=0)
    quaternions = np.roll(turns.as_quat(), parts[0] == "w", axis=1)
    header = "\n".join(f"column {i}: q{part}" for i, part in enumerate(parts, 5))
    np.savetxt(tmp_path / "a.txt", np.c_[np.eye(5, 4), quaternions], header=header)
    poses = datasets.read_poses(tmp_path / "a.txt")[0]
    assert_allclose(poses[:, :3, :3], turns.as_matrix(), atol=1e-9)


def test_other_columns_are_not_taken_for_poses(tmp_path, rng):
    np.savetxt(tmp_path / "a.txt", 5 + rng.random((9, 12)))
    with pytest.raises(
        ValueError, match="not a time, a position and a unit quaternion"
    ):
        datasets.read_poses(tmp_path / "a.txt")


@pytest.mark.parametrize("name", ["line.geojson", "track.gpx", "timed.kml"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_map_without_poses_is_refused(name):
    with pytest.raises(ValueError, match=r"holds no poses.*use read_points"):
        datasets.read_poses(FAULTS.parent / name)


def test_an_array_too_narrow_for_poses_is_refused(tmp_path):
    np.save(tmp_path / "places.npy", PLACES)
    with pytest.raises(ValueError, match="holds no poses"):
        datasets.read_poses(tmp_path / "places.npy")
