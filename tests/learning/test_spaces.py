"""Principal curves through the metric, on the sphere and beyond it."""

import itertools
import pickle
import warnings
from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hpd_matrices import HPDMatrices
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.geometry.minkowski import Minkowski
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.learning.frechet_mean import FrechetMean
from geomstats.learning.geometric_median import GeometricMedian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc import (
    GeodesicPolyline,
    PrincipalCurve,
    PrincipalTree,
    bootstrap_band,
)
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core import means
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit import duration
from tests.quality import agreement, windings
from tests.samples import OPEN_SHAPES, S2, angle, polar, shape
from tests.spaces import CASES, counting_sphere, each_flipped, scaled

every_space = pytest.mark.parametrize("name", CASES)
RING = {"bandwidth": 0.1, "closed": True, "init": "circle", "n_vertices": 30}


@cache
def default_fit(name, form):
    """Most spaces skip the routes, for speed. The accuracy benchmark skips nothing."""
    X, t = CASES[name].shape(form, n=200)
    init = (
        "auto"
        if (name, form) in [("axes", "horseshoe"), ("plane", "ring")]
        else "circle"
    )
    return PrincipalCurve(CASES[name].space, init=init).fit(X), X, t


@pytest.mark.slow
@every_space
def test_a_horseshoe_is_ordered_alike_under_an_isometry(name, rng):
    case, (model, X, t) = CASES[name], default_fit(name, "horseshoe")
    position = model.transform(X)[:, 0]
    assert not model.curve_.closed
    assert abs(spearmanr(position, t)[0]) >= 0.99

    moved = case.disguise(rng, case.move(X))
    other = clone(model).fit(rng.permutation(moved))
    assert_allclose(other.transform(moved)[:, 0], position, atol=1e-5)
    assert case.dist(other.project(moved), case.move(model.project(X))).max() < 1e-5
    assert_allclose(other.score_samples(moved), model.score_samples(X), atol=1e-3)


@pytest.mark.slow
@every_space
def test_a_ring_is_closed(name):
    model, X, t = default_fit(name, "ring")
    position = model.transform(X)[:, 0]
    assert model.curve_.closed
    assert windings(position[np.argsort(t)]) == pytest.approx(1, abs=0.1)
    # Axes and shapes are written without jumps along the curve.
    if name != "rotations":
        assert np.abs(np.diff(model.curve_.vertices, axis=0)).max() < 0.2
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.score_samples(X), model.score_samples(X))


def test_a_loop_that_winds_round_the_torus_is_found(rng):
    turns, t = (1, 2), rng.random(200)
    X = polar(1.0, np.outer(t, turns) + rng.normal(scale=0.01, size=(200, 2)))
    curve = PrincipalCurve(CASES["torus"].space).fit(X).curve_
    path = curve(np.linspace(0, 1, 200))
    phases = np.arctan2(path[..., 1], path[..., 0]) / (2 * np.pi)
    assert curve.closed
    assert_allclose([windings(phase) for phase in phases.T], turns, atol=1e-9)
    assert curve.length == pytest.approx(2 * np.pi * np.hypot(*turns), rel=0.03)


def test_copies_of_an_axis_are_one_point_whatever_their_signs(rng):
    model, X, _ = default_fit("axes", "ring")
    twice = clone(model).fit(each_flipped(rng, np.vstack([X, X])))
    assert_allclose(twice.transform(X), model.transform(X), atol=1e-7)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"rotations"}))
@pytest.mark.parametrize("mean", ["intrinsic", "median"])
def test_one_step_equals_geomstats_estimators(name, mean, rng):
    case = CASES[name]
    X, _ = case.shape("ring", n=40)
    start = GeodesicPolyline(
        case.space, case.lift(rng, polar(0.5, np.arange(3) / 3)), True
    )
    if mean == "median":
        theirs = GeometricMedian(case.space, max_iter=2000, epsilon=1e-7)
    else:
        theirs = FrechetMean(case.space)
        if hasattr(theirs, "set"):
            theirs.set(epsilon=1e-18)
        elif hasattr(theirs, "optimizer_kwargs"):
            theirs = FrechetMean(case.space, optimizer_kwargs={"epsilon": 1e-18})
    options = {"init": start, "bandwidth": 0.3, "resample": False, "tol": 1e9}
    found, expected = (
        PrincipalCurve(case.space, mean=m, **options).fit(X).curve_.vertices
        for m in (mean, theirs)
    )
    assert case.dist(found, expected).max() < (1e-4 if mean == "median" else 1e-6)


@pytest.mark.slow
@every_space
def test_means_ends_and_bands(name):
    case = CASES[name]
    X, t = case.shape("ring", n=60)
    intrinsic = PrincipalCurve(case.space, **RING, origin=X[0]).fit(X)
    assert intrinsic.transform(X[0])[0] % (1 - 1e-6) < 1e-6
    for options in {"mean": "extrinsic"}, {"mean": "median"}, {"projection": "vertex"}:
        other = PrincipalCurve(case.space, **RING, **options).fit(X).curve_
        assert intrinsic.curve_.project(other.vertices).dist.max() < 0.05

    X, t = X[t < 0.5], t[t < 0.5]
    ends = X[[t.argmax(), t.argmin()]]
    arc = PrincipalCurve(case.space, bandwidth=0.2, init="geodesic", fixed_ends=ends)
    assert (
        case.dist(arc.set_params(n_vertices=20).fit(X).curve_([0, 1]), ends).max()
        < 1e-7
    )
    band = bootstrap_band(arc, X, n_resamples=6, n_positions=11)
    assert band.point.shape == (11, *case.base.shape)
    assert 0.002 < np.median(band.radius) < 0.06
    assert band.covers(arc.curve_)[1:-1].all()


def test_a_subclass_of_the_metric_is_called_and_gives_the_tuned_curve():
    X, space = shape("s_curve", 0, n=200)[0], counting_sphere()
    plain, tuned = PrincipalCurve(space).fit(X), PrincipalCurve(S2).fit(X)
    assert min(space.metric.calls["log"], space.metric.calls["exp"]) > plain.n_iter_
    assert angle(plain.curve_.vertices, tuned.curve_.vertices).max() < 1e-7


def test_a_metric_scaled_by_four_doubles_a_fit():
    X = shape("horseshoe", 0, n=200)[0]
    big, unit = (
        PrincipalCurve(s, init="circle").fit(X)
        for s in (scaled(Hypersphere(2), 4.0), S2)
    )
    assert_allclose(big.curve_.vertices, unit.curve_.vertices, atol=1e-7)
    assert big.curve_.length == pytest.approx(2 * unit.curve_.length)
    assert big.reconstruction_error_ == pytest.approx(4 * unit.reconstruction_error_)
    bands = [bootstrap_band(m, X, n_resamples=4).radius for m in (big, unit)]
    assert_allclose(bands[0], 2 * bands[1], rtol=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_length_changes_no_fit(unit):
    model, X, _ = default_fit("plane", "ring")
    found = clone(model).fit_transform(unit * X)
    assert_allclose(found, model.transform(X), atol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["plane", "torus", "spd"])
def test_one_point_repeated_gives_that_point(name):
    case = CASES[name]
    model = PrincipalCurve(case.space).fit([case.base] * 5)
    assert_allclose(model.project(case.base), case.base, atol=1e-9)
    assert np.isfinite(model.score(case.base[None]))


def test_a_line_gets_its_range(rng):
    X = rng.random((40, 1))
    assert PrincipalCurve(Euclidean(1)).fit(X).curve_.length == pytest.approx(np.ptp(X))


def test_wide_windows_converge_under_negative_curvature():
    X = polar(0.995, np.array([0.0, 0.3, 0.45, 0.7]))
    model = PrincipalCurve(
        PoincareBall(2), init=0.1 * X[:3], closed=True, bandwidth=1, kernel="uniform"
    )
    mean = model.set_params(resample=False, tol=1e9).fit(X).curve_(0)
    assert_allclose(model.space.metric.log(X, mean).sum(axis=0), 0, atol=1e-5)


def test_means_that_are_cut_short_warn(monkeypatch):
    monkeypatch.setattr(means, "LOCAL_MEAN_MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="local means did not converge"):
        PrincipalCurve(S2, bandwidth=0.3, closed=False, init="geodesic").fit(
            shape("spiral", 0)[0]
        )


def test_only_a_sphere_has_a_closed_geodesic_to_start_from():
    with pytest.raises(ValueError, match="only on a sphere"):
        PrincipalCurve(Euclidean(3), closed=True, init="geodesic").fit(np.eye(3))


@pytest.mark.parametrize("singular", [[[1, 1], [1, 1]], [[2, 0.6], [0.6, 0.18]]])
def test_a_singular_covariance_is_named(singular):
    case = CASES["spd"]
    X = case.shape("horseshoe", n=20)[0]
    X[7] = singular
    with pytest.raises(ValueError, match="row 7 is singular"):
        PrincipalCurve(case.space).fit(X)


def test_a_mean_that_misses_its_tolerance_logs_nothing(caplog):
    class Drifting(HypersphereMetric):
        """Its logarithms never average to zero, as if rounding were coarse."""

        def log(self, point, base_point):
            self.sign = -getattr(self, "sign", 1)
            return super().log(point, base_point) + [0, 1e-5 * self.sign, 0]

    space = Hypersphere(2, equip=False).equip_with_metric(Drifting)
    X = np.array([[0.6, 0, 0.8], [-0.6, 0, 0.8]])
    mean = geometry_of(space).frechet_mean(X, np.ones(2), X[0], 1e-9)
    assert_allclose(mean, [0, 0, 1], atol=1e-3)
    assert not caplog.records


@pytest.mark.parametrize("estimator", [PrincipalCurve, PrincipalTree])
def test_a_slow_metric_is_announced_and_changes_no_result(estimator, monkeypatch):
    case = CASES["plane"]
    X = case.shape("s_curve", n=60)[0]
    # Each timing of the metric, on 4 points, takes no time; and then a second.
    monkeypatch.setattr(duration, "time", Mock(perf_counter=lambda: 0.0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = estimator(case.space).fit_transform(X)
    monkeypatch.setattr(duration, "time", Mock(perf_counter=itertools.count().__next__))
    with pytest.warns(UserWarning, match=r"slow, about \d+ min.*Fit fewer points"):
        assert_array_equal(estimator(case.space).fit_transform(X), expected)


def counting_ball(dim):
    """A Poincare ball, and the numbers of points in the calls of its metric."""
    ball, counts = PoincareBall(dim), []

    def counted(method):
        def call(*points, **named):
            counts.append(
                max(len(np.atleast_2d(x)) for x in (*points, *named.values()))
            )
            return method(*points, **named)

        return call

    for name in "dist", "log", "exp":
        setattr(ball.metric, name, counted(getattr(ball.metric, name)))
    return ball, counts


def horseshoe_in_a_ball(rng, n, dim):
    t = rng.random(n)
    flat = np.pad(0.6 * OPEN_SHAPES["horseshoe"](t), [(0, 0), (0, dim - 2)])
    return flat + rng.normal(0, 0.02, flat.shape), t


def test_a_default_fit_passes_few_points_through_the_metric(rng):
    (ball, counts), (X, t) = counting_ball(2), horseshoe_in_a_ball(rng, 100, 2)
    assert agreement(PrincipalCurve(ball).fit(X).positions_, t, False) > 0.99
    assert 10_000 < sum(counts) <= 300_000


@pytest.mark.parametrize("dim", [2, 4])
def test_given_settings_need_no_table_of_distances(dim, rng, monkeypatch):
    monkeypatch.setattr(DistanceTable, "distances", property(pytest.fail))
    (ball, counts), (X, t) = counting_ball(dim), horseshoe_in_a_ball(rng, 1400, dim)
    model = PrincipalCurve(ball, bandwidth=0.05, closed=False, init="circle")
    assert agreement(model.fit(X).positions_, t, False) > 0.99
    assert sum(counts) < 1400 * 1399 / 2


@pytest.mark.parametrize("name", ["torus", "spd", "shapes", "axes"])
def test_near_pairs_hold_the_nearest_neighbours(name):
    case = CASES[name]
    geometry, X = geometry_of(case.space), case.shape("ring", n=150)[0]
    table = geometry.neighbor_distances(geometry.check(X), 8)
    expected = np.sort(case.dist(X[:, None], X))[:, 1:9]
    assert_allclose(np.sort(table)[:, 1:9], expected, atol=1e-7)
    assert np.isinf(table).mean() > 0.5


def test_of_several_means_the_rows_order_picks_none(rng):
    turns = np.column_stack([rng.random(80), 0.1 * rng.random(80)])
    X, means = polar(1.0, turns.ravel()).reshape(80, 4), []
    for _ in range(6):
        geometry = geometry_of(CASES["torus"].space)
        means.append(geometry.center(rng.permutation(X), np.ones(80)))
    assert np.ptp(means, axis=0).max() < 1e-6


def test_spaces_that_cannot_serve_are_refused_with_their_cause():
    with pytest.raises(ValueError, match="not positive definite"):
        PrincipalCurve(Minkowski(3)).fit(np.eye(3))
    with pytest.raises(TypeError, match="Complex manifolds"):
        PrincipalCurve(HPDMatrices(2)).fit(np.eye(3))
    for error, message in (NotImplementedError, "not implement"), (ValueError, "fails"):
        space = Euclidean(3)
        space.metric.log = Mock(side_effect=error)
        with pytest.raises(ValueError, match=message):
            PrincipalCurve(space).fit(np.eye(3))
