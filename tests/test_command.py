import json
import re
import subprocess
import sys
from importlib.metadata import entry_points

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geomstats_spc
from geomstats_spc import Circle, GeodesicPolyline, datasets, from_latlon, to_latlon
from geomstats_spc.__main__ import main
from geomstats_spc.io import _extras
from tests import samples
from tests.samples import S2


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    latitude, longitude = to_latlon(datasets.make_wave(60)[0])
    table = pd.DataFrame(
        {"=name": "a", "lat": latitude, "lon": longitude, "position": 1}
    )
    table.loc[:3, "=name"] = ["=1+1", "@SUM(A1)", "-2+3", "+cmd"]
    table.loc[10, "lon"] = None
    table.to_csv("sites.csv", index=False)
    return tmp_path / "sites.csv"


def test_without_arguments_it_fits_the_wave(tmp_path):
    command = [sys.executable, "-m", "geomstats_spc", "-o", str(tmp_path)]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "wave: 100 points\ncurve: closed" in result.stdout
    assert (tmp_path / "wave_curve.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_gives_rows_and_a_curve_that_agree(source, capsys):
    assert main(["sites.csv", "--bandwidth", "0.04", "--closed"]) == 0
    assert (
        "warning: Rows with missing coordinates were left out: line 12"
        in capsys.readouterr().err
    )
    rows, vertices = pd.read_csv("sites_points.csv"), pd.read_csv("sites_curve.csv")
    assert rows["'=name"][:5].tolist() == ["'=1+1", "'@SUM(A1)", "'-2+3", "'+cmd", "a"]
    assert rows.index[rows["distance"].isna()].tolist() == [10]
    rows = rows.dropna()
    curve = GeodesicPolyline(
        S2, from_latlon(vertices["latitude"], vertices["longitude"])
    )
    _, position, distance = curve.project(from_latlon(rows["lat"], rows["lon"]))
    assert_allclose(
        rows[["curve_position", "distance"]].T, [position, distance], atol=1e-9
    )
    feature = json.loads(source.with_name("sites_curve.geojson").read_text())[
        "features"
    ][0]
    assert feature["properties"]["length_radians"] == pytest.approx(curve.length)


def test_no_existing_file_is_overwritten(source):
    before = source.read_bytes()
    source.with_name("sites_points.csv").symlink_to(source)
    assert main(["sites.csv", "--bandwidth", "0.1"]) == 0
    assert source.read_bytes() == before
    assert source.with_name("sites-2_points.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        (["sites.csv", "--lat", "lon", "--lon", "lat"], "beyond 90"),
        (["sites.csv", "--encoding", "runes"], "cannot be read as runes"),
        (["--bandwidth", "7"], "bandwidth"),
    ],
)
def test_errors_are_one_message(source, capsys, arguments, message):
    assert main(arguments) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("error: ")
    assert message in last


@pytest.mark.parametrize(
    "curve",
    [
        Circle(S2, from_latlon(30, 170), 0.5).resample(5),
        Circle(S2, from_latlon(80, 0), 0.5).resample(50),
        GeodesicPolyline(S2, from_latlon([0, 10, 20, 30], [170, 180, -180, -170])),
    ],
)
def test_geojson_is_cut_at_the_date_line_and_follows_the_curve(curve):
    geometry = datasets.to_geojson(curve)["features"][0]["geometry"]
    assert geometry["type"] == "MultiLineString"
    length = 0
    for part in map(np.array, geometry["coordinates"]):
        assert np.abs(part[:, 0]).max() == 180
        assert np.abs(np.diff(part[:, 0])).max() < 10
        middles = (part[1:] + part[:-1]) / 2
        assert curve.project(from_latlon(*middles.T[::-1])).dist.max() < 1e-4
        length += GeodesicPolyline(S2, from_latlon(*part.T[::-1])).length
    assert length == pytest.approx(curve.length, rel=1e-5)


@pytest.mark.parametrize("miss", [0, 0.01, 0.3])
def test_geojson_follows_a_curve_past_a_pole(miss):
    curve = GeodesicPolyline(S2, from_latlon([88.3, 88.1], [10, 190 + 10 * miss]))
    geometry = datasets.to_geojson(curve)["features"][0]["geometry"]
    parts = geometry["coordinates"]
    for part in map(np.array, parts if "Multi" in geometry["type"] else [parts]):
        drawn = part[:-1] + np.linspace(0, 1, 9)[:, None, None] * np.diff(part, axis=0)
        assert curve.project(from_latlon(*drawn.T[::-1])).dist.max() * 6371 < 0.2


def test_it_is_installed_under_its_name_with_a_version(capsys):
    (script,) = entry_points(group="console_scripts", name="geomstats-spc")
    with pytest.raises(SystemExit, match="0"):
        script.load()(["--version"])
    assert capsys.readouterr().out == f"geomstats-spc {geomstats_spc.__version__}\n"


def run(folder, X, *flags, **columns):
    """Run the command on points; return its rows and its vertices."""
    table = pd.DataFrame(dict(zip(["lat", "lon"], to_latlon(X))) | columns)
    table.to_csv(folder / "a.csv.gz", index=False)
    assert main([str(folder / "a.csv.gz"), "-o", str(folder), *flags]) == 0
    return (pd.read_csv(folder / f"a_{kind}.csv") for kind in ("points", "curve"))


def test_times_groups_and_weights_reach_the_fit(tmp_path, capsys):
    X, t, group = samples.trips(0, 2, 40, 0.01, samples.TRACKS["eight"])
    dates = pd.Timestamp("2021-01-05") + pd.to_timedelta((t * 1e5).round(), "min")
    known = {"times": dates, "groups": group, "weights": 1 + np.arange(80) % 3}
    flags = ["--time", "when", "--group", "4", "--weight", "W", "--bandwidth", "0.05"]
    when = dates.strftime("%d/%m/%Y %H:%M")
    rows, _ = run(tmp_path, X, *flags, when=when, trip=group, w=known["weights"])
    model = geomstats_spc.PrincipalCurve(S2, bandwidth=0.05).fit(X, **known)
    assert_allclose(rows["position"], model.positions_, atol=1e-8)
    assert "latitude: column 'lat', degrees" in capsys.readouterr().out


def test_a_date_and_a_clock_are_two_columns(tmp_path):
    X, t = samples.track("eight", 0, n=60, noise=0.01)
    dates = pd.Timestamp("2021-01-05") + pd.to_timedelta((t * 1e4).round(), "min")
    flags = ["--time", "day", "--time", "hour", "--bandwidth", "0.05"]
    rows, _ = run(tmp_path, X, *flags, day=dates.date, hour=dates.time)
    model = geomstats_spc.PrincipalCurve(S2, bandwidth=0.05).fit(X, times=dates)
    assert_allclose(rows["position"], model.positions_, atol=1e-8)


@pytest.mark.parametrize(
    ("header", "delimiter", "columns"),
    [
        ("# ground truth\n# timestamp qx qy qz qw", " ", "qx,qy,qz,qw"),
        ("#timestamp [ns], q_w [], q_x [], q_y [], q_z []", ",", "q_w,q_x,q_y,q_z"),
    ],
    ids=["TUM", "EuRoC"],
)
def test_poses_are_ordered_whatever_their_signs(
    tmp_path, rng, header, delimiter, columns
):
    t = rng.permutation(40) / 40
    poses = samples.lift(np.column_stack([t, t**2, np.sin(3 * t) / 3]))
    poses *= rng.choice([-1, 1], (40, 1))
    np.savetxt(
        tmp_path / "p.txt",
        np.c_[t, poses],
        "%.6f",
        delimiter,
        header=header,
        comments="",
    )
    assert (
        main(
            [
                str(tmp_path / "p.txt"),
                "-o",
                str(tmp_path),
                "--columns",
                columns,
                "--axial",
            ]
        )
        == 0
    )
    rows, curve = (
        pd.read_csv(tmp_path / f"p_{kind}.csv") for kind in ("points", "curve")
    )
    assert abs(rows["position"].corr(pd.Series(t), "spearman")) > 0.99
    assert [name.split()[0] for name in curve] == ["position", *columns.split(",")]
    assert np.abs(curve.to_numpy()[:, 1:] @ poses.T).max(axis=0).min() > 0.999
    assert not (tmp_path / "p_curve.geojson").exists()


def test_stray_white_space_in_a_label(tmp_path):
    (tmp_path / "a.csv").write_text(
        "lat,lon,g\n1,2,a b\n1,3,a\xa0b\n1,4,\u200ba  b", "utf-8"
    )
    assert set(_extras.read_groups(datasets.read_table(tmp_path / "a.csv"), "g")) == {
        "a b"
    }


def test_a_circle(tmp_path):
    X = datasets.make_circle(50, radius=0.5, noise=0.01)[0]
    rows, vertices = run(tmp_path, X, "--method", "circle")
    assert_allclose(vertices["latitude"], 90 - np.degrees(0.5), atol=0.5)
    assert rows["distance"].max() < 0.04


def test_a_network(tmp_path):
    X = samples.network("rings", 0, n=300, background=0)[0]
    rows, vertices = run(tmp_path, X, "--method", "network")
    features = json.loads((tmp_path / "a_curve.geojson").read_text())["features"]
    assert set(rows["curve"]) - {-1} == set(vertices["curve"]) == {0, 1}
    assert [feature["properties"]["curve"] for feature in features] == [0, 1]


@pytest.mark.parametrize("root", ["1", "0,-40.107", "0.7648,-0.6442,0"])
def test_a_tree(tmp_path, root):
    X = datasets.make_tree(150, n_tips=3, noise=0.01)[0]
    rows, vertices = run(tmp_path, X, "--method", "tree", f"--root={root}")
    features = json.loads((tmp_path / "a_curve.geojson").read_text())["features"]
    assert set(rows["branch"]) == set(vertices["branch"]) == {0, 1, 2}
    assert [feature["properties"]["parent"] for feature in features] == [-1, 0, 0]
    assert rows["pseudotime"][0] < 0.03
    for branch, own in vertices.groupby("branch"):
        mine = rows[rows["branch"] == branch]
        along = np.interp(mine["position"], own["position"], own["pseudotime"])
        assert_allclose(mine["pseudotime"], along, atol=0.01)


def test_a_root_counts_the_rows_without_a_point_too(source):
    assert main(["sites.csv", "--method", "tree", "--root", "30"]) == 0
    assert pd.read_csv("sites_points.csv")["pseudotime"].idxmin() == 29
    assert main(["sites.csv", "--method", "tree", "--root", "11"]) == 1


@pytest.mark.parametrize("root", ["0", "101", "1.5", "north", "1,2,3,4"])
def test_a_root_that_names_no_point(tmp_path, capsys, root):
    assert main(["--method", "tree", "--root", root, "-o", str(tmp_path)]) == 1
    assert "--root must be a latitude and longitude" in capsys.readouterr().err


def test_axes(tmp_path):
    rng = np.random.default_rng(0)
    girdle = samples.scatter(rng, from_latlon(0, np.linspace(0, 178, 60)), 0.01)
    X = girdle * rng.choice([-1, 1], (60, 1))
    rows, vertices = run(tmp_path, X, "--axial", "--closed", "--bandwidth", "0.1")
    path = from_latlon(vertices["latitude"], vertices["longitude"])
    assert GeodesicPolyline(S2, path).length == pytest.approx(np.pi, rel=0.01)
    assert rows["distance"].max() < 0.04


@pytest.mark.parametrize(
    "flags",
    [
        ["--time", "t"],
        ["--root", "1"],
        ["--method", "tree", "--axial"],
        ["a", "--compare", "side", "--weight", "w"],
        ["--level", "0.5"],
        ["--profile", "--level", "90"],
        ["--profile", "--method", "network"],
        ["--distance-units", "km"],
        ["a", "--time-format", "%Y"],
    ],
)
def test_flags_that_do_not_go_together(flags):
    with pytest.raises(SystemExit, match="2"):
        main(flags)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (("trend", "plunge"), ["--axial"]),
        (("declination", "inclination"), ["--method", "circle"]),
    ],
)
def test_directions_keep_their_names_and_are_drawn_on_a_net(
    tmp_path, capsys, monkeypatch, names, options
):
    drawn, trend = [], np.linspace(20, 70, 25)
    monkeypatch.setattr(
        Figure, "savefig", lambda figure, *_, **__: drawn.append(figure)
    )
    rows = pd.DataFrame(dict(zip(names, (trend, 30 + 5 * np.sin(trend / 15)))))
    rows.to_csv(tmp_path / "a.csv", index=False)
    assert main([str(tmp_path / "a.csv"), "-o", str(tmp_path), *options]) == 0
    said = capsys.readouterr().out
    assert f"{names[0]}: column" in said and "latitude" not in said
    east, north = drawn[0].axes[0].collections[-1].get_offsets().T
    assert_allclose(np.degrees(np.arctan2(east, north)), trend)
    curve = pd.read_csv(tmp_path / "a_curve.csv")
    assert list(curve) == ["position", "latitude", "longitude", *names]
    assert_allclose(curve[names[0]], curve["longitude"] % 360)


def planes(folder, poles, **columns):
    trend, plunge = geomstats_spc.to_trend_plunge(poles, axial=True)
    rows = pd.DataFrame({"strike": (trend + 90) % 360, "dip": 90 - plunge} | columns)
    rows.to_csv(folder / "fold.csv", index=False)
    return [
        str(folder / "fold.csv"),
        "-o",
        str(folder),
        "--method",
        "circle",
        "--axial",
    ]


@pytest.mark.parametrize("radius", [71, 90])
def test_a_fold_from_strikes_and_dips(tmp_path, capsys, rng, radius):
    axis = geomstats_spc.from_trend_plunge(42, 18)
    cone = Circle(S2, axis, np.radians(radius))
    poles = samples.scatter(rng, cone(0.5 * rng.random(150)), 0.04)
    assert main(planes(tmp_path, poles)) == 0
    said = capsys.readouterr().out
    form = r"fold axis (0[\d.]+)/([\d.]+), 95% within [\d.]+ by [\d.]+ degrees; cone "
    found = re.search(form + r"([\d.]+) \((.*)\)", said).groups()
    assert_allclose(np.array(found[:3], float), [42, 18, radius], atol=1.5)
    assert (found[3] == "a great circle") == (radius == 90)
    assert "test of a cylindrical fold" in said
    # The cylinder comes first. Its axis is near the least eigenvector of the poles.
    first = re.search(r"cylinder: axis at \w+ (.*), \w+ (.*)\ncircle: ", said).groups()
    expected = geomstats_spc.to_trend_plunge(np.linalg.svd(poles)[2][-1], axial=True)
    assert_allclose(np.array(first, float), expected, atol=0.5)


def test_only_planes_without_the_axial_flag_are_told_to_give_it(tmp_path, capsys):
    flags = planes(tmp_path, datasets.make_circle(40, radius=0.5, noise=0.02)[0])
    for given, told in (flags, False), (flags[:-1], True):
        assert main(given) == 0
        assert ("--axial" in capsys.readouterr().err) == told


def test_two_limbs_are_compared(tmp_path, capsys, rng):
    axes = geomstats_spc.from_trend_plunge([42, 52], 18)
    arcs = [Circle(S2, axis, np.pi / 2)(0.4 * rng.random(60)) for axis in axes]
    poles, site = samples.scatter(rng, np.vstack(arcs), 0.03), np.repeat(["N", "S"], 60)
    assert main([*planes(tmp_path, poles, site=site), "--compare", "site"]) == 0
    assert "same curve: p = 0.001" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "fold_comparison.csv")["differs"].any()
    assert (tmp_path / "fold_comparison.png").exists()


def test_a_circle_without_a_region_is_still_written(tmp_path, capsys):
    run(tmp_path, from_latlon([0, 10, 25], [0, 20, 30]), "--method", "circle")
    assert "no confidence region" in capsys.readouterr().err
