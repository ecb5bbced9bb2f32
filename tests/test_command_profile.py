"""The command's profile, and its comparison of sets of trips."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from geomstats_spc.__main__ import main

KM_PER_DEGREE = 111.195


@pytest.fixture
def command(tmp_path, monkeypatch, rng):
    """Write twelve trips east along the equator, and return a function that fits them.

    They run 0.3 degrees apart, and the northern six belong to the late season.
    """
    monkeypatch.chdir(tmp_path)
    trip = np.repeat(np.arange(12), 20)
    step = np.tile(np.arange(20), 12)
    is_late = trip >= 6
    latitude = 0.3 * (trip - 5.5) + rng.normal(0, 0.05, 240)
    columns = {
        "lat": latitude,
        "lon": 150 + 3 * step + rng.uniform(0, 1, 240),
        "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(step, "D"),
        "trip": trip,
        "season": np.where(is_late, "late", "early"),
    }
    pd.DataFrame(columns).to_csv("a.csv", index=False)
    return lambda flags: main(["a.csv", *flags.split()])


def test_the_profile_of_dated_trips_is_in_kilometres(command, capsys):
    assert command("--time date --group trip --bandwidth 0.3 --profile") == 0
    assert "corridor of 90% of the groups" in capsys.readouterr().out
    table = pd.read_csv("a_profile.csv")
    assert table["width_km"].median() == pytest.approx(KM_PER_DEGREE, rel=0.1)
    length = table["distance_km"].max()
    assert length == pytest.approx(57.5 * KM_PER_DEGREE, rel=0.1)
    assert table["density_per_km"].median() * length == pytest.approx(12, rel=0.02)
    assert_allclose(table["latitude"][10:90], 0, atol=0.5)

    with open("a_corridor.geojson", encoding="utf-8") as file:
        (feature,) = json.load(file)["features"]
    region = shapely.geometry.shape(feature["geometry"])
    is_inside = shapely.contains_xy(region, [170, -170, 170], [1, -1, 3])
    assert is_inside.tolist() == [True, True, False]


def test_the_band_of_trips_is_the_error_of_their_mean(command, capsys):
    assert command("--time date --group trip --profile --band") == 0
    assert "95% band of the curve itself" in capsys.readouterr().out
    table = pd.read_csv("a_profile.csv")
    student = 2.201 * np.std(0.3 * np.arange(12), ddof=1) / np.sqrt(12)
    radius = table["band_radius_km"].median() / KM_PER_DEGREE
    assert radius == pytest.approx(student, rel=0.2)
    with pytest.raises(SystemExit):
        command("--band")


@pytest.mark.parametrize(
    "flags", ["--method circle --sphere-mode great", "--method path --time date"]
)
def test_other_fits_have_a_profile_in_degrees(command, flags, tmp_path):
    assert command(f"{flags} --profile --level 0.5 --distance-units degrees") == 0
    table = pd.read_csv("a_profile.csv")
    assert table["radius_degrees"].median() == pytest.approx(0.9, rel=0.15)
    assert (tmp_path / "a_profile.png").exists()


def test_without_shapely_only_the_geojson_is_missing(command, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "shapely", None)
    assert command("--method circle --profile") == 0
    output = capsys.readouterr()
    assert "pip install shapely" in output.err
    assert "a_profile.csv" in output.out
    assert "a_corridor.geojson" not in output.out


@pytest.mark.slow
def test_seasons_are_compared_by_their_mean_routes(command):
    assert command("--time date --group trip --compare season") == 0
    table = pd.read_csv("a_comparison.csv")
    assert table["differs"].mean() > 0.5
    assert np.degrees(table["gap"].median()) == pytest.approx(1.8, rel=0.15)
