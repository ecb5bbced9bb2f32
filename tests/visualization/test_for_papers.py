"""Pictures give lengths in degrees or kilometres, and keep their text off the data."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose

import geomstats_spc as spc
from geomstats_spc import datasets, visualization

S2 = Hypersphere(dim=2)
# The points lie 2 degrees to each side of the equator, from longitude 0 to 60.
LONGITUDE = np.repeat(np.linspace(0, 60, 61), 2)
X = spc.from_latlon(np.tile([2, -2], 61), LONGITUDE)
ENDS = spc.from_latlon(0, [0, 60])
UNITS = [("auto", "degrees", 1), ("km", "km", 111.2), ("radians", "radians", 0.017453)]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def fit_equator(space):
    settings = {"bandwidth": 0.2, "closed": False, "init": ENDS, "fixed_ends": ENDS}
    return spc.PrincipalCurve(space, **settings).fit(X)


@pytest.mark.parametrize("space", [S2, spc.ProjectiveSpace(2)], ids=["sphere", "axes"])
@pytest.mark.parametrize(("unit", "name", "per_degree"), UNITS)
def test_residuals_and_profiles_are_in_the_unit(space, unit, name, per_degree):
    model = fit_equator(space)
    ax = visualization.plot_residuals(model, X, unit=unit)
    along, across = ax.collections[0].get_offsets().T / per_degree
    assert_allclose(along, LONGITUDE, atol=0.1)
    assert_allclose(across, 2, rtol=0.01)
    assert name in ax.get_xlabel() and name in ax.get_ylabel()

    upper, _ = visualization.plot_profile(spc.curve_profile(model, X), unit=unit).axes
    along, width = upper.lines[1].get_xydata().T / per_degree
    assert along[-1] == pytest.approx(60, rel=0.01)
    assert np.median(width) == pytest.approx(2, rel=0.1)
    assert name in upper.get_ylabel()


def test_the_residuals_of_concentric_circles_are_drawn_against_positions():
    longitude = np.arange(0, 360, 5)
    latitude = np.resize([21, 51, 19, 49], len(longitude))
    points = spc.from_latlon(latitude, longitude)
    model = spc.PrincipalCircle(S2, concentric=True).fit(points, groups=latitude > 40)
    ax = visualization.plot_residuals(model, points)
    position, distance = ax.collections[0].get_offsets().T
    assert np.ptp(position) == pytest.approx(1, abs=0.03)
    assert_allclose(distance, 1, rtol=0.01)


def test_errors_and_scores_on_the_sphere_are_in_degrees():
    ax = visualization.plot_convergence(fit_equator(S2))
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(len(X) * 2**2, rel=0.01)
    geodesics = spc.PrincipalGeodesicAnalysis(S2).fit(X)
    ax = visualization.plot_scores(geodesics, X)
    assert_allclose(np.ptp(ax.collections[0].get_offsets(), axis=0), [60, 4], rtol=0.06)
    assert "degrees" in ax.get_xlabel()


def test_the_gap_between_two_parallels_is_in_degrees(rng):
    side = np.tile([1, -1], 100)
    points = spc.from_latlon(rng.normal(2 * side, 0.1), rng.uniform(0, 360, 200))
    comparison = spc.compare_curves(spc.PrincipalCircle(S2), points, side)
    _, ax = visualization.plot_comparison(comparison, points, side).axes
    along, gap = ax.lines[0].get_xydata().T
    assert_allclose(gap, 4, rtol=0.05)
    assert np.ptp(along) == pytest.approx(360, rel=0.1)
    assert "degrees" in ax.get_ylabel()


def test_the_pseudotime_of_a_tree_on_the_sphere_is_in_degrees():
    points, truth = datasets.make_tree(200, n_tips=3)
    tree = spc.PrincipalTree(S2, root=truth[0]).fit(points)
    degrees = np.degrees(tree.transform(points)[:, 0])
    ax = visualization.plot_dendrogram(tree, points)
    assert_allclose(ax.collections[-1].get_offsets()[:, 0], degrees)
    longest = max(np.max(line.get_xdata()) for line in ax.lines)
    assert longest == pytest.approx(degrees.max(), rel=0.1)

    summary = visualization.plot_summary(points, tree)
    layout = visualization.plot_layout(tree, points, points[:, :2]).figure
    for *_, ax, bar in summary.axes, layout.axes:
        assert_allclose(ax.collections[-1].get_array(), degrees)
        assert bar.get_ylabel() == "pseudotime (degrees)"


def test_the_profile_of_a_plane_is_not_taken_for_angles(rng):
    line = spc.GeodesicPolyline(Euclidean(2), np.array([[0.0, 0], [10, 0]]))
    profile = spc.curve_profile(line, rng.uniform([0, -1], [10, 1], (100, 2)))
    upper, _ = visualization.plot_profile(profile).axes
    assert upper.get_xlim() == pytest.approx((0, 10))
    with pytest.raises(ValueError, match="needs a sphere"):
        visualization.plot_profile(profile, unit="km")


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("name", ["map", "globe", "tangent", "stereonet"])
def test_a_legend_is_below_the_labels_and_within_the_figure(name, layout):
    figure, ax = plt.subplots(layout=layout)
    kinds = [f"the kind {index % 12}" for index in range(len(X))]
    equator = spc.GeodesicPolyline(S2, ENDS)
    getattr(visualization, f"plot_{name}")(X, equator, color=kinds, ax=ax)
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    ax.get_legend().remove()
    assert box.y1 <= ax.get_tightbbox().y0


def test_the_labels_of_a_world_map_keep_off_a_belt_round_the_equator(rng):
    belt = spc.from_latlon(rng.uniform(-20, 20, 2000), rng.uniform(0, 360, 2000))
    ax = visualization.plot_map(belt, frame="galactic")
    ax.figure.draw_without_rendering()
    points = ax.transData.transform(ax.collections[-1].get_offsets())
    assert len(ax.texts) > 10
    assert not any(text.get_window_extent().count_contains(points) for text in ax.texts)
