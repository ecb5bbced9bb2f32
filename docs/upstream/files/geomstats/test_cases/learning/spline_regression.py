import pytest
from sklearn.exceptions import NotFittedError

import geomstats.backend as gs
from geomstats.learning.frechet_mean import FrechetMean
from geomstats.learning.spline_regression import SplineRegression
from geomstats.test.test_case import TestCase
from geomstats.test.vectorization import generate_vectorization_data


class SplineRegressionTestCase(TestCase):
    """Needs a ``space``, a ``base_point`` and two orthogonal ``axes`` there."""

    def setup_method(self):
        gs.random.seed(0)

    def _exp(self, coords):
        tangent_vec = gs.einsum("ni,i...->n...", coords, self.axes)
        return self.space.metric.exp(tangent_vec, self.base_point)

    def _ring(self, times, noise=0.0):
        coords = 0.4 * gs.stack([gs.cos(times), gs.sin(times)], axis=-1)
        return self._exp(coords + noise * gs.random.normal(size=(len(times), 2)))

    def _fitted(self):
        X = gs.linspace(0.0, 3.0, 40)
        return SplineRegression(self.space).fit(X, self._ring(X, noise=0.01))

    def test_fit_finds_the_path(self, last_time, kwargs, atol):
        """Test that the fit is near the true path at each time."""
        X = gs.linspace(0.0, last_time, 120)
        estimator = SplineRegression(self.space, **kwargs)
        estimator.fit(X, self._ring(X, noise=0.01))
        self.assertAllClose(estimator.predict(X), self._ring(X), atol=atol)
        self.assertAllClose(estimator.curve_(0.0), self._ring(X)[0], atol=atol)
        self.assertTrue(estimator.curve_.closed == ("period" in kwargs))

    def test_geodesic_is_recovered(self, atol):
        """Test that a geodesic is found exactly, and is continued beyond the data."""
        geodesic = self.space.metric.geodesic(
            self.base_point, initial_tangent_vec=0.2 * self.axes[0]
        )
        X = gs.linspace(-1.0, 2.0, 12)
        estimator = SplineRegression(self.space).fit(X, geodesic(X))
        times = gs.linspace(-2.0, 3.0, 9)
        self.assertAllClose(estimator.predict(times), geodesic(times), atol=atol)
        self.assertAllClose(estimator.velocity(0.0), 0.2 * self.axes[0], atol=atol)

    def test_velocity_is_the_derivative(self, atol):
        """Test the velocity against a difference of predictions."""
        estimator = self._fitted()
        times = gs.linspace(0.2, 2.8, 7)
        change = estimator.predict(times + 1e-3) - estimator.predict(times - 1e-3)
        self.assertAllClose(estimator.velocity(times), change / 2e-3, atol=atol)

    def test_far_point_is_discounted(self, fit_kwargs, robust, atol):
        """Test each way in which a far point, in the middle row, loses its pull."""
        X = gs.linspace(0.0, 3.0, 41)
        y = self._ring(X, noise=0.005)
        y = gs.concatenate([y[:20], self._ring(X[20:21] + gs.pi), y[21:]])
        estimator = SplineRegression(self.space, smoothing=0.3, robust=robust)
        estimator.fit(X, y, **fit_kwargs)
        self.assertAllClose(estimator.predict(X[20]), self._ring(X)[20], atol=atol)

    def test_confidence_holds_the_truth(self):
        """Test that the radius is of the error's size, and grows beyond the data."""
        X = gs.linspace(0.0, 6.0, 200)
        estimator = SplineRegression(self.space).fit(X, self._ring(X, noise=0.02))
        error = self.space.metric.dist(estimator.predict(X), self._ring(X))
        radius = estimator.confidence(X)
        self.assertTrue(gs.sum(error < radius) > 0.8 * len(X))
        self.assertTrue(gs.mean(radius) < 4 * gs.mean(error))
        self.assertTrue(estimator.confidence(7.0) > 2 * gs.amax(radius))

    def test_score(self, atol):
        """Test the score against its definition."""
        estimator = self._fitted()
        X = gs.linspace(0.0, 3.0, 20)
        y = self._ring(X, noise=0.1)
        mean = FrechetMean(self.space).fit(y).estimate_
        unexplained = gs.sum(self.space.metric.squared_dist(y, estimator.predict(X)))
        total = gs.sum(self.space.metric.squared_dist(y, mean))
        self.assertTrue(abs(estimator.score(X, y) - (1 - unexplained / total)) < atol)

    def test_bad_input_is_refused(self, kwargs, fit_kwargs, message):
        """Test that an error names its cause."""
        X = gs.linspace(0.0, 3.0, 4)
        arguments = {"X": X, "y": self._ring(X), **fit_kwargs}
        with pytest.raises(ValueError, match=message):
            SplineRegression(self.space, **kwargs).fit(**arguments)

    def test_predict_needs_a_fit(self):
        """Test that an estimator that is not fitted says so."""
        with pytest.raises(NotFittedError):
            SplineRegression(self.space).predict(0.0)

    def test_value_at_time(self, method, time, expected, atol):
        """Test a method of a fitted estimator against a known result."""
        self.assertAllClose(method(time), expected, atol=atol)

    @pytest.mark.vec
    def test_value_at_time_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        estimator = self._fitted()
        time = gs.array(1.3)
        for method in (estimator.predict, estimator.velocity, estimator.confidence):
            vec_data = generate_vectorization_data(
                data=[dict(method=method, time=time, expected=method(time), atol=atol)],
                arg_names=["time"],
                expected_name="expected",
                n_reps=n_reps,
            )
            self._test_vectorization(vec_data)
