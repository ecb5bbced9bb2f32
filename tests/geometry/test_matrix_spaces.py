"""The tuned geometries of matrices and products, against geomstats' metrics."""

import pickle

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.spd_matrices import SPDAffineMetric, SPDMatrices
from geomstats.geometry.special_euclidean import SpecialEuclidean
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from numpy.testing import assert_allclose

from geomstats_spc import FitWarning, GeodesicPolyline, PrincipalCurve
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from tests.benchmarks.spaces import EXACT, LOCAL, noisy_arc
from tests.quality import agreement
from tests.samples import S2, polar
from tests.spaces import CASES, counting_sphere, each_turned, scaled

ALL = EXACT | LOCAL
LOG_EUCLIDEAN = "SPDMatrices(3), log-Euclidean"
TUNED = {
    name: ALL[name]
    for name in ALL
    if name.startswith(("Special", "Grass", "SPDMatrices(2)", "a ", LOG_EUCLIDEAN))
    and "Bures" not in name
} | {
    "SO(5), scaled": lambda: scaled(SpecialOrthogonal(5), 3.0),
    "SE(4)": lambda: SpecialEuclidean(4),
    "SO(3) and R^3": lambda: ProductManifold(
        [SpecialOrthogonal(3), Euclidean(3)], point_ndim=1
    ),
}


@pytest.mark.parametrize("name", TUNED)
def test_closed_forms_agree_with_the_metric(name):
    space = TUNED[name]()
    np.random.seed(1)  # noqa: NPY002 (geomstats draws from this generator)
    a, b = space.random_point(12), space.random_point(12)
    geometry, metric = geometry_of(space), space.metric
    assert type(geometry) is not Geometry
    start, end = geometry.check(a), geometry.check(b)
    log, distance = geometry.log(end, start), metric.dist(a, b)
    assert_allclose(geometry.dist(start, end), distance, rtol=1e-6)
    assert_allclose(geometry.norm(log, start), distance, rtol=1e-6)
    assert_allclose(geometry.export_tangent(log, start), metric.log(b, a), atol=1e-6)
    halfway = geometry.exp(log / 2, start)
    assert_allclose(geometry.dist(halfway, end), distance / 2, rtol=1e-6)
    assert_allclose(geometry.export(geometry.exp(log, start)), b, atol=1e-7)
    near = geometry.exp(1e-8 * log, start)
    assert_allclose(geometry.dist(start, near), 1e-8 * distance, rtol=1e-3, atol=1e-13)


@pytest.mark.parametrize("name", ["SpecialOrthogonal(2)", "Grassmannian(3, 1)"])
def test_opposite_points_are_refused_as_a_segment(name):
    space = ALL[name]()
    ends = [np.eye(2), -np.eye(2)] if space.dim == 1 else map(np.diag, np.eye(2, 3))
    with pytest.raises(ValueError, match="add a vertex"):
        GeodesicPolyline(space, list(ends))


def test_a_subclass_of_a_metric_is_not_replaced():
    metric = type("Own", (SPDAffineMetric,), {})
    assert type(geometry_of(SPDMatrices(2).equip_with_metric(metric))) is Geometry


@pytest.mark.parametrize(
    "name", ["SpecialOrthogonal(4)", "SpecialEuclidean(3)", "Grassmannian(10, 3)"]
)
def test_a_default_fit_orders_the_points(name):
    space = ALL[name]()
    model = PrincipalCurve(space).fit(noisy_arc(space, 40))
    assert agreement(model.positions_, np.arange(40), False) > 0.99
    assert space.belongs(model.curve_.vertices, atol=1e-8).all()


@pytest.mark.parametrize("mean", ["intrinsic", "extrinsic"])
@pytest.mark.parametrize("name", ["SPDMatrices(2)", LOG_EUCLIDEAN])
def test_a_tuned_fit_is_the_plain_one(name, mean):
    tuned, plain = ALL[name](), ALL[name]()
    plain.equip_with_metric(type("Own", (type(plain.metric),), {}))
    X = noisy_arc(tuned, 30)
    settings = dict(bandwidth=0.2, init=X[::7], closed=False, n_vertices=12, mean=mean)
    one, other = (PrincipalCurve(s, **settings).fit(X) for s in (tuned, plain))
    assert_allclose(one.curve_.vertices, other.curve_.vertices, atol=1e-6)
    # The plain rows are those that release 0.3 stored.
    other.space = other.curve_.space = tuned
    stored = pickle.loads(pickle.dumps(other))
    assert_allclose(stored.score_samples(X), one.score_samples(X), atol=1e-3)


def test_a_numerical_metric_is_fitted_in_a_tangent_space():
    slow = counting_sphere()
    slow.metric.log_solver = object()
    X = noisy_arc(S2)
    model = PrincipalCurve(slow, origin=X[-1]).fit(X)
    exact = PrincipalCurve(S2, origin=X[-1], smoother="mean").fit(X)
    assert slow.metric.calls["log"] < 60
    assert Chain.of(exact.curve_).locate(model.curve_.vertices)[1].max() < 0.003
    assert_allclose(model.positions_, exact.positions_, atol=0.01)
    assert_allclose(model.positions_, model.transform(X)[:, 0], atol=2e-3)
    assert model.score(X) == pytest.approx(exact.score(X), abs=0.2)


@pytest.mark.parametrize(
    "space",
    [PoincareBall(3), ProductManifold([Hypersphere(2), PoincareBall(3)], point_ndim=1)],
    ids=["ball", "product"],
)
def test_offsets_need_no_parallel_transport(space, rng):
    curve = GeodesicPolyline(space, noisy_arc(space)[::33])
    at, offset = rng.uniform(0.05, 0.28, 8), rng.normal(0, 0.02, (8, space.dim - 1))
    X = curve(at, offset)
    assert_allclose(curve.project(X).dist, np.linalg.norm(offset, axis=1), rtol=1e-4)
    assert_allclose(curve.offset(X), offset, atol=1e-5)


def test_a_circle_of_the_poincare_disc_has_its_offsets_and_curvature():
    ring = polar(np.tanh(0.5), np.arange(200) / 200)
    curve = GeodesicPolyline(PoincareBall(2), ring, closed=True)
    assert_allclose(curve.curvature([0.1, 0.7]), 1 / np.tanh(1), rtol=1e-3)
    assert_allclose(curve.offset(polar(np.tanh(0.4), np.arange(5) / 7)), 0.2, atol=1e-3)


def test_unaligned_shapes_warn(rng, recwarn):
    space = PreShapeSpace(4, 2)
    shapes = CASES["shapes"].shape("horseshoe", n=40)[0]
    with pytest.warns(FitWarning, match="quotient"):
        PrincipalCurve(space).fit(each_turned(rng, shapes))
    PrincipalCurve(space).fit(noisy_arc(space, 40))
    assert not [w for w in recwarn if "quotient" in str(w.message)]
