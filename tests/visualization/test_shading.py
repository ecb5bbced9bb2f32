"""Bands and corridors cover the points that they hold, and no others."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from cartopy import crs
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose

import geomstats_spc as spc
from geomstats_spc import datasets, from_latlon, visualization
from tests import samples
from tests.samples import S2

#: Its corners are sharper than the band is wide. It crosses the date line and a pole.
ZIGZAG = spc.GeodesicPolyline(
    S2, from_latlon([0, 30, 0, 30, 80, 70], [150, 170, 175, 200, 200, 20])
)
LOOP = spc.Circle(S2, from_latlon(70, 170), 0.9)
SMALL_LOOP = spc.Circle(S2, from_latlon(0, 180), 0.1)
RADIUS = 0.3
LINE = spc.GeodesicPolyline(Euclidean(2), [[0, 0], [10, 0]])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def band_of(curve, radius=RADIUS):
    position = np.linspace(0, 1, 20, endpoint=not curve.closed)
    return spc.Band(curve, position, curve(position), np.full(20, radius), 0.95)


def is_shaded(ax, xy):
    """Return whether the rendered picture has the band's colour at each place."""
    for line in ax.lines:
        line.set_visible(False)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba()).astype(int)
    column, row = ax.transData.transform(xy).astype(int).T
    red, _, blue, _ = pixels[len(pixels) - 1 - row, column].T
    return red - blue > 15


def places_clear_of_the_edge(curve, rng):
    """Return longitudes and latitudes, and whether each is within the band."""
    lonlat = rng.uniform([-178, -88], [178, 88], (4000, 2))
    distance = curve.project(from_latlon(lonlat[:, 1], lonlat[:, 0])).dist
    is_clear = np.abs(distance - RADIUS) > 0.03
    return lonlat[is_clear], distance[is_clear] < RADIUS


@pytest.mark.parametrize("curve", [ZIGZAG, LOOP, SMALL_LOOP])
def test_a_map_shades_the_points_within_the_radius(curve, rng):
    ax = plt.subplot(projection=crs.PlateCarree())
    visualization.plot_map(band=band_of(curve), ax=ax).set_global()
    lonlat, is_inside = places_clear_of_the_edge(curve, rng)
    assert is_inside.any()
    assert (is_shaded(ax, lonlat) == is_inside).all()


@pytest.mark.parametrize("curve", [ZIGZAG, LOOP, SMALL_LOOP])
def test_geojson_holds_the_points_within_the_radius(curve, rng):
    collection = json.loads(json.dumps(datasets.to_geojson(curve, band=band_of(curve))))
    _, feature = collection["features"]
    assert feature["properties"] == {"region": "band", "level": 0.95}
    region = shapely.geometry.shape(feature["geometry"])
    assert region.is_valid
    assert shapely.box(-180, -90, 180, 90).covers(region)
    for part in shapely.get_parts(region):
        assert part.exterior.is_ccw
        assert not part.interiors
    lonlat, is_inside = places_clear_of_the_edge(curve, rng)
    assert (shapely.contains_xy(region, lonlat) == is_inside).all()


def test_the_interactive_band_reaches_its_radius():
    figure = visualization.plot_interactive_globe(band=band_of(ZIGZAG))
    (mesh,) = [trace for trace in figure.data if trace.type == "mesh3d"]
    corners = np.column_stack([mesh.x, mesh.y, mesh.z])
    corners /= np.linalg.norm(corners, axis=1, keepdims=True)
    assert ZIGZAG.project(corners).dist.max() == pytest.approx(RADIUS, rel=1e-3)


def test_a_band_of_axes_comes_back_across_the_net():
    vertical_plane = spc.Circle(spc.ProjectiveSpace(2), [1, 0, 0], np.pi / 2)
    tilted_plane = spc.Circle(spc.ProjectiveSpace(2), [0.2, 0, 0.96**0.5], np.pi / 2)
    places = [[0, 0], [0.97, 0], [-0.97, 0], [0.5, 0]]
    ax = visualization.plot_stereonet(band=band_of(vertical_plane))
    assert is_shaded(ax, places).tolist() == [True, False, False, False]
    ax = visualization.plot_stereonet(band=band_of(tilted_plane))
    assert is_shaded(ax, places).tolist() == [False, True, True, False]


def test_a_corridor_has_two_sides_and_keeps_its_gaps():
    curve = spc.GeodesicPolyline(S2, from_latlon(0, [0, 100]))
    position = np.linspace(0, 1, 101)
    known = np.where(np.abs(position - 0.5) < 0.055, np.nan, np.radians(1))
    profile = pd.DataFrame(
        {"position": position, "radius": known, "left": 20 * known, "right": 5 * known}
    )
    ax = plt.subplot(projection=crs.PlateCarree())
    visualization.plot_map(fitted=curve, corridor=profile, ax=ax)
    assert is_shaded(ax, [[20, 18], [20, -3], [42, 7], [80, 18]]).all()
    ax.set_global()
    assert not is_shaded(ax, [[20, 23], [20, -8], [50, 7]]).any()


def test_a_tube_in_three_dimensions_casts_a_shadow_of_its_radius():
    vertices = [[0, 0, 0], [5, 0, 0], [5, 3, 0]]
    curve = spc.GeodesicPolyline(Euclidean(3), vertices)
    ax = visualization.plot_tangent(band=band_of(curve))
    line = shapely.LineString(ax.lines[0].get_xydata()[:-1])
    corners = ax.collections[0].get_paths()[0].vertices.reshape(-1, 4, 2)[:, :3]
    farthest = shapely.distance(line, shapely.points(corners)).max()
    assert farthest == pytest.approx(RADIUS, rel=1e-3)


def test_the_picture_of_a_profile_shows_its_numbers(rng):
    X = rng.uniform([0, -1], [10, 3], (500, 2))
    profile = spc.curve_profile(LINE, X)
    upper, lower = visualization.plot_profile(profile, scale=2, unit="m").axes
    heights = upper.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(2 * profile["left"].max())
    assert heights.min() == pytest.approx(-2 * profile["right"].max())
    assert_allclose(upper.lines[1].get_xydata(), 2 * profile[["distance", "width"]])
    heights = lower.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(profile["density"].max() / 2)
    assert upper.get_ylabel().endswith("(m)")


def test_a_corridor_needs_its_own_curve():
    X = from_latlon(1, np.arange(0, 360, 5))
    profile = spc.curve_profile(LOOP, X)
    with pytest.raises(ValueError, match="needs its curve"):
        visualization.plot_map(X, corridor=profile)
    with pytest.raises(ValueError, match="numbers of branches"):
        visualization.plot_map(X, LOOP, corridor=profile.assign(branch=1))
    with pytest.raises(TypeError, match="curve_profile"):
        visualization.plot_map(X, LOOP, corridor=band_of(LOOP))
    with pytest.raises(TypeError, match="curve_profile"):
        visualization.plot_profile(LOOP)


def test_trips_are_lines_and_the_legend_names_the_shades():
    X, t, groups = samples.trips(0, 6, 30, stray=0.02)
    order = np.random.default_rng(0).permutation(len(X))
    X, t, groups = X[order], t[order], groups[order]
    model = spc.PrincipalCurve(S2).fit(X, times=t + 2 * groups, groups=groups)
    corridor = spc.curve_profile(model, X, level=0.8, groups=groups)
    band = spc.bootstrap_band(model, X, n_resamples=20)

    ax = visualization.plot_map(X, model, corridor=corridor, band=band)
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["80% corridor", "95% confidence band"]
    # Each trip is one piece of the line, and its fixes are joined in the order of time.
    steps = np.linalg.norm(np.diff(ax.lines[-1].get_xydata(), axis=0), axis=1)
    assert np.count_nonzero(np.isfinite(steps)) == 6 * 29
    assert np.nansum(steps) < 6 * 1.5 * model.curve_.length

    n_lines = len(ax.lines)
    assert len(visualization.plot_map(X, model, color=t).lines) < n_lines
