"""The command on points of the sky, and on a curve in a background."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geomstats_spc import datasets, from_latlon
from geomstats_spc.__main__ import main
from geomstats_spc._command import outputs


@pytest.fixture(autouse=True)
def x_labels(tmp_path, monkeypatch):
    """Work in an empty folder, and collect the names of the pictures' x axes."""
    monkeypatch.chdir(tmp_path)
    labels = []
    write_figure = outputs._write_figure

    def record(figure, path):
        labels.extend(ax.get_xlabel() for ax in figure.axes)
        write_figure(figure, path)

    monkeypatch.setattr(outputs, "_write_figure", record)
    return labels


def write_arc(rng, names=("ra", "dec")):
    ra = np.linspace(200, 260, 80)
    columns = {names[0]: ra, names[1]: rng.normal(-30, 0.2, 80), "day": np.arange(80)}
    pd.DataFrame(columns).to_csv("a.csv", index=False)


def write_stream(rng):
    """Write 400 stars of a stream that is 0.3 degrees wide, and then 1,200 others."""
    dec = np.append(rng.normal(0, 0.3, 400), rng.uniform(-6, 6, 1200))
    columns = {"ra": rng.uniform(180, 220, 1600), "dec": dec}
    pd.DataFrame(columns).to_csv("a.csv", index=False)


@pytest.mark.parametrize(
    "flags, tables",
    [
        ("--profile", ["curve", "profile"]),
        ("--method path --time day", ["curve", "path"]),
        ("--method tree --n-tips 2", ["curve"]),
    ],
)
def test_tables_of_the_sky_have_both_pairs_of_angles(flags, tables, rng, x_labels):
    write_arc(rng)
    assert main(["a.csv", *flags.split()]) == 0
    assert "right ascension" in x_labels
    for name in tables:
        table = pd.read_csv(f"a_{name}.csv")
        assert table["right_ascension"].between(195, 265).all()
        assert_allclose(table["longitude"], table["right_ascension"] - 360)
        assert_allclose(table["latitude"], table["declination"])
        assert not any("km" in column for column in table)

        again = datasets.read_table(f"a_{name}.csv")
        assert again.frame == "equatorial"
        assert_allclose(again.points, from_latlon(table.latitude, table.longitude))
    rows = pd.read_csv("a_points.csv")
    assert_allclose(rows["distance_degrees"], np.degrees(rows["distance"]))


def test_the_centre_of_a_circle_is_printed_in_the_frame(rng, capsys):
    write_arc(rng, names=("GLON", "GLAT"))
    assert main(["a.csv", "--method", "circle"]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"galactic longitude [\d.]+, galactic latitude -8\d", printed)
    assert not re.search(r"\d[NSEW]\b", printed)


def test_the_flag_overrides_the_names_of_the_columns(rng, capsys, x_labels):
    write_arc(rng, names=("glon", "glat"))
    in_km = ["a.csv", "--profile", "--distance-units", "km"]
    assert main(in_km) == 1
    assert "give --frame earth" in capsys.readouterr().err
    assert main([*in_km, "--frame", "earth"]) == 0
    assert list(pd.read_csv("a_curve.csv")) == ["position", "latitude", "longitude"]
    assert "galactic longitude" not in x_labels

    assert main(["a.csv", "--frame", "ecliptic"]) == 0
    assert "ecliptic longitude" in x_labels
    assert main(["a.csv", "--frame", "ecliptic", "--columns", "1-3"]) == 1
    assert "--frame needs a latitude" in capsys.readouterr().err


def test_a_background_gives_members_and_their_width(rng, capsys):
    write_stream(rng)
    assert main(["a.csv", "--background"]) == 0
    printed = capsys.readouterr().out
    n_members = int(re.search(r"members: about (\d+) of 1600", printed)[1])
    assert n_members == pytest.approx(400, rel=0.2)
    width = float(re.search(r"width .* or ([\d.]+) degrees", printed)[1])
    assert width == pytest.approx(0.3, rel=0.25)

    membership = pd.read_csv("a_points.csv")["membership"]
    assert membership[:400].mean() > 0.6
    assert membership[400:].mean() < 0.15
    (feature,) = json.loads(Path("a_curve.geojson").read_text())["features"]
    assert feature["properties"]["members"] == pytest.approx(membership.sum())
    assert Path("a_straightened.png").exists()


def test_a_background_can_be_denied(rng, capsys):
    write_stream(rng)
    assert main(["a.csv", "--no-background"]) == 0
    assert "members" not in capsys.readouterr().out
    assert pd.read_csv("a_points.csv")["membership"].mean() > 0.95


def test_a_background_alone_gets_a_warning_and_no_membership(rng, capsys):
    columns = {"ra": rng.uniform(100, 130, 300), "dec": rng.uniform(-10, 10, 300)}
    pd.DataFrame(columns).to_csv("a.csv", index=False)
    assert main(["a.csv", "--background"]) == 0
    assert "No curve stands out" in capsys.readouterr().err
    assert "membership" not in pd.read_csv("a_points.csv")


def test_warnings_name_the_flag(rng, capsys):
    write_stream(rng)
    assert main(["a.csv"]) == 0
    assert "--background" in capsys.readouterr().err


def test_only_a_curve_takes_a_background(capsys):
    with pytest.raises(SystemExit):
        main(["--no-background", "--method", "circle"])
    assert "--background needs --method curve" in capsys.readouterr().err
