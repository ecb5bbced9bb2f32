import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geomstats_spc import datasets, from_latlon
from geomstats_spc.datasets import _downloads

NAME, CONTENT = "earthquake_new.csv", b"latitude,longitude\n10,20\n-30,40\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve one file on loopback, as the source of an empty cache."""
    (tmp_path / NAME).write_bytes(CONTENT)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        source = _downloads.Source(
            f"http://127.0.0.1:{httpd.server_port}",
            hashlib.sha256(CONTENT).hexdigest(),
        )
        monkeypatch.setitem(_downloads.SOURCES, NAME, source)
        monkeypatch.setenv("GEOMSTATS_SPC_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield httpd
        httpd.shutdown()


def test_a_file_is_downloaded_once(server, tmp_path):
    expected = from_latlon([10, -30], [20, 40])
    assert_allclose(datasets.fetch_earthquakes(), expected)
    (tmp_path / NAME).unlink()
    assert_allclose(datasets.fetch_earthquakes(), expected)


def test_offline_the_error_says_which_file_to_put_where(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(OSError, match="not cached") as error:
        datasets.fetch_earthquakes()
    assert f"/{NAME} as {tmp_path / 'cache' / NAME}" in str(error.value)


def test_a_corrupt_download_is_not_kept(server, tmp_path):
    (tmp_path / NAME).write_bytes(b"something else")
    with pytest.raises(OSError, match="wrong SHA-256"):
        datasets.fetch_earthquakes()
    assert not (tmp_path / "cache" / NAME).exists()


def test_a_different_cached_file_is_not_overwritten(server, tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / NAME).write_bytes(b"mine")
    with pytest.raises(OSError, match="not the published file"):
        datasets.fetch_earthquakes()
    assert (tmp_path / "cache" / NAME).read_bytes() == b"mine"


def test_gait_matches_independent_kinematics(gait, cached):
    path = cached("left_thigh_expected.csv") / "left_thigh_expected.csv"
    assert_allclose(gait, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:], atol=1e-8)


def test_gait_gives_any_bones(gait):
    legs = datasets.fetch_gait(["rfemur", "lfemur"])
    assert_allclose(legs[:, 1], gait)
    # The thighs swing in opposition.
    assert np.corrcoef(legs[:, 0, 2], legs[:, 1, 2])[0, 1] < -0.5
    for bones, message in (["tail"], "no bone 'tail'"), ("lfemur", "a list"):
        with pytest.raises(ValueError, match=message):
            datasets.fetch_gait(bones)


def test_the_atlantic_storms_have_katrina_and_valid_values(cached):
    cached("atlantic_storms.csv")
    fixes = datasets.fetch_atlantic_storms()
    assert fixes.shape == (49085, 7)
    assert fixes["storm"].nunique() == 1813
    assert fixes.drop(columns="wind").notna().all(axis=None)
    assert fixes["longitude"].abs().max() <= 180
    assert fixes["wind"].min() > 0

    # Katrina was at its strongest, with 150 knots, in the Gulf on 28 August 2005.
    katrina = fixes[fixes["storm"] == "AL122005"]
    peak = katrina.loc[katrina["wind"].idxmax()]
    assert peak[["name", "status", "wind"]].tolist() == ["KATRINA", "HU", 150]
    assert str(peak["time"]) == "2005-08-28 18:00:00"
    assert peak[["latitude", "longitude"]].tolist() == [26.3, -88.6]


def test_the_poles_of_laurentia_are_those_of_the_file(cached):
    cached("Torsvik_Laurentia_Pole_Compilation.csv")
    poles = datasets.fetch_laurentia_poles()
    assert len(poles) == 183
    assert poles.notna().all(axis=None)
    first = poles.loc[0, ["latitude", "longitude", "age", "a95"]]
    assert first.tolist() == [-86.3, 5.7, 0.5, 4.8]
