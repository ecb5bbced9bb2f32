"""No check, repair or fit of points depends on the units in which they are given."""

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.positive_reals import PositiveReals
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.spd_matrices import SPDLogEuclideanMetric, SPDMatrices
from geomstats.geometry.symmetric_matrices import SymmetricMatrices
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import spearmanr

import geomstats_spc as spc

TIME = np.linspace(0, 1, 60)
_NOISE = np.random.default_rng(0).normal(0, 0.02, (60, 3))
_ENTRIES = np.c_[2 * TIME, np.sin(3 * TIME) / 2, -TIME] + _NOISE
COVARIANCES = np.array([expm([[a, b], [b, c]]) for a, b, c in _ENTRIES])


def log_euclidean():
    return SPDMatrices(2, equip=False).equip_with_metric(SPDLogEuclideanMetric)


@pytest.mark.parametrize("space", [SPDMatrices(2), log_euclidean()])
def test_small_eigenvalues_keep_their_distance(space):
    ends = np.array([np.diag([1e-8, 1e-13]), np.diag([1e-8, 9e-13])])
    assert spc.GeodesicPolyline(space, ends).length == pytest.approx(np.log(9))


def test_small_positive_numbers_keep_their_distance():
    curve = spc.GeodesicPolyline(PositiveReals(), [[1e-14], [9e-14]])
    assert curve.length == pytest.approx(np.log(9))


@pytest.mark.parametrize(
    ("space", "deviations"),
    [
        (SPDMatrices(2), [1e-7, 1e-7]),
        (SPDMatrices(2), [1e7, 1e7]),
        (SPDMatrices(2), [1e-5, 1e-13]),
        (log_euclidean(), [1e-7, 1e-7]),
    ],
    ids=["volts", "large", "volts and teslas", "log-Euclidean"],
)
def test_a_curve_of_covariances_is_the_same_in_any_units(space, deviations):
    X = COVARIANCES * np.outer(deviations, deviations)
    plain = spc.PrincipalCurve(space).fit(COVARIANCES)
    scaled = spc.PrincipalCurve(space).fit(X)
    assert abs(spearmanr(scaled.positions_, TIME)[0]) > 0.99
    assert_allclose(scaled.positions_, plain.positions_, atol=1e-4)
    sizes = np.linalg.norm(scaled.curve_.offset(X[10:50]), axis=1)
    assert_allclose(sizes, plain.curve_.project(COVARIANCES[10:50]).dist, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-14, 1.0, 1e14])
@pytest.mark.parametrize("space", [SPDMatrices(2), SymmetricMatrices(2)])
def test_one_triangle_is_refused_and_rounding_is_not(space, unit):
    X = unit * COVARIANCES[20:23]
    with pytest.raises(ValueError, match="row 0 does not belong"):
        spc.GeodesicPolyline(space, np.triu(X))
    rounded = X * [[1, 1 + 1e-7], [1, 1]]
    assert_allclose(spc.GeodesicPolyline(space, rounded).vertices, X, rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_advice_for_singular_float32_matrices_works(seed):
    # Subtracting the mean of the channels, as for EEG, makes them dependent.
    signals = 1e-5 * np.random.default_rng(seed).normal(size=(2, 4, 200))
    signals = (signals - signals.mean(axis=1, keepdims=True)).astype(np.float32)
    X = signals @ signals.swapaxes(1, 2)
    with pytest.raises(ValueError, match=r"row 0 is singular .* a thousandth"):
        spc.GeodesicPolyline(SPDMatrices(4), X)
    ridge = np.einsum("nii->n", X)[:, None, None] / 4000 * np.eye(4, dtype=np.float32)
    assert spc.GeodesicPolyline(SPDMatrices(4), X + ridge).length > 0


@pytest.mark.parametrize("other", [Euclidean(2), Hypersphere(1)])
def test_a_flat_product_with_a_factor_of_small_covariances(other):
    space = ProductManifold([SPDMatrices(2), other], point_ndim=1)
    X = np.c_[1e-14 * COVARIANCES.reshape(-1, 4), np.cos(TIME), np.sin(TIME)]
    step = SPDMatrices(2).metric.dist(COVARIANCES[0], COVARIANCES[-1])
    step = np.hypot(step, other.metric.dist(X[0, 4:], X[-1, 4:]))
    assert spc.GeodesicPolyline(space, X[[0, -1]]).length == pytest.approx(step)
    model = spc.PrincipalCurve(space).fit(X)
    assert abs(spearmanr(model.positions_, TIME)[0]) > 0.99
    assert model.curve_.offset(X).shape == (60, space.dim - 1)
