import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geomstats_spc import Circle, GeodesicPolyline, datasets, from_latlon, to_latlon
from geomstats_spc.__main__ import main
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
