import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose

from geomstats_spc import (
    Circle,
    FitWarning,
    PrincipalCircle,
    PrincipalCurve,
    PrincipalTree,
    compare_curves,
    visualization,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._inference.offsets import corrected_offsets
from tests.inference import comparison, on_sphere, two_sets
from tests.samples import S2

CIRCLE = PrincipalCircle(S2, method="extrinsic")


@pytest.mark.slow
@pytest.mark.parametrize("case", ["uneven coverage", "unequal noise", "subjects"])
def test_sets_on_one_curve_seldom_differ(case):
    differ, shifted, _ = np.sum([comparison(CIRCLE, case, s, 39) for s in range(12)], 0)
    assert differ <= 2
    assert shifted == 12 if case == "uneven coverage" else shifted <= 2


def test_subjects_that_are_ignored_seem_to_differ():
    sets = [two_sets("subjects", seed, wavy=False)[:2] for seed in range(6)]
    results = [compare_curves(CIRCLE, *one, n_permutations=39) for one in sets]
    assert sum(result.p_value <= 0.05 for result in results) >= 3


def test_sets_that_cover_the_ripples_of_one_curve_unevenly_do_not_differ():
    # Both sets lie on one curve, whose ripples the circle does not follow. One set is
    # mostly on the crests, so their mean offsets differ in every window. Permutations
    # keep that difference only if they exchange labels among neighbours.
    n_rejections = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        longitude = 2 * np.pi * rng.random(1500)
        ripple = np.sin(8 * longitude)
        labels = rng.random(1500) < 0.5 + 0.4 * ripple
        X = on_sphere(1.2 + 0.01 * ripple, longitude, 0.01, rng)
        result = compare_curves(CIRCLE, X, labels, n_permutations=99)
        n_rejections += result.p_value <= 0.05
    assert n_rejections <= 2


@pytest.mark.parametrize("noise", [0.03, 0.06])
def test_noise_adds_nothing_to_the_mean_offset_on_a_bend(noise):
    # Gauss-Hermite quadrature gives the exact mean over Gaussian noise round each of
    # some points of a circle.
    radius = 0.5
    circle = Circle(S2, [0, 0, 1], radius)
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(5)
    weights = np.outer(node_weights, node_weights).ravel()
    along, across = np.meshgrid(noise * nodes, noise * nodes)

    clouds = []
    for position in np.arange(10) / 10 + 0.013:
        base = circle(position)
        tangent = circle.tangent(position)
        steps = np.outer(along, tangent) + np.outer(across, np.cross(base, tangent))
        clouds.append(S2.metric.exp(steps, base))
    points = np.vstack(clouds)
    weights = np.tile(weights, len(clouds))

    # Uncorrected, the points lie outside the circle by s^2 / 2 times its curvature.
    bias = noise**2 / 2 / np.tan(radius)
    raw_mean = np.average(circle.offset(points)[:, 0], weights=weights)
    assert abs(raw_mean) == pytest.approx(bias, rel=0.02)

    chain = Chain.of(circle)
    positions = chain.locate(points).position
    offsets = corrected_offsets(chain, points, positions, np.full(len(points), noise))
    assert abs(np.average(offsets[:, 0], weights=weights)) < 0.1 * bias


def test_rounding_does_not_decide_which_points_lie_beyond_an_end(rng):
    X, labels, groups, _ = two_sets("paired subjects", 1)
    model = PrincipalCurve(S2, bandwidth=0.1, closed=False, init="geodesic")
    p_values = set()
    for _ in range(6):
        rounded = X + 1e-15 * rng.standard_normal(X.shape)
        result = compare_curves(
            model, rounded, labels, groups=groups, n_permutations=99
        )
        p_values.add(result.p_value)
    assert len(p_values) == 1


def test_a_bump_is_found_in_its_place():
    assert comparison(PrincipalCurve(S2), "bump", 0)[::2] == (True, True)


def test_three_sets_far_apart_in_another_space(rng):
    at, labels = rng.random(180), np.repeat(["a", "b", "c"], 60)
    X = np.c_[at, np.sin(2 * at), 0.3 * (labels == "c")] + rng.normal(0, 0.01, (180, 3))
    model = PrincipalCurve(Euclidean(3))
    result = compare_curves(model, X, labels, n_permutations=99)
    assert result.p_value == 0.01 and result.differs.mean() > 0.8
    assert_allclose(np.median(result.gap), 0.3, atol=0.02)
    assert list(result.curves) == ["a", "b", "c"] and not hasattr(model, "curve_")


def test_paired_subjects_swap_their_own_labels(rng):
    groups, labels = np.arange(480) // 60, np.arange(480) % 2
    radius = 1 + 0.1 * rng.standard_normal(8)[groups] + 0.03 * labels
    X = on_sphere(radius, 7 * rng.random(480), 0.01, rng)
    assert compare_curves(CIRCLE, X, labels, groups=groups).p_value < 0.05


def test_many_points_are_permuted_in_bundles(rng):
    labels = np.arange(6000) % 2
    for gap, differs in (0, False), (0.005, True):
        X = on_sphere(1 + gap * labels, 7 * rng.random(6000), 0.03, rng)
        result = compare_curves(CIRCLE, X, labels, n_permutations=99)
        assert (result.p_value <= 0.02) == differs


def test_sets_that_do_not_overlap_warn(rng):
    X = on_sphere(1, np.linspace(0, 3, 80), 0.005, rng)
    with pytest.warns(FitWarning, match="separate stretches"):
        result = compare_curves(CIRCLE, X, np.arange(80) < 40, n_permutations=99)
    assert result.shift_p_value == 0.01


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (np.zeros(60), {}, "single value"),
        (np.arange(60) < 3, {}, "set True has too few points"),
        ([None, *range(59)], {}, "no value in row 0"),
        (np.arange(59) % 2, {}, "one for each row"),
        (np.arange(60) % 2, {"groups": np.arange(60) % 6}, "10 distinct permutations"),
        (np.arange(60) % 2, {"groups": np.arange(60) // 12}, "16 distinct"),
        (np.arange(60) % 2, {"n_permutations": 9}, "at least 19"),
    ],
)
def test_bad_input(labels, options, message, rng):
    with pytest.raises(ValueError, match=message):
        compare_curves(CIRCLE, S2.random_point(60), labels, **options)


def test_trees_are_refused():
    with pytest.raises(TypeError, match="PrincipalTree"):
        compare_curves(PrincipalTree(S2), np.eye(3), [0, 1, 1])


def test_the_picture_shades_the_stretches():
    X, labels = two_sets("bump", 0, wavy=False)[:2]
    result = compare_curves(CIRCLE, X, labels, n_permutations=99)
    panel = visualization.plot_comparison(result, X, labels, unit=None).axes[1]
    assert_allclose(panel.lines[0].get_ydata(), result.gap)
    assert len(panel.patches) == len(result.stretches) > 0

    panel = visualization.plot_comparison(result, X, labels, scale=2, unit="m").axes[1]
    distance = 2 * result.curve.length * result.position
    assert_allclose(panel.lines[0].get_xydata(), np.c_[distance, 2 * result.gap])
    assert panel.get_ylabel().endswith("(m)")
    with pytest.raises(ValueError, match="unit must be one of"):
        visualization.plot_comparison(result, X, labels, unit="m")
