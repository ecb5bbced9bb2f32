"""Files that a reader could take for something else, through Python and the command."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

import geomstats_spc as spc
from geomstats_spc import datasets
from geomstats_spc.__main__ import main

FAULTS = Path(__file__).parent / "files" / "faults"
CELLS = "--columns pc1,pc2 --space euclidean --method tree --labels cluster"
BEDS = pd.read_csv(FAULTS / "dip_az.csv")
POLES = spc.from_strike_dip(BEDS["dip_az"] - 90, BEDS["dip"])


@pytest.fixture
def run(tmp_path, capsys):
    def run(path, flags):
        status = main([str(path), *flags.split(), "-o", str(tmp_path)])
        return status, *capsys.readouterr()

    return run


def printed_centre(out):
    angles = re.search(r"centre at trend (\S+), plunge (\S+)", out).groups()
    return spc.from_trend_plunge(*map(float, angles))


@pytest.mark.parametrize("ends", ["--root 1 --tips 3 4", "--root 1.0 --tips 3.00 04"])
def test_labels_are_matched_by_their_value(run, tmp_path, ends):
    status, out, _ = run(FAULTS / "float_clusters.csv", f"{CELLS} {ends}")
    assert status == 0
    assert re.findall(r"(root|tip): label '(\d)'", out) == [
        ("root", "1"),
        ("tip", "3"),
        ("tip", "4"),
    ]
    rows = pd.read_csv(tmp_path / "float_clusters_points.csv")
    assert spearmanr(rows["pseudotime"], rows["truth"])[0] > 0.98


def test_beside_numbered_labels_a_number_is_no_row(run):
    status, _, err = run(FAULTS / "float_clusters.csv", f"{CELLS} --root 10")
    assert status == 1
    assert "No label is 10" in err
    status, out, _ = run(FAULTS / "float_clusters.csv", f"{CELLS} --root=0,-4")
    assert status == 0
    assert "root: the point with the coordinates 0,-4" in out


def test_beside_words_a_number_is_a_row(run, tmp_path):
    cells = pd.read_csv(FAULTS / "float_clusters.csv")
    cells["cluster"] = cells["cluster"].map({1: "stem", 2: "early", 3: "a", 4: "b"})
    cells.to_csv(tmp_path / "words.csv", index=False)
    status, out, _ = run(tmp_path / "words.csv", f"{CELLS} --root 19 --tips a b")
    assert status == 0
    assert "root: the point in row 19\ntip: label 'a'" in out


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("dip_az.csv", ""),
        ("dip_az.csv", "--lat dip --lon dip_az"),
        ("beds.geojson", ""),
    ],
)
def test_planes_give_their_fold_axis(run, name, flags):
    status, out, _ = run(FAULTS / name, f"--method circle --axial {flags}")
    model = spc.PrincipalCircle(spc.ProjectiveSpace(2), sphere_mode="adaptive")
    assert status == 0
    assert abs(printed_centre(out) @ model.fit(POLES).center_) > 1 - 1e-9


def test_places_beside_planes_name_the_planes(tmp_path):
    located = BEDS.assign(lat=10.0, lon=20.0).rename(columns={"dip_az": "DipDirect"})
    located.to_csv(tmp_path / "beds.csv", index=False)
    for path in FAULTS / "beds.geojson", tmp_path / "beds.csv":
        with pytest.warns(UserWarning, match=r"could be \('dip', "):
            datasets.read_points(path)


@pytest.mark.parametrize("columns", [("dip", "azimuth"), ("azimuth", "dip"), (2, 1)])
def test_a_dip_is_never_a_place_in_silence(tmp_path, columns):
    (tmp_path / "a.csv").write_text("azimuth,dip\n10,20\n30,40\n")
    with pytest.warns(UserWarning, match="not as planes"):
        datasets.read_points(
            tmp_path / "a.csv", latitude=columns[0], longitude=columns[1]
        )
    with pytest.raises(ValueError, match="'strike' or 'dip_direction'"):
        datasets.read_points(tmp_path / "a.csv")


def test_two_limbs_give_the_line_in_which_they_meet(run):
    status, out, _ = run(FAULTS / "two_limbs.csv", "--method circle --axial")
    line = np.cross(*spc.from_strike_dip([20, 120], [30, 50]))
    assert status == 0
    assert abs(printed_centre(out) @ line) == pytest.approx(np.linalg.norm(line))


def test_clock_times_are_predicted_as_clock_times(run, tmp_path):
    assert run(FAULTS / "few_clock_times.csv", "--time t")[0] == 0
    table = datasets.read_table(tmp_path / "few_clock_times_points.csv")
    assert table.cells["predicted_time"].str.fullmatch(r"0[78]:\d\d:\d\d\.\d+").all()
    minutes = datasets.read_times(table, "predicted_time").dt.total_seconds() / 60
    assert_allclose(minutes, 8 * 60 + 2 * np.arange(30), atol=1)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("restarted", [False, True])
def test_plumed_names_its_columns(tmp_path, restarted):
    header, *rows = (FAULTS / "COLVAR").read_text().splitlines()
    if restarted:
        rows[4:4] = [header, "#! SET min_phi -pi"]
        rows[:0] = 12 * ["#! SET max_phi pi"]
    (tmp_path / "COLVAR").write_text("\n".join([header, *rows]))
    X = datasets.read_points(tmp_path / "COLVAR", columns="psi,phi", normalize=False)
    assert_allclose(X, np.loadtxt(FAULTS / "COLVAR")[:, [2, 1]])


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#VALUE!", "#NAME?"])
def test_a_failed_formula_in_the_first_row_is_reported(tmp_path, error):
    (tmp_path / "a.csv").write_text(f"lat,lon\n{error},5\n1,2\n3,4\n")
    with pytest.warns(UserWarning, match="left out: line 2"):
        X = datasets.read_points(tmp_path / "a.csv")
    assert_allclose(X, spc.from_latlon([1, 3], [2, 4]))
