"""Tables of curves and paths in degrees or kilometres, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose

import geomstats_spc as spc
from geomstats_spc.datasets import make_tree, tabulate_curve, tabulate_path
from tests.samples import S2

EARTH_RADIUS = 6371.0088
KM_PER_DEGREE = EARTH_RADIUS * np.pi / 180
EQUATOR = spc.GeodesicPolyline(S2, spc.from_latlon(0, [-20, 20]))
#: These 400 points lie one degree to either side of that arc, in turn.
BESIDE = spc.from_latlon(np.resize([1, -1], 400), np.linspace(-19.95, 19.95, 400))


@pytest.mark.parametrize(
    ("unit", "per", "in_degree"),
    [("degrees", "degree", 1), ("km", "km", KM_PER_DEGREE)],
)
def test_a_curve_is_tabulated_in_its_unit(unit, per, in_degree):
    profile = spc.curve_profile(EQUATOR, BESIDE, n_positions=5)
    unchanged = profile.copy()
    ends = np.array([0.0, 1.0])
    band = spc.Band(EQUATOR, ends, EQUATOR(ends), np.radians([1, 3]), level=0.95)
    table = tabulate_curve(EQUATOR, profile, band=band, unit=unit)

    assert_allclose(table["longitude"], [-20, -10, 0, 10, 20], atol=1e-9)
    assert_allclose(table[f"distance_{unit}"] / in_degree, [0, 10, 20, 30, 40])
    assert_allclose(table[f"width_{unit}"] / in_degree, 1, rtol=0.05)
    assert_allclose(table[f"density_per_{per}"] * in_degree, 10, rtol=0.05)
    assert_allclose(table[f"band_radius_{unit}"] / in_degree, [1, 1.5, 2, 2.5, 3])
    pd.testing.assert_frame_equal(profile, unchanged)


def test_a_curve_on_the_sky_has_right_ascensions():
    profile = spc.curve_profile(EQUATOR, BESIDE, n_positions=2)
    table = tabulate_curve(EQUATOR, profile, frame="equatorial")
    assert_allclose(table["right_ascension"], [340, 20])
    assert "longitude" not in table


def test_each_row_of_a_tree_lies_on_its_branch():
    X, _ = make_tree(200)
    tree = spc.PrincipalTree(S2).fit(X).tree_
    table = tabulate_curve(tree, spc.curve_profile(tree, X, n_positions=5))
    middles = table[table["position"] == 0.5]
    projection = tree.project(
        spc.from_latlon(middles["latitude"], middles["longitude"])
    )
    assert list(projection.branch) == list(middles["branch"])
    assert_allclose(projection.position, 0.5, atol=1e-6)


def test_a_path_with_dates_has_its_speed_per_day():
    dates = pd.date_range("2020-01-01", periods=20, freq="12h")
    model = spc.SplineRegression(S2).fit(dates, spc.from_latlon(0, np.arange(20)))
    table = tabulate_path(model, dates[[4, 10]], unit="km")
    assert list(table["time"]) == list(dates[[4, 10]])
    assert_allclose(table["longitude"], [4, 10], atol=1e-3)
    assert_allclose(table["speed_km_per_day"], 2 * KM_PER_DEGREE, rtol=1e-3)
    assert_allclose(table["radius_km"], EARTH_RADIUS * model.confidence(dates[[4, 10]]))


def test_wrong_arguments_are_named():
    profile = spc.curve_profile(EQUATOR, BESIDE)
    with pytest.raises(TypeError, match=r"such as model\.curve_"):
        tabulate_curve(spc.PrincipalCurve(S2), profile)
    with pytest.raises(ValueError, match="unit must be one of"):
        tabulate_curve(EQUATOR, profile, unit="miles")
    with pytest.raises(TypeError, match="bootstrap_band"):
        tabulate_curve(EQUATOR, profile, band=profile)
    with pytest.raises(ValueError, match=r"needs Hypersphere\(dim=2\)"):
        tabulate_curve(spc.GeodesicPolyline(Hypersphere(3), np.eye(4)[:2]), profile)
    with pytest.raises(TypeError, match="SplineRegression"):
        tabulate_path(EQUATOR, [0, 1])


def test_angles_may_be_in_degrees():
    X = spc.from_angles([[90, 270]], degrees=True)
    assert_allclose(X, [[[0, 1], [0, -1]]], atol=1e-12)
    assert_allclose(spc.to_angles(X, degrees=True), [[90, -90]])
