import html
from itertools import pairwise

import geomstats.visualization
import matplotlib.pyplot as plt
import mplstereonet
import numpy as np
import pandas as pd
import pytest
from cartopy import crs
from geomstats.geometry.hypersphere import Hypersphere
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geomstats_spc as spc
from geomstats_spc import GeodesicPolyline, datasets, from_latlon, visualization
from tests.samples import S2, polar, track
from tests.spaces import CASES

X = datasets.make_wave(150)[0]
MERIDIAN = spc.Circle(S2, [0, 1, 0], np.pi / 2)


@pytest.fixture(scope="module")
def model():
    return spc.PrincipalCurve(S2).fit(X)


@pytest.fixture(scope="module")
def band(model):
    return spc.bootstrap_band(model, X, n_resamples=10)


@pytest.fixture(autouse=True)
def never_show(monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    # plt.subplot() would draw on a figure that another module's test left open.
    plt.close("all")
    yield
    plt.close("all")


def curves(ax):
    return [line.get_xydata() for line in ax.lines if line.get_zorder() == 4]


AXES = {
    "globe": (visualization.plot_globe, lambda: plt.subplot()),
    "3d": (visualization.plot_globe, lambda: plt.subplot(projection="3d")),
    "geomstats": (
        visualization.plot_globe,
        lambda: geomstats.visualization.plot(X[:2], space="S2"),
    ),
    "map": (visualization.plot_map, lambda: plt.subplot()),
    "cartopy": (visualization.plot_map, lambda: plt.subplot(projection=crs.Robinson())),
}


@pytest.mark.parametrize("name", AXES)
def test_everything_is_drawn_on_the_given_axes(name, model, band):
    plot, make_axes = AXES[name]
    ax = make_axes()
    fitted = [model, spc.PrincipalNestedSpheres(S2).fit(X), [MERIDIAN, MERIDIAN]]
    options = {
        "band": band,
        "color": "position",
        "projections": True,
        "labels": list("abc"),
    }
    assert plot(X, fitted, ax=ax, **options) is ax
    ax.figure.canvas.draw()
    assert len(curves(ax)) == 3
    colors = np.concatenate([c.get_array() for c in ax.collections[-2:]])
    assert_allclose(np.sort(colors), np.sort(model.transform(X)[:, 0]))


def test_the_globe_faces_the_data_and_fades_the_far_side():
    points = spc.from_latlon([-40, -41, -39, -40, 40], [100, 100, 100, 100, -80])
    far, near = visualization.plot_globe(points).collections
    assert (len(far.get_offsets()), len(near.get_offsets())) == (1, 4)
    assert far.get_alpha() < 0.3 < near.get_alpha()
    assert np.abs(near.get_offsets()).max() < 0.02


@pytest.mark.parametrize("projection", [None, crs.PlateCarree()])
def test_no_streak_crosses_the_map(projection, model):
    ax = visualization.plot_map(
        X, [model, MERIDIAN], ax=plt.subplot(projection=projection)
    )
    for xy in curves(ax):
        assert np.nanmax(np.abs(np.diff(xy[:, 0]))) < 0.06 * np.ptp(ax.get_xlim())


@pytest.mark.parametrize(("latitude", "longitude"), [(10, 180), (90, 0)])
def test_local_data_fills_the_map_without_a_cut(latitude, longitude):
    circle = spc.Circle(S2, spc.from_latlon(latitude, longitude), 0.01)
    ax = visualization.plot_map(None, circle)
    assert_allclose(np.linalg.norm(curves(ax)[0][:-1], axis=1), 0.01, rtol=0.01)
    assert np.ptp(ax.get_xlim()) < 0.03


def test_the_interactive_globe_holds_the_data_and_the_curve(model, band):
    *_, curve, points = visualization.plot_interactive_globe(X, model, band=band).data
    assert_allclose(np.column_stack([points.x, points.y, points.z]), X)
    path = np.column_stack([curve.x, curve.y, curve.z])[:-1]
    assert model.curve_.project(path).dist.max() < 1e-12


def test_the_interactive_globe_names_its_curves(model):
    figure = visualization.plot_interactive_globe(
        X, [model, MERIDIAN], labels=["a", "b"]
    )
    assert [trace.name for trace in figure.data if trace.showlegend] == ["a", "b"]


def test_pictures_of_a_fit_with_times():
    points, t = track("eight", 0, n=60)
    dates = np.datetime64("2020-01-01") + (1000 * t).astype(int)
    dates[0] = "NaT"
    timed = spc.PrincipalCurve(S2, bandwidth=0.05).fit(points, times=dates)

    def colors(color):
        drawn = visualization.plot_map(points, timed, color=color).collections[-1]
        return drawn.get_array().filled(np.nan)

    assert_allclose(colors("time"), timed.times_)
    assert_allclose(colors(dates), timed.times_)
    assert_allclose(colors("position"), timed.positions_)
    drawn = visualization.plot_times(timed, dates).collections[0].get_offsets()
    assert_allclose(drawn[1:].T, [dates[1:].astype(float), timed.positions_[1:]])
    with pytest.raises(ValueError, match="fitted to these points"):
        visualization.plot_map(points[1:], timed, color="time")


def test_diagnostics_show_the_fitted_numbers(model):
    assert_allclose(
        visualization.plot_convergence(model, unit=None).lines[0].get_ydata(),
        model.error_history_,
    )
    assert visualization.plot_selection(model).lines[-1].get_xdata() == [
        model.bandwidth_
    ]
    drawn = (
        visualization.plot_residuals(model, X, unit=None).collections[0].get_offsets()
    )
    assert_allclose(drawn.T, model.curve_.project(X)[1:], atol=1e-12)

    data = datasets.make_hyperwave()[0]
    spheres = spc.PrincipalNestedSpheres(Hypersphere(4)).fit(data)
    drawn = visualization.plot_scores(spheres, data, components=(2, 0)).collections[0]
    assert_allclose(drawn.get_offsets(), spheres.transform(data)[:, [2, 0]])
    assert (
        len(
            visualization.plot_scores(spheres, data, color=["a", "b"] * 100).collections
        )
        == 2
    )
    heights = [bar.get_height() for bar in visualization.plot_scree(spheres).patches]
    assert_allclose(heights, 100 * spheres.explained_variance_ratio_)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.eye(5),), {}, "Only the 2-sphere"),
        ((), {}, "nothing to draw"),
        ((X,), {"color": "position"}, "need both"),
        ((X,), {"color": [1, 2]}, "one for each point"),
        ((X, MERIDIAN), {"labels": []}, "one for each item"),
    ],
)
def test_bad_arguments_are_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        visualization.plot_globe(*arguments, **options)


@pytest.mark.parametrize("name", CASES)
def test_any_space_is_drawn_with_the_curve_through_its_points(name):
    case = CASES[name]
    X = case.lift(np.random.default_rng(0), polar(0.4, np.arange(40) / 40) * [1, 0.5])
    curve = GeodesicPolyline(case.space, X, closed=True)
    ax = visualization.plot_tangent(X, curve, labels=["ring"])
    xy = ax.collections[0].get_offsets()
    assert_allclose(np.abs(xy).max(axis=0), [0.4, 0.2], atol=1e-6)
    for drawn in ax, visualization.plot_summary(X, curve).axes[0]:
        line = drawn.lines[0].get_xydata()
        line, dots = line[~np.isnan(line[:, 0])], drawn.collections[0].get_offsets()
        assert cdist(dots, line).min(axis=1).max() < 1e-9


def test_lines_break_where_a_torus_or_a_net_wraps():
    winding = polar(1.0, np.outer(np.arange(8) / 8 + 0.01, [1, 2]))
    loop = GeodesicPolyline(CASES["torus"].space, winding, closed=True)
    girdle = GeodesicPolyline(CASES["axes"].space, from_latlon([-30, 30], 0))
    for ax, n_breaks, step in (
        (visualization.plot_torus(fitted=loop), 3, 1),
        (visualization.plot_stereonet(fitted=girdle), 1, 0.01),
    ):
        line = ax.lines[0].get_xydata()
        assert np.isnan(line[:-1, 0]).sum() == n_breaks
        assert np.nanmax(np.abs(np.diff(line, axis=0))) < step


def test_the_net_shows_the_lower_end_of_an_axis():
    down = from_latlon([-90, -30, 0], [0, 90, 0])
    ax = visualization.plot_stereonet(np.vstack([down, -down[:2]]))
    expected = [[0, 0], [0, 0.5**0.5], [1, 0], [0, 0], [0, 0.5**0.5]]
    assert_allclose(ax.collections[0].get_offsets(), expected, atol=1e-12)


def test_a_picture_refuses_a_space_that_it_cannot_show():
    line = GeodesicPolyline(CASES["plane"].space, np.eye(2))
    axes = GeodesicPolyline(CASES["axes"].space, from_latlon([0, 9], 0))
    for plot, arguments, message in (
        (visualization.plot_torus, (None, line), "use plot_tangent"),
        (visualization.plot_stereonet, (None, line), "use plot_tangent"),
        (visualization.plot_globe, (None, axes), "use plot_tangent"),
        (visualization.plot_tangent, (None, [line, axes]), "one space"),
        (visualization.plot_tangent, (np.eye(2),), "give the space"),
        (visualization.plot_tangent, (), "nothing to draw"),
    ):
        with pytest.raises(ValueError, match=message):
            plot(*arguments)


def test_a_small_area_gets_one_map_and_dates_that_do_not_overlap():
    t = np.linspace(0, 1, 60)
    X, dates = (
        from_latlon(47 + t**2 / 10, 8 + t / 5),
        pd.date_range("2021-01-30", periods=60, freq="17h"),
    )
    model = spc.PrincipalCurve(S2, bandwidth=0.1).fit(X, times=dates)
    figure = visualization.plot_summary(X, model, times=dates)
    figure.draw_without_rendering()
    the_map, times, _colorbar = figure.axes
    boxes = [label.get_window_extent() for label in times.get_xticklabels()]
    assert len(boxes) > 1 and not any(a.overlaps(b) for a, b in pairwise(boxes))
    assert (
        the_map.lines[-1].get_linewidth()
        < the_map.collections[-1].get_sizes()[0] ** 0.5 / 3
    )


def test_the_straightened_picture_and_the_trends_of_features(rng):
    east = rng.uniform(0, 360, 2000)
    north = rng.normal(0, 1, 2000) * np.where(east < 180, 1, 3)
    ring = from_latlon(north, east)
    start = from_latlon(0, np.arange(0, 360, 30))
    model = spc.PrincipalCurve(S2, bandwidth=0.1, init=start, closed=True).fit(ring)
    upper, lower = visualization.plot_straightened(model, ring, unit=None).axes
    x, y = upper.collections[0].get_paths()[0].vertices.T
    for middle, degrees in (0.25, 1), (0.75, 3):
        width = np.abs(y[np.abs(x - middle) < 0.1]).mean()
        assert width == pytest.approx(np.radians(degrees), rel=0.15)
    assert lower.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        1.1, abs=0.15
    )

    wave = np.where(east % 1 < 0.1, np.nan, np.sin(np.radians(east)))
    (ax,) = visualization.plot_features(model, ring, {"wave": wave}, window=0.05).axes
    degrees, trend = ax.lines[0].get_xydata().T
    assert_allclose(trend, np.sin(np.radians(degrees)), atol=0.05)
    assert ax.get_ylabel() == "wave" and trend[0] == pytest.approx(trend[-1])
    with pytest.raises(ValueError, match="2000 rows"):
        visualization.plot_features(model, ring, wave[1:])


def test_a_stereonet_has_the_positions_of_mplstereonet(rng):
    trend, plunge = rng.uniform(0, 360, 30), rng.uniform(0, 90, 30)
    net = plt.subplot(projection="stereonet")
    lonlat = np.column_stack(mplstereonet.line(plunge, trend))
    expected = 2 * (net.transData - net.transAxes).transform(lonlat) - 1
    ned = spc.from_trend_plunge(trend, plunge) * rng.choice([-1, 1], (30, 1))
    for frame, points in ("ned", ned), ("enu", ned[:, [1, 0, 2]] * [1, 1, -1]):
        ax = visualization.plot_stereonet(points, frame=frame)
        assert_allclose(ax.collections[-1].get_offsets(), expected, atol=1e-3)
    with pytest.raises(ValueError, match="frame"):
        visualization.plot_stereonet(ned, frame="nwu")


def test_directions_that_point_up_keep_their_trend():
    points = spc.from_trend_plunge(90, [30, -30])
    ax = visualization.plot_stereonet(points, GeodesicPolyline(S2, points), frame="ned")
    holes, markers = (c.get_offsets() for c in ax.collections)
    assert_allclose(markers, [[0.5**0.5, 0]] * 2, atol=1e-12)
    assert len(holes) == 1
    assert [line.get_linestyle() for line in ax.lines[:2]] == ["-", "--"]


LABELS = [r"$\foo$", "_ctrl", "<b>a</b>"]


@pytest.mark.parametrize("name", ["plot_globe", "plot_map", "plot_tangent", "scores"])
def test_labels_stay_text(name):
    if name == "scores":
        spheres = spc.PrincipalNestedSpheres(S2).fit(X)
        ax = visualization.plot_scores(spheres, X, color=LABELS * 50)
    else:
        ax = getattr(visualization, name)(X, [MERIDIAN] * 3, labels=LABELS)
    ax.figure.canvas.draw()
    assert {text.get_text() for text in ax.get_legend().get_texts()} == set(LABELS)


def test_labels_stay_text_in_plotly():
    figure = visualization.plot_interactive_globe(X, [MERIDIAN] * 3, labels=LABELS)
    names = [trace.name for trace in figure.data if trace.name]
    assert list(map(html.unescape, names)) == LABELS
    assert not set("<$") & set("".join(names))


def test_several_bands(band):
    ax = visualization.plot_map(band=[band, band._replace(radius=2 * band.radius)])
    assert len(curves(ax)) == len(ax.collections) == 2
    assert len(visualization.plot_interactive_globe(band=[band, band]).data) == 8
    with pytest.raises(TypeError, match="band="):
        visualization.plot_map(X, [band])


@pytest.fixture(scope="module")
def fork():
    X, truth = datasets.make_tree(200, n_tips=3)
    return X, spc.PrincipalTree(S2, root=truth[0]).fit(X)


@pytest.mark.parametrize(
    "name", ["globe", "map", "tangent", "stereonet", "layout", "dendrogram"]
)
def test_categories_get_their_own_colours_and_a_legend(name, fork):
    X, tree = fork
    kinds = np.array(["_b", "1", None, "$a"], object)[np.arange(200) % 4]
    given = {"layout": (tree, X, X[:, :2]), "dendrogram": (tree, X)}.get(
        name, (X, tree)
    )
    ax = getattr(visualization, f"plot_{name}")(*given, color=kinds)
    ax.figure.canvas.draw()
    legend, dots = ax.get_legend(), ax.collections[-1].get_facecolors()[:, :3]
    assert [text.get_text() for text in legend.get_texts()] == ["$a", "1", "_b"]
    keys = [to_rgb(handle.get_color()) for handle in legend.legend_handles]
    assert_allclose(dots[[3, 1, 0, 2]], [*keys, [0.7] * 3])


def test_the_interactive_globe_has_a_trace_for_each_category(fork):
    kinds = pd.Categorical(np.arange(200) // 150)
    traces = visualization.plot_interactive_globe(fork[0], color=kinds).data
    assert [(t.name, len(t.x)) for t in traces[-2:]] == [("0", 150), ("1", 50)]


def test_each_lineage_gets_its_own_trend(fork):
    X, tree = fork
    gene = tree.pseudotime_ * (tree.lineage_shares_[:, 0] >= 0.5)
    lines = visualization.plot_features(tree, X, {"gene": gene}).axes[0].lines
    on, off = (line.get_xydata()[-10] for line in lines)
    assert_allclose([on[1], off[1]], [np.radians(on[0]), 0], atol=0.02)


def test_a_loop_is_drawn_closed_on_a_layout():
    X = datasets.make_circle(200, noise=0.01)[0]
    model = spc.PrincipalCurve(S2, bandwidth=0.05).fit(X)
    line = visualization.plot_layout(model, X, 2 * X[:, :2]).lines[0].get_xydata()
    assert_allclose(line[0], line[-1], atol=1e-9)
    assert_allclose(np.linalg.norm(line, axis=1), np.sqrt(2), atol=0.05)


def test_a_tree_is_exported_branch_by_branch(fork):
    tree = fork[1].tree_
    found = [x["properties"] for x in datasets.to_geojson(tree)["features"]]
    assert [x["parent"] for x in found] == [-1, 0, 0]
    assert sum(x["length_radians"] for x in found) == pytest.approx(tree.length)
