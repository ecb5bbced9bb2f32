import geomstats.backend as gs
from geomstats.geometry.subsphere import Circle
from geomstats.learning.principal_nested_spheres import (
    PrincipalCircle,
    PrincipalNestedSpheres,
)
from geomstats.test.test_case import TestCase


class PrincipalNestedSpheresTestCase(TestCase):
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
        circle, X = self._near_circle(radius, 1e-4)
        estimator = PrincipalCircle(self.space, sphere_mode=sphere_mode).fit(X)
        self.assertAllClose(estimator.circle_.radius, radius, atol=atol)
        foot = estimator.inverse_transform(estimator.transform(X))
        self.assertAllClose(foot, circle.project(X).point, atol=atol)

    def test_no_nearby_axis_is_better(self, n_points):
        X, weights = self._near_circle(0.8, 0.1)[1], gs.random.rand(60)
        first = PrincipalNestedSpheres(self.space).fit(X, weights=weights)
        best = first.nested_spheres_[0]
        error = gs.sum(weights * best.residual(X) ** 2)
        nudges = 0.01 * gs.random.normal(size=(n_points, self.space.dim + 1))
        for axis in self.space.projection(best.axis + nudges):
            dist = self.space.metric.dist(X, axis)
            radius = gs.sum(weights * dist) / gs.sum(weights)
            self.assertTrue(error < gs.sum(weights * (dist - radius) ** 2))

    def test_inverse_transform_after_transform(self, atol):
        X = self._near_circle(0.8, 0.1)[1]
        estimator = PrincipalNestedSpheres(self.space).fit(X)
        scores = estimator.transform(X)
        self.assertAllClose(estimator.inverse_transform(scores), X, atol=atol)
        self.assertAllClose(gs.mean(scores, axis=0), 0 * scores[0], atol=atol)
        self.assertAllClose(
            estimator.transform(estimator.mean_), 0 * scores[0], atol=atol
        )
