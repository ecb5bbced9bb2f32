import warnings

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

from geomstats_spc import (
    Circle,
    FitWarning,
    PrincipalCircle,
    PrincipalNestedSpheres,
    ProjectiveSpace,
    bootstrap_band,
    visualization,
)
from tests.inference import AXES, cone, coverage, on_sphere
from tests.samples import S2, rotation, scatter


def degrees_apart(a, b):
    return np.degrees(AXES.metric.dist(a, b))


def brute_force(X):
    """Return the least error by the projective distance, and its axis."""

    def error(axes):
        axes = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
        return np.var(np.arccos(np.abs(axes @ X.T)), axis=-1) * len(X)

    trials = np.random.default_rng(1).standard_normal((4000, 3))
    starts = trials[np.argsort(error(trials))[:3]]
    fits = [minimize(error, x, method="Nelder-Mead", tol=1e-7) for x in starts]
    best = min(fits, key=lambda fit: fit.fun)
    return best.fun, best.x / np.linalg.norm(best.x)


@pytest.mark.parametrize("radius", [20, 35, 55, 70, 80, 85, 90])
def test_a_cone_with_random_signs(radius):
    X, center = cone(0, radius, signs=True)
    model, (error, axis) = PrincipalCircle(AXES).fit(X), brute_force(X)
    assert degrees_apart(model.center_, center) < 2
    assert degrees_apart(model.center_, axis) < 0.2
    assert model.reconstruction_error_ == pytest.approx(error, rel=2e-3)


def test_an_arc_is_not_taken_for_both_sides_of_a_great_circle():
    X, center = cone(0, 65, arc=100, signs=True)
    assert degrees_apart(brute_force(X)[1], center) > 15
    assert degrees_apart(PrincipalCircle(AXES).fit(X).center_, center) < 5


@pytest.mark.parametrize("mode", ["small", "great", "adaptive"])
def test_the_signs_of_axes_change_nothing(mode, rng):
    X = cone(1, 75, arc=140, n=60)[0]
    flipped = X * rng.choice([-1, 1], (60, 1))
    one, other = (PrincipalCircle(AXES, sphere_mode=mode).fit(x) for x in (X, flipped))
    assert_allclose(one.transform(X), other.transform(flipped), atol=1e-9)
    assert np.abs(one.transform(X) - 0.5).max() < 0.49


@pytest.mark.parametrize("seed", range(6))
def test_rounding_does_not_decide_the_sign_of_a_cones_centre(seed):
    X, center = cone(seed, 50, n=40, signs=True)
    expected = AXES.regularize(center)
    assert_allclose(PrincipalCircle(AXES).fit(X).center_, expected, atol=0.05)


def test_the_adaptive_circle_is_that_of_nested_spheres():
    for radius, small in (60, True), (90, False):
        X = cone(0, radius, arc=120)[0]
        model = PrincipalCircle(S2, sphere_mode="adaptive").fit(X)
        level = PrincipalNestedSpheres(S2).fit(X).levels_[0]
        assert model.p_value_ == pytest.approx(level.p_value, rel=1e-5, abs=1e-12)
        assert (model.radius_ < 1.5) == small


@pytest.mark.parametrize("arc", [100, 360])
def test_a_cylindrical_fold_is_told_from_a_conical_one(arc):
    model = PrincipalCircle(AXES, sphere_mode="adaptive")
    for seed in range(3):
        for radius in 70, 90:
            model.fit(cone(seed, radius, arc, n=100, signs=True)[0])
            assert (model.p_value_ < 0.01) == (model.radius_ < 1.5) == (radius == 70)


def test_the_region_of_a_whole_circle_has_its_closed_form():
    X = cone(0, 50, n=4000)[0]
    region, error = PrincipalCircle(S2).fit(X).confidence(X), np.radians(3) / 4000**0.5
    assert_allclose(region.semi_axes, 2.448 * 2**0.5 * error, rtol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("arc", "n"), [(360, 30), (90, 100)])
def test_regions_and_intervals_cover(arc, n):
    assert_allclose(coverage(45, arc, n, 100), 0.94, atol=0.055)


def test_the_ellipse_of_a_short_arc_points_at_it_and_bounds_the_region():
    X = cone(0, 40, arc=90, n=60)[0]
    region = PrincipalCircle(S2).fit(X).confidence(X)
    assert region.semi_axes[0] > 3 * region.semi_axes[1]
    toward = S2.metric.log(S2.projection(X.mean(axis=0)), region.center)
    assert abs(region.major_axis @ toward) > 0.98 * np.linalg.norm(toward)
    edge = S2.metric.log(region.outline.vertices, region.center)
    assert np.linalg.norm(edge, axis=1).max() == pytest.approx(region.semi_axes[0])
    assert region.contains(-S2.metric.exp(0.99 * edge, region.center)).all()
    assert not region.contains(S2.metric.exp(1.01 * edge, region.center)).any()


def test_whole_weights_repeat_points(rng):
    X, weights = cone(0, 40, n=30)[0], rng.integers(0, 4, 30)
    model = PrincipalCircle(S2).fit(X, weights=weights)
    one = model.confidence(X, weights=weights)
    other = model.confidence(X.repeat(weights, axis=0))
    assert_allclose(one.semi_axes, other.semi_axes)
    assert_allclose(one.radius_interval, other.radius_interval)


def test_groups_with_their_own_errors_widen_the_interval(rng):
    groups, errors = np.arange(400) % 8, 0.05 * rng.standard_normal(8)
    X = on_sphere(0.8 + errors[groups], 7 * rng.random(400), 0.005, rng)
    region = PrincipalCircle(S2).fit(X).confidence(X, groups=groups)
    student = 2 * 2.365 * errors.std(ddof=1) / 8**0.5
    assert np.ptp(region.radius_interval) == pytest.approx(student, rel=0.1)


def test_sample_weight_is_weights(rng):
    X, _ = cone(0, 40, n=30)
    weights = rng.random(30)
    model = PrincipalCircle(S2).fit(X, sample_weight=weights)
    expected = model.confidence(X, weights=weights)
    region = model.confidence(X, sample_weight=weights)
    assert_allclose(region.semi_axes, expected.semi_axes)
    with pytest.raises(ValueError, match="only one"):
        model.confidence(X, weights=weights, sample_weight=weights)


@pytest.mark.parametrize("n_groups", [4, 7])
def test_a_few_groups_get_hotellings_region_and_students_interval(n_groups, rng):
    # Each group lies exactly on a circle of its own. So the data amounts to n_groups
    # measurements of the centre and the radius, for which the textbook formulas hold.
    shifts = 1e-3 * rng.standard_normal((n_groups, 2))
    radii = 0.8 + 1e-3 * rng.standard_normal(n_groups)
    centers = S2.projection(np.column_stack([shifts, np.ones(n_groups)]))
    circles = [Circle(S2, center, radius) for center, radius in zip(centers, radii)]
    X = np.vstack([circle(np.arange(12) / 12) for circle in circles])
    groups = np.repeat(np.arange(n_groups), 12)
    region = PrincipalCircle(S2).fit(X).confidence(X, groups=groups)

    hotelling = 2 * (n_groups - 1) / (n_groups - 2) * stats.f.ppf(0.95, 2, n_groups - 2)
    variances = np.linalg.eigvalsh(np.cov(shifts.T) / n_groups)[::-1]
    assert_allclose(region.semi_axes, np.sqrt(hotelling * variances), rtol=0.01)

    student = stats.t.interval(0.95, n_groups - 1, radii.mean(), stats.sem(radii))
    assert_allclose(region.radius_interval, student, atol=0.01 * np.ptp(student))


def test_a_region_in_higher_dimension(rng):
    hits, model = [], PrincipalCircle(Hypersphere(4))
    for seed in range(30):
        turn, ring = rotation(rng, 4), cone(seed, 50, n=60, noise=0)
        X = scatter(rng, ring[0], 0.04, 4) @ turn
        hits.append(model.fit(X).confidence(X, 0.7).contains(ring[1] @ turn[:3]))
    assert 0.5 <= np.mean(hits) <= 0.9


def test_a_cone_that_its_groups_do_not_support_warns(rng):
    # Each group goes all round a cone of its own, and these differ widely.
    groups = np.arange(120) % 3
    radii = np.radians([55, 65, 75])[groups]
    X = on_sphere(radii, 6.28 * rng.random(120), 0.01, rng)
    model = PrincipalCircle(AXES).fit(X)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model.confidence(X, 0.99).radius_interval[1] < 1.3
    with pytest.warns(FitWarning, match="within the noise of a great circle"):
        region = model.confidence(X, 0.99, groups=groups)
    assert region.radius_interval[1] == np.pi / 2


def test_a_cone_that_cannot_be_told_from_a_great_circle_warns():
    X, center = cone(0, 90, signs=True)
    with pytest.warns(FitWarning, match="within the noise of a great circle"):
        region = PrincipalCircle(AXES).fit(X).confidence(X)
    assert region.contains(center) and region.radius_interval[1] == np.pi / 2


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([0, 1, 2], {}, "at least 4 points"),
        ([0, 0, 0, 1, 1, 1], {}, "does not determine"),
        (range(20), {"groups": np.arange(20) % 2}, "at least 3 groups"),
        (range(20), {"level": 95}, "level must be below 1; got 95"),
    ],
)
def test_bad_input(rows, options, message):
    X = cone(0, 50, n=20)[0][list(rows)]
    with pytest.raises(ValueError, match=message):
        PrincipalCircle(S2).fit(X).confidence(X, **options)


def test_axes_of_another_dimension_are_refused():
    with pytest.raises(ValueError, match=r"ProjectiveSpace\(2\)"):
        PrincipalCircle(ProjectiveSpace(3)).fit(np.eye(4))


@pytest.mark.parametrize("space", [S2, AXES], ids=["sphere", "axes"])
def test_the_band_of_a_whole_circle_has_its_closed_form(space):
    X = cone(0, 50, n=300, signs=space is AXES)[0]
    band = bootstrap_band(PrincipalCircle(space).fit(X), X, n_positions=20)
    expected = 1.96 * np.radians(3) * (3 / 300) ** 0.5
    assert band.radius.mean() == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(
    ("space", "radius"),
    [(S2, 0.7), (S2, 2.0), (AXES, 1.2), (AXES, np.pi / 2), (Hypersphere(4), 0.7)],
)
@pytest.mark.parametrize("backwards", [False, True])
def test_a_circle_agrees_with_its_polyline(space, radius, backwards, rng):
    frame = rotation(rng, space.dim)
    circle = Circle(space, frame[0], radius, frame[1:3])
    circle = circle.reverse() if backwards else circle
    at, offset = 0.02 + 0.96 * rng.random(30), rng.normal(0, 0.05, (30, space.dim - 1))
    X, line = circle(at, offset), circle.resample(500)
    X *= rng.choice([-1, 1], (30, 1)) if space is AXES else 1
    assert_allclose(circle.project(X).position, at, atol=1e-9)
    assert_allclose(circle.offset(X), offset, atol=1e-9)
    assert_allclose(line.project(X).dist, circle.project(X).dist, atol=1e-4)
    assert_allclose(line.curvature(at), circle.curvature(at), atol=1e-3)
    assert line.length == pytest.approx(circle.length, rel=1e-4)
    if space is S2:
        assert_allclose(line.offset(X), offset, atol=1e-4)
    assert {name for name in dir(line) if name[0] != "_"} <= set(dir(circle))


def test_a_cone_within_the_noise_of_a_cylinder_is_not_chosen(rng):
    # Uniform errors have light tails, as those of a few outcrops can.
    X = on_sphere(np.pi / 2 + rng.uniform(-0.1, 0.1, 400), np.arange(400), 0, rng)
    model = PrincipalCircle(AXES, sphere_mode="adaptive").fit(X)
    assert model.p_value_ < 0.01 and model.radius_ == np.pi / 2


def test_the_stereonet_draws_the_band_and_the_region():
    X = on_sphere(1.0, np.arange(80), 0.05, np.random.default_rng(0))
    model = PrincipalCircle(AXES).fit(X)
    band, region = bootstrap_band(model, X, n_resamples=50), model.confidence(X)
    ax = visualization.plot_stereonet(X, [model, region], band=band)
    paths = [path for collection in ax.collections for path in collection.get_paths()]
    filled = max(paths, key=len)
    x, y = filled.vertices[filled.codes != filled.CLOSEPOLY].T
    squares = x**2 + y**2
    corners = np.c_[x * np.sqrt(2 - squares), y * np.sqrt(2 - squares), squares - 1]
    offsets = model.circle_.offset(corners)
    # On an equal-area net, the angle a from the middle is drawn at sqrt(2) sin(a / 2).
    sizes = [np.nanmean(np.hypot(*line.get_data())) for line in ax.lines[:2]]
    circle, ellipse = 2 * np.arcsin(np.divide(sizes, 2**0.5))
    assert circle == pytest.approx(model.radius_, abs=1e-3) and ellipse < 0.04
    assert np.ptp(offsets) == pytest.approx(2 * band.radius.max(), rel=0.05)
