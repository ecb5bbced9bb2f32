"""Test cases in geomstats' style, for its ``geomstats/test_cases/geometry``."""

import geomstats.backend as gs
from geomstats.test import test_case

from geomstats_spc.geometry.segment import project_to_segment


class SegmentTestCase(test_case.TestCase):
    def test_project_to_segment(self, point, start, end, expected, atol):
        res = project_to_segment(self.space, point, start, end)
        self.assertAllClose(res, expected, atol=atol)

    def test_projection_is_nearest(self, n_points, atol):
        point = self.space.random_point(n_points)
        start, end = self.space.random_point(2)
        foot = project_to_segment(self.space, point, start, end)
        path = self.space.metric.geodesic(start, end_point=end)(
            gs.linspace(0.0, 1.0, 50)
        )
        for other in path:
            excess = self.space.metric.dist(point, foot) - self.space.metric.dist(
                point, other
            )
            self.assertTrue(gs.all(excess < atol))


class SubmanifoldTestCase(test_case.TestCase):
    """Properties that subspheres, circles and polylines share."""

    def _project(self, point):
        return self.manifold.project(point)

    def test_projection_belongs(self, n_points, atol):
        foot = self._project(self.space.random_point(n_points))
        self.assertTrue(gs.all(self.space.belongs(foot, atol=atol)))

    def test_projection_is_nearest(self, n_points, atol):
        """The feet of other points lie on the manifold, and none is nearer."""
        point = self.space.random_point(n_points)
        dist = self.space.metric.dist(point, self._project(point))
        for other in self._project(self.space.random_point(20)):
            self.assertTrue(gs.all(dist < self.space.metric.dist(point, other) + atol))

    def test_projection_is_idempotent(self, n_points, atol):
        foot = self._project(self.space.random_point(n_points))
        self.assertAllClose(self._project(foot), foot, atol=atol)

    def test_projection_is_vectorized(self, n_reps, atol):
        point = self.space.random_point()
        expected = gs.stack([self._project(point)] * n_reps)
        self.assertAllClose(
            self._project(gs.stack([point] * n_reps)), expected, atol=atol
        )


class SubsphereTestCase(SubmanifoldTestCase):
    def test_projection_is_at_the_radius(self, n_points, atol):
        foot = self._project(self.space.random_point(n_points))
        dist = self.space.metric.dist(self.manifold.axis, foot)
        self.assertTrue(gs.all(gs.abs(dist - self.manifold.radius) < atol))


class CurveTestCase(SubmanifoldTestCase):
    def _project(self, point):
        return self.manifold.project(point).point

    def test_call_after_project(self, n_points, atol):
        point = self.space.random_point(n_points)
        foot, position, dist = self.manifold.project(point)
        self.assertAllClose(self.manifold(position), foot, atol=atol)
        self.assertAllClose(dist, self.space.metric.dist(point, foot), atol=atol)
