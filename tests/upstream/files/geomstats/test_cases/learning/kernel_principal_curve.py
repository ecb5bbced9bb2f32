import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import geomstats.backend as gs
from geomstats.learning.kernel_principal_curve import KernelPrincipalCurve
from geomstats.test.test_case import TestCase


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
        estimator = self._estimator(0.75 * last_angle, **kwargs)
        estimator.fit(self._ring(120, last_angle, noise=0.01))
        truth = self._ring(30, last_angle)[1:-1]
        foot = estimator.inverse_transform(estimator.transform(truth))
        self.assertAllClose(foot, truth, atol=atol)

    def test_weight_repeats_a_point(self, atol):
        X, estimator = self._ring(40, 3.0, noise=0.02), self._estimator(3.0)
        weights = gs.array([2.0] * 10 + [1.0] * 28 + [0.0] * 2)
        res = clone(estimator).fit(X, weights=weights).curve_.vertices
        expected = estimator.fit(gs.concatenate([X[:38], X[:10]])).curve_.vertices
        self.assertAllClose(res, expected, atol=atol)

    def test_too_few_iterations_warn(self):
        with pytest.warns(ConvergenceWarning):
            self._estimator(2.0, max_iter=1).fit(self._ring(40, 3.0, noise=0.02))
