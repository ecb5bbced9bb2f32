"""Circles that share a centre: their fit, region, score, files and command."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

import geomstats_spc as spc
from geomstats_spc import PrincipalCircle, visualization
from geomstats_spc.__main__ import main
from tests.folds import concentric_coverage, faults
from tests.inference import AXES, on_sphere
from tests.learning.test_principal_circle import even_grid
from tests.samples import S2, angle

X, GROUPS, POLE = faults(0, n_faults=8, length=10)


def fit(X, groups, space=S2, **known):
    return PrincipalCircle(space, concentric=True).fit(X, groups=groups, **known)


@pytest.fixture(scope="module")
def model():
    return fit(X, GROUPS)


def brute_force(X, groups):
    """Return the least error, from a grid over the whole sphere."""

    def error(centers):
        angles = np.arccos(S2.projection(centers) @ X.T)
        parts = [angles[..., groups == group] for group in np.unique(groups)]
        return sum(part.var(axis=-1) * part.shape[-1] for part in parts)

    grid = even_grid(5000)
    starts = grid[np.argsort(error(grid))[:3]]
    return min(minimize(error, x, method="Nelder-Mead", tol=1e-7).fun for x in starts)


@pytest.mark.parametrize("seed", range(6))
def test_a_grid_finds_no_better_centre(seed):
    X, groups, _ = faults(seed, n_faults=4, n_points=5, length=12, noise=1)
    error = fit(X, groups).reconstruction_error_
    assert error == pytest.approx(brute_force(X, groups), rel=1e-6)


@pytest.mark.parametrize("length", [15, 200])
@pytest.mark.parametrize("seed", range(3))
def test_axes_of_any_sign_get_the_centre_of_their_true_ends(seed, length, rng):
    X, groups, _ = faults(seed, n_faults=3, n_points=20, length=length, noise=0.3)
    axes = X * rng.choice([-1, 1], (len(X), 1))
    found = fit(axes, groups, AXES)
    expected = fit(X, groups)
    assert abs(found.center_ @ expected.center_) == pytest.approx(1, abs=1e-10)
    assert_allclose(
        found.confidence(axes, groups=groups).semi_axes,
        expected.confidence(X, groups=groups).semi_axes,
        rtol=0.01,
    )


@pytest.mark.parametrize("n_points", [5, 1500])
@pytest.mark.parametrize("radii", [(0.4, 0.9, 2.0), (1e-3, 2e-3, 3e-3)])
def test_exact_arcs_are_recovered(radii, n_points, rng):
    codes = np.repeat(np.arange(3), n_points)
    X = on_sphere(np.array(radii)[codes], rng.random(len(codes)), 0, rng)
    model = fit(X, np.array(["c", "a", "b"])[codes])
    assert_allclose(model.center_, [0, 0, 1], atol=1e-8)
    assert list(model.groups_) == ["a", "b", "c"]
    assert_allclose(model.radii_, np.roll(radii, -1), atol=1e-8)


def test_weights_repeat_points_and_drop_groups(rng):
    weights = rng.integers(1, 4, len(X)) * (GROUPS != 2)
    weighted = fit(X, GROUPS, weights=weights)
    rows = rng.permutation(np.arange(len(X)).repeat(weights))
    repeated = fit(X[rows], GROUPS[rows])
    assert list(weighted.groups_) == [0, 1, 3, 4, 5, 6, 7]
    assert_allclose(weighted.center_, repeated.center_, atol=1e-7)
    assert_allclose(
        weighted.confidence(X, weights=weights, groups=GROUPS).semi_axes,
        repeated.confidence(X[rows], groups=GROUPS[rows]).semi_axes,
        rtol=1e-4,
    )


def test_points_go_to_the_nearest_circle_or_to_their_own(model):
    points = even_grid(50)
    residuals = np.abs(angle(points, model.center_)[:, None] - model.radii_)
    assert_allclose(angle(model.project(points), points), residuals.min(axis=1))
    own = model.project(points, groups=np.full(50, 3))
    assert_allclose(angle(own, points), residuals[:, 3])
    assert_allclose(model.circles_[3](model.transform(points)[:, 0]), own, atol=1e-12)
    assert_allclose(model.project(points[0], groups=3), own[0])


@pytest.mark.parametrize("space", [S2, AXES], ids=["sphere", "axes"])
def test_the_score_integrates_to_one_where_circles_overlap(space, rng):
    groups = rng.choice(3, 200, p=[0.2, 0.3, 0.5])
    X = on_sphere(np.array([0.5, 1.0, 1.05])[groups], 2 * rng.random(200), 0.04, rng)
    area = 2 * np.pi if space is AXES else 4 * np.pi
    density = np.exp(fit(X, groups, space).score_samples(even_grid(20_000)))
    assert area * density.mean() == pytest.approx(1, abs=0.02)


def test_the_region_has_the_shape_of_refits_without_each_group():
    X, groups, _ = faults(0, n_faults=30, noise=0.003, askew=0.1)
    model = fit(X, groups)
    region = model.confidence(X, groups=groups)
    assert region.radius_interval is None

    def error(shift, kept):
        angles = np.arccos(X @ S2.projection(model.center_ + shift @ region.axes))
        return 1e6 * angles.reshape(30, -1).var(axis=1)[kept].sum()

    shifts = [
        minimize(error, [0, 0], np.arange(30) != k, tol=1e-8).x for k in range(30)
    ]
    errors = np.sqrt(29) * np.std(shifts, axis=0)
    multiples = region.semi_axes / errors
    assert multiples[0] == pytest.approx(multiples[1], rel=0.02)
    # Hotelling's quantile, for at most 29 and at least 8 degrees of freedom.
    limits = [np.sqrt(2 * f / (f - 1) * stats.f.ppf(0.95, 2, f - 1)) for f in (29, 8)]
    assert limits[0] < multiples[0] < limits[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [{"askew": 3}, {"n_faults": 3, "n_points": 15, "length": 15}], ids=str
)
def test_the_region_covers(design):
    covers, refused = concentric_coverage(50, **design)
    assert covers >= 0.88 and refused == 0


def test_a_few_faults_that_disagree_widen_the_region():
    # The points are so exact that a region for independent points would seldom cover.
    covers, refused = concentric_coverage(
        10, n_faults=5, n_points=10, noise=0.003, askew=1
    )
    assert covers >= 0.8 and refused == 0


def test_pickles_and_files_keep_the_circles(model, tmp_path):
    assert pickle.loads(pickle.dumps(model)).score(X) == model.score(X)
    spc.save(tmp_path / "a.json", model)
    spc.save(tmp_path / "b.json", spc.load(tmp_path / "a.json"))
    circles = spc.load(tmp_path / "b.json")
    for loaded, fitted in zip(circles, model.circles_, strict=True):
        assert_allclose(loaded([0, 0.3]), fitted([0, 0.3]), atol=1e-12)
    with pytest.raises(ValueError, match="same space, centre"):
        spc.save(tmp_path / "c.json", [circles[0], circles[1].reverse()])


def test_a_refit_of_the_other_kind_leaves_nothing_behind():
    model = fit(X, GROUPS).set_params(concentric=False).fit(X)
    assert not hasattr(model, "radii_")
    assert model.score(X) == PrincipalCircle(S2).fit(X).score(X)
    model.set_params(concentric=True).fit(X, groups=GROUPS)
    assert not hasattr(model, "radius_")


def test_a_picture_has_all_circles_and_one_centre(model):
    ax = visualization.plot_stereonet(X, model, ax=Figure().add_subplot())
    other = visualization.plot_stereonet(X, [model.circles_], ax=Figure().add_subplot())
    assert len(ax.lines) == len(other.lines)
    assert sum("centre" in text.get_text() for text in ax.texts) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: fit(X, None), "label of each point's circle"),
        (lambda m: fit(X, GROUPS[1:]), "one for each row"),
        (lambda m: fit(X, np.arange(len(X))), "at least 34 distinct points"),
        (lambda m: fit(np.eye(4), [0, 0, 1, 1], Hypersphere(3)), "dimension 3"),
        (
            lambda m: PrincipalCircle(S2, concentric=True, sphere_mode="great").fit(X),
            'sphere_mode="small"',
        ),
        (lambda m: m.confidence(X), "needs the groups"),
        (lambda m: m.confidence(X, groups=GROUPS + 1), "label 8 in row 28"),
        (lambda m: m.confidence(X, groups=GROUPS[::-1]), "data that the estimator"),
        (lambda m: m.inverse_transform([0.5]), "needs a single circle"),
        (lambda m: spc.bootstrap_band(m, X), "needs a single circle"),
        (lambda m: spc.curve_profile(m, X), "needs a single circle"),
        (lambda m: spc.compare_curves(m, X, GROUPS % 2), "needs a single circle"),
    ],
)
def test_bad_input(call, message, model):
    with pytest.raises(ValueError, match=message):
        call(model)


def test_the_command_gives_the_pole(tmp_path, capsys, model):
    latitude, longitude = spc.to_latlon(X)
    rows = pd.DataFrame({"lat": latitude, "lon": longitude, "fault": GROUPS})
    rows.to_csv(tmp_path / "f.csv", index=False)
    flags = [str(tmp_path / "f.csv"), "-o", str(tmp_path), "--method", "circle"]
    assert main([*flags, "--concentric", "--group", "fault"]) == 0

    said = capsys.readouterr().out
    place = re.search(r"8 circles: centre at latitude (.*), longitude (.*)", said)
    assert_allclose(np.array(place.groups(), float), spc.to_latlon(POLE), atol=1)
    assert "95% within" in said
    distances = pd.read_csv(tmp_path / "f_points.csv")["distance"]
    assert np.sum(distances**2) == pytest.approx(model.reconstruction_error_)
    features = json.loads((tmp_path / "f_curve.geojson").read_text())["features"]
    radii = [feature["properties"]["radius_degrees"] for feature in features]
    assert_allclose(radii, np.degrees(model.radii_), rtol=1e-6)

    for wrong in ["--concentric"], ["--concentric", "--group", "fault", "--profile"]:
        with pytest.raises(SystemExit):
            main([*flags, *wrong])
        assert "error: --concentric" in capsys.readouterr().err
