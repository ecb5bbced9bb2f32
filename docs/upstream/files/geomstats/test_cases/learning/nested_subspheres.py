import pytest

import geomstats.backend as gs
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.subsphere import Circle
from geomstats.learning.nested_subspheres import (
    NestedSubspheres,
    PrincipalCircle,
)
from geomstats.test.test_case import TestCase
from geomstats.test.vectorization import generate_vectorization_data


class NestedSubspheresTestCase(TestCase):
    def setup_method(self):
        gs.random.seed(0)

    def _near_circle(self, radius, noise):
        size = self.space.dim + 1
        frame = gs.transpose(gs.linalg.qr(gs.random.normal(size=(size, 3)))[0])
        circle = Circle(self.space, frame[0], radius, frame[1:])
        X = circle(gs.linspace(0.0, 0.7, 60)) + noise * gs.random.normal(
            size=(60, size)
        )
        return circle, self.space.projection(X)

    def test_circle_is_recovered(self, radius, sphere_mode, atol):
        """Test that points near a circle give that circle."""
        circle, X = self._near_circle(radius, 1e-4)
        estimator = PrincipalCircle(self.space, sphere_mode=sphere_mode).fit(X)
        self.assertAllClose(estimator.circle_.radius, radius, atol=atol)
        foot = estimator.inverse_transform(estimator.transform(X))
        self.assertAllClose(foot, circle.project(X).point, atol=atol)

    def test_no_nearby_axis_is_better(self, n_points):
        """Test that the first axis is a local minimum."""
        X, weights = self._near_circle(0.8, 0.1)[1], gs.random.rand(60)
        first = NestedSubspheres(self.space).fit(X, weights=weights)
        best = first.nested_spheres_[0]
        error = gs.sum(weights * best.residual(X) ** 2)
        nudges = 0.01 * gs.random.normal(size=(n_points, self.space.dim + 1))
        for axis in self.space.projection(best.axis + nudges):
            dist = self.space.metric.dist(X, axis)
            radius = gs.sum(weights * dist) / gs.sum(weights)
            self.assertTrue(error < gs.sum(weights * (dist - radius) ** 2))

    def test_inverse_transform_after_transform(self, atol):
        """Test that the scores are centred and restore the points."""
        X = self._near_circle(0.8, 0.1)[1]
        estimator = NestedSubspheres(self.space).fit(X)
        scores = estimator.transform(X)
        self.assertAllClose(estimator.inverse_transform(scores), X, atol=atol)
        self.assertAllClose(gs.mean(scores, axis=0), 0 * scores[0], atol=atol)
        self.assertAllClose(
            estimator.transform(estimator.mean_), 0 * scores[0], atol=atol
        )

    def test_weights_may_be_a_list(self, atol):
        """Test that a whole weight acts as copies of its point."""
        X, estimator = self._near_circle(0.8, 0.05)[1], NestedSubspheres(self.space)
        expected = estimator.fit(gs.concatenate([X, X[:10]])).mean_
        mean = estimator.fit(X, weights=[2] * 10 + [1] * 50).mean_
        self.assertAllClose(mean, expected, atol=atol)

    def test_other_spaces_are_refused(self):
        """Test that the space must be a hypersphere."""
        with pytest.raises(ValueError, match="Hypersphere"):
            NestedSubspheres(Euclidean(3)).fit(gs.eye(3))

    def test_transform(self, estimator, point, expected, atol):
        """Test the scores of a point against a known result."""
        self.assertAllClose(estimator.transform(point), expected, atol=atol)

    @pytest.mark.vec
    def test_transform_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        X = self._near_circle(0.8, 0.1)[1]
        estimator, point = NestedSubspheres(self.space).fit(X), X[9]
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

    def test_inverse_transform(self, estimator, scores, expected, atol):
        """Test the point with some scores against a known result."""
        self.assertAllClose(estimator.inverse_transform(scores), expected, atol=atol)

    @pytest.mark.vec
    def test_inverse_transform_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        estimator = NestedSubspheres(self.space).fit(self._near_circle(0.8, 0.1)[1])
        scores = gs.array([0.3, 0.1])
        vec_data = generate_vectorization_data(
            data=[
                dict(
                    estimator=estimator,
                    scores=scores,
                    expected=estimator.inverse_transform(scores),
                    atol=atol,
                )
            ],
            arg_names=["scores"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)
