"""The frame that the reader gives a file, and the catalogue of deep-sky objects."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from geomstats_spc import datasets


@pytest.mark.parametrize(
    "latitude, longitude, frame",
    [
        ("dec", "ra", "equatorial"),
        ("DEJ2000", "RAJ2000", "equatorial"),
        ("DELTA_J2000", "ALPHA_J2000", "equatorial"),
        ("DECgeo", "RAgeo", "equatorial"),
        ("gal_dec", "gal_ra", "equatorial"),
        ("GLAT", "GLON", "galactic"),
        ("b", "l", "galactic"),
        ("ecl_lat", "ecl_lon", "ecliptic"),
        ("inc", "dec", "ned"),
        ("plunge", "trend", "ned"),
        ("lat", "lon", None),
        ("elat", "elon", None),
        ("decimalLatitude", "radar_lon", None),
    ],
)
def test_the_names_of_the_columns_give_the_frame(latitude, longitude, frame, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(f"{latitude},{longitude}\n10,200\n20,210\n")
    table = datasets.read_table(path, latitude=latitude, longitude=longitude)
    assert table.frame == frame


def test_vectors_have_no_frame(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("dec,ra\n10,200\n20,210\n")
    assert datasets.read_table(path, columns="dec,ra", normalize=False).frame is None


def test_an_observer_and_a_star_in_one_row_are_ambiguous(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("latitude,longitude,right_ascension,declination\n50,8,200,10\n")
    with pytest.raises(ValueError, match="ambiguous"):
        datasets.read_table(path)


def test_openngc_has_known_objects_and_its_clusters_follow_the_galaxy(cached):
    cached("NGC.csv")
    objects = datasets.fetch_openngc().set_index("name")
    assert len(objects) == 12097
    assert objects.drop(columns="magnitude").notna().all(axis=None)

    # These are the Andromeda galaxy, and M77, whose declination begins with "-00".
    andromeda = objects.loc["NGC0224", ["ra", "dec"]].tolist()
    assert andromeda == pytest.approx([10.685, 41.269], abs=0.002)
    assert objects.loc["NGC1068", "dec"] == pytest.approx(-0.013, abs=0.002)
    assert objects.loc["NGC5139", "kind"] == "globular cluster"

    sky = SkyCoord(objects["ra"].to_numpy(), objects["dec"].to_numpy(), unit="deg")
    from_plane = np.abs(sky.galactic.b.deg)
    assert np.median(from_plane[objects["kind"] == "open cluster"]) < 10
    assert np.median(from_plane[objects["kind"] == "galaxy"]) > 40
