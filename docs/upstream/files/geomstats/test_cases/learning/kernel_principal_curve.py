import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import geomstats.backend as gs
from geomstats.learning.frechet_mean import FrechetMean
from geomstats.learning.kernel_principal_curve import KernelPrincipalCurve
from geomstats.test.test_case import TestCase
from geomstats.test.vectorization import generate_vectorization_data


class KernelPrincipalCurveTestCase(TestCase):
    """Needs a ``space``, a ``base_point`` and two orthogonal ``axes`` there."""

    def setup_method(self):
        gs.random.seed(0)

    def _exp(self, coords):
        tangent_vec = gs.einsum("ni,i...->n...", coords, self.axes)
        return self.space.metric.exp(tangent_vec, self.base_point)

    def _ring(self, n_points, last_angle, noise=0.0, radius=0.4):
        angle = gs.linspace(0.0, last_angle, n_points)
        coords = radius * gs.stack([gs.cos(angle), gs.sin(angle)], axis=-1)
        return self._exp(coords + noise * gs.random.normal(size=(n_points, 2)))

    def _estimator(self, last_angle, **kwargs):
        init = self._ring(4, last_angle, radius=0.3)
        return KernelPrincipalCurve(self.space, init, 0.1, n_vertices=20, **kwargs)

    def test_fit_finds_the_curve(self, last_angle, kwargs, atol):
        """Test that the fit runs through the true curve."""
        estimator = self._estimator(0.75 * last_angle, **kwargs)
        estimator.fit(self._ring(120, last_angle, noise=0.01))
        truth = self._ring(30, last_angle)[1:-1]
        foot = estimator.inverse_transform(estimator.transform(truth))
        self.assertAllClose(foot, truth, atol=atol)

    def test_weight_repeats_a_point(self, atol):
        """Test that a whole weight acts as copies of its point."""
        X = self._ring(40, 3.0, noise=0.02)
        estimator = self._estimator(3.0)
        weights = gs.array([2.0] * 10 + [1.0] * 28 + [0.0] * 2)
        res = clone(estimator).fit(X, weights=weights).curve_.vertices
        expected = estimator.fit(gs.concatenate([X[:38], X[:10]])).curve_.vertices
        self.assertAllClose(res, expected, atol=atol)

    def test_too_few_iterations_warn(self):
        """Test that a fit that is cut short warns."""
        with pytest.warns(ConvergenceWarning):
            self._estimator(2.0, max_iter=1).fit(self._ring(40, 3.0, noise=0.02))

    def test_mean_is_not_fitted_in_place(self):
        """Test that the caller's estimator stays as it was."""
        mean = FrechetMean(self.space)
        self._estimator(3.0, mean=mean, tol=1.0).fit(self._ring(40, 3.0))
        self.assertTrue(getattr(mean, "estimate_", None) is None)

    def test_transform(self, estimator, point, expected, atol):
        """Test the position of a point against a known result."""
        self.assertAllClose(estimator.transform(point), expected, atol=atol)

    @pytest.mark.vec
    def test_transform_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        X = self._ring(40, 3.0)
        estimator = self._estimator(3.0, tol=1.0).fit(X)
        point = X[9]
        vec_data = generate_vectorization_data(
            data=[
                dict(
                    estimator=estimator,
                    point=point,
                    expected=estimator.transform(point),
                    atol=atol,
                )
            ],
            arg_names=["point"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)

    def test_inverse_transform(self, estimator, position, expected, atol):
        """Test the point at a position against a known result."""
        self.assertAllClose(estimator.inverse_transform(position), expected, atol=atol)

    @pytest.mark.vec
    def test_inverse_transform_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        estimator = self._estimator(3.0, tol=1.0).fit(self._ring(40, 3.0))
        position = gs.array([0.3])
        vec_data = generate_vectorization_data(
            data=[
                dict(
                    estimator=estimator,
                    position=position,
                    expected=estimator.inverse_transform(position),
                    atol=atol,
                )
            ],
            arg_names=["position"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)
