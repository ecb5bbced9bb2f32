from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cartopy import crs
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import geomstats_spc as spc
from geomstats_spc import SplineRegression, from_latlon
from geomstats_spc.visualization import plot_map, plot_path, plot_summary
from tests.samples import S2
from tests.spaces import CASES

SHARE = np.linspace(0, 1, 61)
NOISE = np.random.default_rng(0).normal(0, 0.3, (2, len(SHARE)))
X = from_latlon(5 * np.sin(3 * SHARE) + NOISE[0], 20 * SHARE + NOISE[1])
AGES = 3 + 100 * SHARE
START = np.datetime64("2021-03-01T00:00:00")
STAGES = ["egg", "$larva", "pupa", "adult"]


def note_of(ax):
    """Return the text of the notes below a picture."""
    return "\n".join(text.get_text() for text in ax.get_legend().get_texts())


def seconds(count):
    return np.round(count * SHARE).astype("timedelta64[s]")


@pytest.fixture(scope="module")
def model():
    return SplineRegression(S2).fit(AGES, X)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lines(ax, gid):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


def labels(ax):
    return [text for text in ax.texts if getattr(text, "arrow_patch", None)]


def words(ax):
    return [label.get_text() for label in labels(ax)]


def from_azimuthal(xy):
    """Invert Lambert's map round latitude and longitude 0."""
    squares = np.sum(xy**2, axis=1, keepdims=True)
    return np.hstack([1 - squares / 2, xy * np.sqrt(1 - squares / 4)])


def test_the_circles_on_a_map_are_those_of_confidence(model):
    ticks = [10, 50, 130]
    ax = plot_path(model, X, AGES, ticks=ticks, level=0.8, center=[1, 0, 0])
    places = model.predict(ticks)
    assert_allclose(from_azimuthal(lines(ax, "ticks")[0]), places, atol=1e-9)
    circles = lines(ax, "error circle")
    assert len(circles) == 3
    for circle, place, radius in zip(circles, places, model.confidence(ticks, 0.8)):
        assert_allclose(np.arccos(from_azimuthal(circle) @ place), radius, rtol=1e-6)
        assert circle[:, 0].max() < ax.get_xlim()[1]
    assert words(ax) == ["10", "50", "130"]
    assert "80%" in note_of(ax)
    assert_allclose(ax.collections[-1].get_array(), AGES)


@pytest.mark.parametrize(
    ("times", "period", "first_labels"),
    [
        (AGES, None, ["10", "20"]),
        (0.3 * SHARE - 0.1, None, ["-0.1", "-0.05", "0"]),
        (2020 + SHARE, None, ["2020", "2020.1"]),
        (START + seconds(8 * 3600), None, ["00:00", "01:00"]),
        (START + seconds(6 * 86400), None, ["2021-03-01", "2021-03-02"]),
        (START + seconds(200 * 86400), None, ["2021-03", "2021-04"]),
        (START + seconds(3000 * 86400), None, ["2022", "2023"]),
        (np.datetime64("1590-06-01") + seconds(1.3e10), None, ["1600", "1650"]),
        (np.datetime64("1590-06-01") + seconds(2e8), None, ["1591", "1592"]),
        (seconds(10 * 3600), None, ["0 h", "1 h"]),
        (48 + 23 * SHARE, 24, ["48", "50"]),
        (START + seconds(80000), "1D", ["00:00", "02:00"]),
        (START + seconds(350 * 86400), pd.Timedelta(days=365.2425), ["Jan", "Feb"]),
        (pd.cut(SHARE, 4, labels=STAGES), None, STAGES),
    ],
)
def test_ticks_are_round_times_of_the_fitted_kind(times, period, first_labels):
    model = SplineRegression(S2, period=period).fit(times, X)
    ax = plot_path(model, X, times)
    ax.figure.draw_without_rendering()
    assert words(ax)[: len(first_labels)] == first_labels
    assert 4 <= len(words(ax)) == len(set(words(ax))) <= 13


def test_the_range_of_the_times_leaves_out_unused_rows():
    dates = START + seconds(6000)
    dates[0] = "NaT"
    fitted = SplineRegression(S2).fit(dates, X, weights=1.0 * (SHARE < 1))
    assert_array_equal(fitted.time_range_, dates[[1, -2]])
    periodic = SplineRegression(S2, period=24).fit(50 + 60 * SHARE, X)
    assert_array_equal(periodic.time_range_, [48, 72])


def test_given_dates_are_marked_where_the_path_then_was():
    dates = pd.date_range("2021-03-01", periods=61, freq="h", tz="Europe/Paris")
    model = SplineRegression(S2).fit(dates, X)
    ax = plot_path(model, ticks=dates[[3, 40]], center=[1, 0, 0])
    assert words(ax) == ["2021-03-01 02:00", "2021-03-02 15:00"]
    places = from_azimuthal(lines(ax, "ticks")[0])
    assert_allclose(places, model.predict(dates[[3, 40]]), atol=1e-9)


@pytest.mark.parametrize("size", [(7, 6), (3, 2.5)])
def test_no_label_covers_another_at_any_size(model, size):
    ax = plot_path(model, X, AGES, ticks=np.linspace(50, 52, 41))
    ax.figure.draw_without_rendering()
    ax.figure.set_size_inches(size)
    ax.figure.draw_without_rendering()
    shown = [label for label in labels(ax) if label.get_visible()]
    assert len(shown) >= 3
    boxes = [Text.get_window_extent(label) for label in shown]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_no_label_covers_a_point(model):
    ax = plot_path(model, X, AGES)
    ax.figure.draw_without_rendering()
    points = ax.transData.transform(ax.collections[-1].get_offsets())
    boxes = [Text.get_window_extent(text) for text in labels(ax) if text.get_visible()]
    assert len(boxes) >= 5
    assert sum(box.count_contains(points) for box in boxes) == 0


@pytest.mark.parametrize("name", CASES)
def test_any_space_gets_its_ticks_and_circles(name):
    case = CASES[name]
    flat = np.column_stack([0.6 * SHARE - 0.3, 0.1 * np.sin(4 * SHARE)]) + NOISE.T / 30
    points = case.lift(np.random.default_rng(0), flat)
    model = SplineRegression(case.space, smoothing=15).fit(AGES, points)
    # The ticks are close together, so that no edge of the picture lies between them.
    ticks = AGES[[5, 15]]
    ax = plot_path(model, points, AGES, ticks=ticks)
    ax.figure.draw_without_rendering()

    (places,) = lines(ax, "ticks")
    dots = ax.collections[-1].get_offsets()[[5, 15]]
    apart = np.linalg.norm(places[1] - places[0])
    assert np.linalg.norm(places - dots, axis=1).max() < 0.4 * apart

    # The circle has the same scale as the way between the ticks, in that direction.
    distance = case.space.metric.dist(*model.predict(ticks))
    outline = lines(ax, "error circle")[0] - places[0]
    ahead = np.nanargmax(outline @ (places[1] - places[0]) / np.hypot(*outline.T))
    expected = model.confidence(ticks[0]) / distance
    assert np.hypot(*outline[ahead]) / apart == pytest.approx(expected, rel=0.05)


def test_a_stereonet_and_cartopy_show_the_ticks_where_they_are(model):
    latitude, longitude = spc.to_latlon(model.predict(50.0))
    ax = plt.figure().add_subplot(projection=crs.PlateCarree())
    assert plot_path(model, X, ticks=[50], ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert_allclose(lines(ax, "ticks")[0], [[longitude, latitude]], atol=1e-6)

    ((east, north),) = lines(plot_path(model, ticks=[50], frame="ned"), "ticks")[0]
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(longitude)


def test_a_circle_is_drawn_against_time_without_a_jump():
    degrees = 150 + 90 * SHARE + NOISE[0]
    points = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    model = SplineRegression(Hypersphere(dim=1)).fit(AGES, points)
    ax = plot_path(model, points, AGES, ticks=[53])
    assert_allclose(ax.collections[-1].get_offsets().T, [AGES, degrees])
    assert_allclose(lines(ax, "ticks")[0], [[53, 195]], atol=0.5)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert np.ptp(y[x == 53]) / 2 == pytest.approx(np.degrees(model.confidence(53)))


def test_a_line_is_drawn_against_time_and_needs_the_times_of_its_points():
    values = (7 + SHARE + NOISE[0] / 10)[:, None]
    model = SplineRegression(Euclidean(1)).fit(AGES, values)
    ax = plot_path(model, values, AGES)
    assert_allclose(ax.collections[-1].get_offsets()[:, 1:], values)
    with pytest.raises(ValueError, match="needs its times"):
        plot_path(model, values)


def test_far_points_are_counted_and_do_not_shrink_the_path(model):
    points = np.vstack([X, from_latlon([60, -70], [100, -120])])
    ax = plot_path(model, points, np.append(AGES, [np.nan, 50]))
    assert np.ptp(ax.get_xlim()) < 0.6
    assert note_of(ax).endswith("beyond the map: 2")


def test_a_circle_that_holds_the_whole_sphere_is_reported(model):
    assert model.confidence(1e5) > np.pi
    ax = plot_path(model, ticks=[50, 1e5])
    assert note_of(ax).endswith("the whole sphere: 1")


def test_a_path_may_be_drawn_without_ticks_or_as_a_curve(model):
    assert words(plot_path(model, ticks=[])) == []
    drawn = plot_summary(X, model).axes[0].collections[-1]
    assert_allclose(drawn.get_array(), model.curve_.project(X).position)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((AGES, X), {}, "points first"),
        ((None, AGES), {}, "give X too"),
        ((X, AGES[1:]), {}, "one for each point"),
        ((X, START + seconds(60)), {}, "must be numbers"),
        ((), {"ticks": [np.nan]}, "ticks has a missing time"),
        ((), {"ticks": ["2021-01-01"]}, "Cannot read ticks"),
        ((), {"level": 95}, "level"),
        ((), {"frame": "up"}, "frame"),
        ((), {"frame": "ned", "center": [1, 0, 0]}, "center is only"),
    ],
)
def test_bad_arguments_are_refused(model, arguments, options, message):
    with pytest.raises(ValueError, match=message):
        plot_path(model, *arguments, **options)


def test_only_a_fitted_path_is_drawn():
    with pytest.raises(NotFittedError):
        plot_path(SplineRegression(S2))
    with pytest.raises(TypeError, match="SplineRegression"):
        plot_path(spc.PrincipalCurve(S2))


@pytest.mark.parametrize("sign", [1, -1])
def test_data_round_a_pole_gets_a_polar_map(sign):
    from_pole = np.append(np.linspace(1, 40, 60), [100, 110])
    ax = plot_map(from_latlon(sign * (90 - from_pole), 47 * np.arange(62)))
    radii = np.linalg.norm(ax.collections[-1].get_offsets(), axis=1)
    assert_allclose(radii, 2 * np.sin(np.radians(from_pole) / 2))
    meridians = [text for text in ax.texts if text.get_text()[-1] in "EW"]
    assert len(meridians) >= 6


def test_data_at_both_poles_keeps_the_world_map():
    ax = plot_map(from_latlon(np.resize([70, -70], 60), 47 * np.arange(60)))
    assert np.ptp(ax.get_xlim()) == pytest.approx(2 * np.ptp(ax.get_ylim()))
