"""Pictures of the sky, and of a curve in a background."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cartopy import crs
from geomstats.geometry.euclidean import Euclidean
from mpl_toolkits.mplot3d import proj3d
from numpy.testing import assert_allclose

import geomstats_spc as spc
from geomstats_spc import from_latlon, visualization
from tests.samples import S2

#: A star, one to the east of it and one to the north.
STARS = from_latlon([-20, -20, -10], [200, 210, 200])
#: Points all over the sky.
GRID = from_latlon(*np.meshgrid([-50, 0, 50], np.arange(0, 360, 4))).reshape(-1, 3)
WIDTH = 0.3
N_MEMBERS = 400


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def stream():
    """Return a stream 40 degrees long, among 1,200 other stars, and its fit."""
    rng = np.random.default_rng(0)
    dec = np.append(rng.normal(0, WIDTH, N_MEMBERS), rng.uniform(-6, 6, 1200))
    X = from_latlon(dec, rng.uniform(180, 220, len(dec)))
    return X, spc.PrincipalCurve(S2, background=True).fit(X)


def on_screen(ax, n_points):
    """Return the pixels of the first points that were drawn."""
    ax.figure.canvas.draw()
    points = ax.collections[-1]
    if ax.name == "3d":
        x, y, _ = proj3d.proj_transform(*points._offsets3d, ax.get_proj())
        return ax.transData.transform(np.column_stack([x, y]))[:n_points]
    return ax.transData.transform(points.get_offsets())[:n_points]


def texts_of(ax):
    labels = [*ax.texts, *ax.get_xticklabels(), *ax.get_yticklabels()]
    return [label.get_text() for label in labels]


VIEWS = {
    "zoomed map": (visualization.plot_map, STARS, None),
    "world map": (visualization.plot_map, np.vstack([STARS, GRID]), None),
    "cartopy": (visualization.plot_map, STARS, crs.Mollweide(180)),
    "zoomed globe": (visualization.plot_globe, STARS, None),
    "globe": (visualization.plot_globe, np.vstack([STARS, GRID]), None),
    "3d": (visualization.plot_globe, STARS, "3d"),
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("frame, east", [(None, 1), ("equatorial", -1)])
def test_east_is_on_the_left_of_the_sky_and_the_right_of_the_earth(view, frame, east):
    plot, X, projection = VIEWS[view]
    ax = plt.subplot(projection=projection)
    plot(X, frame=frame, center=STARS[0], ax=ax)
    star, eastern, northern = on_screen(ax, 3)
    assert np.sign(eastern[0] - star[0]) == east
    assert northern[1] > star[1]


@pytest.mark.parametrize("view", ["zoomed map", "world map", "zoomed globe", "globe"])
def test_the_sky_has_named_axes_and_no_compass_letters(view):
    plot, X, _ = VIEWS[view]
    ax = plot(X, frame="equatorial", center=STARS[0])
    assert ax.axison
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("right ascension", "declination")
    texts = texts_of(ax)
    assert all(text.endswith("°") for text in texts)
    assert "210°" in texts
    assert any(text.startswith("\N{MINUS SIGN}") for text in texts)


def test_a_tick_stands_where_its_meridian_meets_the_edge():
    # Meridians are nearly upright on a small map at the equator.
    X = from_latlon([0, 0, 1, -1], [358, 2, 0, 0])
    ax = visualization.plot_map(X, frame="galactic")
    assert ax.get_xlabel() == "galactic longitude"
    labels = [label.get_text() for label in ax.get_xticklabels()]
    ticks = dict(zip(labels, np.degrees(ax.get_xticks())))
    assert ticks["0°"] == pytest.approx(0, abs=0.01)
    assert ticks["1.5°"] == pytest.approx(-1.5, abs=0.01)
    assert ticks["358.5°"] == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize("dec, spread", [(90, 0), (89.9, 0.01), (-88, 5), (10, 0)])
def test_tiny_and_polar_fields_have_a_grid_of_modest_size(dec, spread, rng):
    X = from_latlon(dec, 0) + np.radians(spread) * rng.normal(size=(20, 3))
    ax = visualization.plot_map(S2.projection(X), frame="equatorial")
    assert 0 < len(ax.lines) < 150


def test_a_world_map_has_the_usual_middle_unless_it_would_cut_a_survey():
    for frame, middle in ("equatorial", 180), ("galactic", 0):
        X = np.vstack([from_latlon(0, middle), GRID])
        drawn = visualization.plot_map(X, frame=frame).collections[-1].get_offsets()
        assert_allclose(drawn[0], 0, atol=1e-9)
    survey = from_latlon(0, np.arange(-110, 111))
    ax = visualization.plot_map(survey, frame="equatorial")
    assert np.all(np.diff(ax.collections[-1].get_offsets()[:, 0]) < 0)


def test_the_interactive_sky_is_mirrored_and_names_its_angles():
    figure = visualization.plot_interactive_globe(STARS, frame="equatorial")
    (trace,) = figure.select_traces({"mode": "markers"})
    star, eastern, _ = np.column_stack([trace.x, trace.y, trace.z])
    eye = figure.layout.scene.camera.eye
    eye = np.array([eye.x, eye.y, eye.z])
    assert star @ eye > 0.9 * np.linalg.norm(eye)
    right = np.cross([0, 0, 1], eye)
    assert (eastern - star) @ right < 0
    assert_allclose(trace.customdata, [[200, -20], [210, -20], [200, -10]])
    assert "right ascension" in trace.hovertemplate


def test_a_wrong_frame_or_unit_is_refused(stream):
    X, model = stream
    with pytest.raises(ValueError, match="frame must be one of 'equatorial'"):
        visualization.plot_map(X, frame="ned")
    with pytest.raises(ValueError, match=r"frame must be one of .*'galactic'.*'ned'"):
        visualization.plot_summary(X, model, frame="icrs")
    with pytest.raises(ValueError, match="unit must be one of"):
        visualization.plot_straightened(model, X, unit="deg")
    flat = spc.PrincipalCurve(Euclidean(3), bandwidth=0.3, closed=False, init=X[:2])
    with pytest.raises(ValueError, match="needs a sphere"):
        visualization.plot_straightened(flat.fit(X[:50]), X[:50], unit="km")


@pytest.mark.parametrize("unit, per_degree", [("auto", 1), ("km", 111.2)])
def test_the_straightened_stream_has_its_width_and_density(stream, unit, per_degree):
    X, model = stream
    upper, lower = visualization.plot_straightened(model, X, unit=unit).axes
    assert upper.get_xlim()[1] == pytest.approx(40 * per_degree, rel=0.1)
    width = np.abs(upper.collections[0].get_paths()[0].vertices[:, 1])
    assert np.median(width) == pytest.approx(WIDTH * per_degree, rel=0.25)
    density = lower.collections[0].get_paths()[0].vertices[:, 1]
    expected = N_MEMBERS / 40 / per_degree
    assert np.median(density[density > 0]) == pytest.approx(expected, rel=0.25)


def test_the_profile_and_the_summary_of_the_sky_are_in_degrees(stream):
    X, model = stream
    upper, lower = visualization.plot_profile(
        spc.curve_profile(model, X), unit="degrees"
    ).axes
    assert upper.get_xlim()[1] == pytest.approx(40, rel=0.1)
    assert "per degree)" in lower.get_ylabel()
    *_, bar = visualization.plot_summary(X, model, frame="equatorial").axes
    assert "degrees" in bar.get_ylabel()
    assert bar.get_ylim()[1] == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("plot", [visualization.plot_map, visualization.plot_tangent])
def test_a_background_is_drawn_apart_unless_colours_are_given(stream, plot):
    X, model = stream
    n_members = np.count_nonzero(model.inlier_mask_)
    background, *_, members = plot(X, model, color="position").collections
    assert len(members.get_offsets()) == n_members
    assert len(background.get_offsets()) == len(X) - n_members
    assert background.get_sizes() < members.get_sizes()
    colored = plot(X, model, color=model.membership(X)).collections[-1]
    assert len(colored.get_offsets()) == len(X)


def test_the_interactive_globe_draws_a_background_apart(stream):
    X, model = stream
    figure = visualization.plot_interactive_globe(X, model, color="position")
    background, members = figure.select_traces({"mode": "markers"})
    assert_allclose(members.x, X[model.inlier_mask_, 0])
    assert_allclose(background.x, X[~model.inlier_mask_, 0])
