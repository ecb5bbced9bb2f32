"""Segments and polylines on every kind of space, and the tuned geometries."""

import pickle
from itertools import pairwise
from unittest.mock import Mock

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from sklearn.exceptions import ConvergenceWarning

import geomstats_spc as spc
from geomstats_spc import GeodesicPolyline, ProjectiveSpace, project_to_segment
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain import segment
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry._spaces.base import Block
from tests.samples import S2, angle, lift, normalize, polar, uniform
from tests.spaces import CASES, counting_sphere, each_flipped, scaled

every_space = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def fine_path(case, vertices, count=400):
    """Points along each segment, by geomstats."""
    metric, t = case.space.metric, np.linspace(0, 1, count)
    return np.concatenate(
        [
            metric.exp(np.multiply.outer(t, metric.log(b, a)), a)
            for a, b in pairwise(vertices)
        ]
    )


@every_space
@pytest.mark.parametrize("closed", [False, True])
def test_projection_agrees_with_brute_force(case, closed, rng):
    plane = polar(rng.uniform(0.2, 0.6, 9), np.sort(rng.random(9)))
    vertices = case.lift(rng, plane, 0.05)
    X = case.lift(rng, rng.uniform(-0.5, 0.5, (30, 2)), 0.15)
    curve = GeodesicPolyline(case.space, vertices, closed)
    path = np.concatenate([vertices, vertices[:1]]) if closed else vertices
    least = case.dist(X[:, None], fine_path(case, path)).min(axis=1)

    point, position, distance = curve.project(X)
    assert np.all(distance <= least + 1e-9)
    assert_allclose(distance**2, least**2, atol=2e-6)
    assert_allclose(case.dist(X, point), distance, atol=1e-7)
    assert case.dist(curve(position), point).max() < 1e-7
    assert curve.length == pytest.approx(case.dist(path[:-1], path[1:]).sum())

    foot = project_to_segment(case.space, X[:, None], path[:-1], path[1:])
    assert_allclose(case.dist(X[:, None], foot).min(axis=1), distance, atol=1e-7)


@every_space
def test_tangents_are_unit_logarithms(case, rng):
    a, b = case.lift(rng, np.array([[0.3, 0.1], [-0.2, 0.4]]))
    curve, metric = GeodesicPolyline(case.space, [a, b]), case.space.metric
    for t in 0.0, 0.3, 0.8:
        log = metric.log(b, curve(t))
        assert_allclose(curve.tangent(t), log / metric.norm(log, curve(t)), atol=1e-6)


@every_space
def test_repeated_vertices_empty_batches_and_pickles(case, rng):
    a, b = case.lift(rng, np.array([[0.3, 0.1], [-0.2, 0.4]]))
    curve = pickle.loads(pickle.dumps(GeodesicPolyline(case.space, [a, a, b, b])))
    assert_allclose(curve.project(np.array([a, b])).position, [0, 1], atol=1e-7)
    assert curve.project(np.empty((0, *a.shape))).point.shape == (0, *a.shape)
    assert curve(np.zeros((2, 3))).shape == (2, 3, *a.shape)
    assert case.dist(project_to_segment(case.space, b, a, a), a) < 1e-7


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"plane"}))
def test_a_point_that_does_not_belong_is_named(name, rng):
    case = CASES[name]
    X = case.lift(rng, 0.3 * rng.random((9, 2)))
    assert GeodesicPolyline(case.space, X.astype("float32")).length > 0
    with pytest.raises(ValueError, match="has shape"):
        GeodesicPolyline(case.space, X[..., :1])
    X[4] *= -1.1
    with pytest.raises(ValueError, match=r"row 4 (does not belong|has length 1.1)"):
        GeodesicPolyline(case.space, X)


def test_shapes_must_be_centred_and_rotations_must_not_reflect():
    off_centre = normalize(CASES["shapes"].base.ravel() + 0.1).reshape(4, 2)
    for name, point in ("shapes", off_centre), ("rotations", -np.eye(3)):
        with pytest.raises(ValueError, match="row 1 does not belong"):
            GeodesicPolyline(CASES[name].space, [CASES[name].base, point])


def test_a_space_needs_a_metric_unless_it_is_the_sphere():
    with pytest.raises(ValueError, match="equip_with_metric"):
        GeodesicPolyline(Euclidean(2, equip=False), np.eye(2))
    curve = GeodesicPolyline(Hypersphere(2, equip=False), np.eye(2, 3))
    assert curve.length == pytest.approx(np.pi / 2)


def test_opposite_ends_on_a_torus_are_refused():
    with pytest.raises(ValueError, match="add a vertex"):
        GeodesicPolyline(CASES["torus"].space, [np.eye(2), -np.eye(2)])


def test_far_points_of_hyperbolic_space_have_their_closed_form_foot():
    # The foot of (0, y) on a diameter of the ball is the centre, however far it is.
    foot = project_to_segment(PoincareBall(2), [0, 0.9995], [-0.9, 0], [0.3, 0])
    assert_allclose(foot, 0, atol=1e-7)


def test_a_projection_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(segment, "MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="projection of 1 points"):
        project_to_segment(PoincareBall(2), [0, 0.9], [-0.9, 0], [0.3, 0])


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_a_projection_that_converges_on_its_last_step_does_not_warn(monkeypatch):
    # In a flat space the slope is linear, so one secant step finds its root.
    monkeypatch.setattr(segment, "MAX_STEPS", 1)
    point, start, end = np.array([[0.0, 1.0], [-1.0, 0.0], [3.0, 0.0]])
    foot = segment.SegmentSolver(Euclidean(2)).project(point, start, end)
    assert_allclose(foot, 0, atol=1e-12)


@pytest.mark.parametrize("make", [lambda: Hypersphere(2), lambda: SpecialOrthogonal(3)])
def test_a_metric_scaled_by_four_doubles_lengths_and_distances(make):
    space = make()
    X = space.projection(np.random.default_rng(1).normal(size=(12, *space.shape)))
    curve = GeodesicPolyline(space, X[:4])
    length, before = curve.length, curve.project(X[4:])
    for bigger in GeodesicPolyline(scaled(space, 4.0), X[:4]), curve:
        after = bigger.project(X[4:])
        assert bigger.length == pytest.approx(2 * length)
        assert_allclose(after.dist, 2 * before.dist, atol=1e-9)
        assert_allclose(after.point, before.point, atol=1e-7)


def test_rotation_vectors_and_matrices_agree(rng):
    vectors, matrices = SpecialOrthogonal(3, "vector"), SpecialOrthogonal(3)
    X = rng.uniform(-1.2, 1.2, (10, 3))
    ours = GeodesicPolyline(vectors, X[:4])
    as_matrix = vectors.matrix_from_rotation_vector
    theirs = GeodesicPolyline(matrices, as_matrix(X[:4])).project(as_matrix(X))
    assert_allclose(as_matrix(ours.project(X).point), theirs.point, atol=1e-8)
    log = vectors.metric.log(X[1], X[0])
    assert_allclose(ours.tangent(0), log / vectors.metric.norm(log, X[0]), atol=1e-7)


def test_rotations_never_take_a_matrix_logarithm(monkeypatch):
    X, space = CASES["rotations"].shape("ring", n=30)[0], SpecialOrthogonal(3)
    monkeypatch.setattr(space, "log", None)
    model = spc.PrincipalCurve(space, bandwidth=0.1, closed=True, init="circle")
    assert model.fit(X).project(X).shape == X.shape


@pytest.mark.parametrize("dim", [2, 6])
def test_the_round_sphere_equals_the_base_class(dim, rng):
    space = Hypersphere(dim)
    tuned, plain = geometry_of(space), Geometry(space)
    a, b, c = (uniform(rng, 40, dim) for _ in range(3))
    near = lift(0.01 * rng.normal(size=(40, dim)))
    u, segments, path = plain.heading(a, b), plain.segments(a, b), c[:9]
    block = Block(np.arange(5), b, rng.random((5, 40)))
    calls = {
        "dist": (a, b),
        "log": (a, b),
        "exp": (0.7 * u, a),
        "travel": (a, u, rng.random(40)),
        "between": (near, near[::-1], 0.3),
        "component_along": (near, near[0], plain.heading(near[0], a[0])),
        "reach": (near, near[0], plain.heading(near[0], a[0])),
        "segments": (a, b),
        "velocity": (segments, segments.length * rng.random(40)),
        "foot": (c, segments),
        "nearest_vertex": (a, path),
        "mean_logs": (a[:5], [block], True),
        "extrinsic_means": (a[:5], [block]),
    }
    for name, arguments in calls.items():
        found, expected = (getattr(g, name)(*arguments) for g in (tuned, plain))
        if not isinstance(found, tuple):
            found, expected = [found], [expected]
        # These two agree to third order, in distances of a few hundredths.
        tolerance = 2e-5 if name in ("between", "component_along") else 1e-7
        for ours, theirs in zip(found, expected):
            assert_allclose(ours, theirs, atol=tolerance, err_msg=name)
    located = (Chain(g, path, False).locate(a) for g in (tuned, plain))
    assert_allclose(*located, atol=1e-7)


def test_a_default_fit_takes_its_norms_from_the_round_metric(monkeypatch):
    space = Hypersphere(2)
    spy = Mock(wraps=space.metric.inner_product)
    monkeypatch.setattr(space.metric, "inner_product", spy)
    spc.PrincipalCurve(space).fit(spc.datasets.make_wave(100)[0])
    assert spy.called


def test_a_sphere_without_a_metric_gets_the_round_one():
    round_curve = GeodesicPolyline(S2, np.eye(3))
    bare_curve = GeodesicPolyline(Hypersphere(2, equip=False), np.eye(3))
    assert_array_equal(bare_curve(0.3, offset=0.1), round_curve(0.3, offset=0.1))


def test_a_segment_as_short_as_rounding_has_a_unit_tangent():
    start = normalize(np.array([1.0, 2.0, 3.0]))
    curve = GeodesicPolyline(S2, [start, start + [3e-16, 0, -1e-16]])
    assert_allclose(np.linalg.norm(curve.tangent([0, 0.4, 1]), axis=1), 1)


def test_the_round_logarithm_is_precise_near_the_antipode():
    gap = 1e-8
    point = np.array([-np.cos(gap), np.sin(gap), 0])
    log = geometry_of(S2).log(point, np.array([1.0, 0, 0]))
    assert_allclose(log, [0, np.pi - gap, 0], atol=1e-14)


def test_a_rough_projection_is_close(rng):
    geometry, path = Geometry(S2), lift(polar(0.7, np.linspace(0, 0.9, 30)))
    X = lift(polar(rng.uniform(0.6, 0.8, 200), rng.random(200)))
    segments = geometry.segments(path[:-1], path[1:])
    rough, exact = (geometry.nearest(X, segments, flag) for flag in (True, False))
    assert_allclose(rough.dist, exact.dist, atol=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda space, X: spc.Circle(space, X[0], 0.5).length,
        lambda space, X: spc.Subsphere(space, X[0], 0.5).residual(X),
        lambda space, X: spc.PrincipalCircle(space).fit(X).reconstruction_error_,
        lambda space, X: spc.PrincipalNestedSpheres(space).fit_transform(X),
        lambda space, X: spc.LocalPrincipalCurves(space, scale=0.2).fit(X).project(X),
    ],
)
def test_what_needs_the_round_sphere_warns_of_another_metric(make):
    X = spc.datasets.make_circle(noise=0.02)[0]
    for space in scaled(Hypersphere(2), 4.0), counting_sphere():
        with pytest.warns(UserWarning, match="round metric") as warnings:
            assert_array_equal(make(space, X), make(S2, X))
        assert len(warnings) == 1


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_projective_space_is_the_sphere_up_to_sign(dim, rng):
    space, a, b = ProjectiveSpace(dim), uniform(rng, 50, dim), uniform(rng, 50, dim)
    metric, flipped = space.metric, each_flipped(rng, b)
    distance, log = np.minimum(angle(a, b), angle(a, -b)), metric.log(b, a)
    assert_allclose(metric.dist(a, flipped), distance)
    assert_allclose(metric.squared_dist(a, b), metric.squared_norm(log, a))
    assert_allclose(metric.log(flipped, a), log, atol=1e-12)
    assert metric.dist(metric.exp(log, a), b).max() < 1e-10
    assert space.is_tangent(log, a, 1e-10).all()
    assert_array_equal(space.regularize(flipped), space.regularize(b))
    carried = metric.parallel_transport(log, a, end_point=flipped)
    assert_allclose(carried, -metric.log(a, flipped), atol=1e-9)
    assert_allclose(
        metric.parallel_transport(log, a, log),
        -metric.log(a, metric.exp(log, a)),
        atol=1e-9,
    )
    assert distance.max() <= metric.injectivity_radius() == np.pi / 2
    assert space.belongs(space.random_point(3)).all()
    assert space.belongs(space.projection(3 * a)).all()
    assert not space.belongs(3 * a).any()


@pytest.mark.parametrize("n", [2, 4])
def test_logarithms_of_rotation_matrices_are_those_of_geomstats(n, rng):
    space = SpecialOrthogonal(n)
    skew = rng.normal(0, 0.3, (2, 5, n, n))
    a, b = expm(skew - skew.swapaxes(-1, -2))
    geometry, rows = geometry_of(space), (a.reshape(5, -1), b.reshape(5, -1))
    found = geometry.log(*rows).reshape(a.shape), geometry.dist(*rows)
    assert_allclose(found[0], space.metric.log(a, b), atol=1e-9)
    assert_allclose(found[1], space.metric.dist(a, b), atol=1e-9)


def test_nearly_equal_rotations_are_not_taken_for_antipodes():
    space, quarter = SpecialOrthogonal(2), np.array([[0, -1], [1, 0]])
    gaps = np.linspace(4e-6, 5e-6, 11)
    near, base = expm((0.4 + gaps)[:, None, None] * quarter), expm(0.4 * quarter)
    logs = geometry_of(space).log(near.reshape(-1, 4), base.ravel())
    assert_allclose(logs, np.outer(gaps, base @ quarter), atol=1e-12)
