import geomstats.backend as gs
from geomstats.geometry.polyline import GeodesicPolyline
from geomstats.geometry.segment import SegmentSolver, project_to_segment
from geomstats.test.test_case import TestCase


class GeodesicPolylineTestCase(TestCase):
    """Needs a ``space``, and a ``base_point`` round which the tests take points."""

    def setup_method(self):
        gs.random.seed(0)

    def _random_point(self, n_points):
        vec = 0.3 * gs.random.normal(size=(n_points, *self.space.shape))
        tangent_vec = self.space.to_tangent(vec, self.base_point)
        return self.space.metric.exp(tangent_vec, self.base_point)

    def _dense(self, start, end):
        path = self.space.metric.geodesic(start, end_point=end)
        return path(gs.linspace(0.0, 1.0, 400))

    def _least_dist(self, point, others):
        return gs.array([gs.amin(self.space.metric.dist(x, others)) for x in point])

    def test_segment_against_brute_force(self, n_points, atol):
        point, (start, end) = self._random_point(n_points), self._random_point(2)
        expected = self._least_dist(point, self._dense(start, end))
        foot = project_to_segment(self.space, point, start, end)
        self.assertAllClose(self.space.metric.dist(point, foot), expected, atol=atol)

    def test_polyline_against_brute_force(self, n_points, closed, atol):
        point, vertices = self._random_point(n_points), self._random_point(7)
        ends = zip(vertices, [*vertices[1:], vertices[0]][: 6 + closed])
        dense = gs.concatenate([self._dense(start, end) for start, end in ends])
        foot, _, dist = GeodesicPolyline(self.space, vertices, closed).project(point)
        self.assertAllClose(dist, self._least_dist(point, dense), atol=atol)
        self.assertAllClose(dist, self.space.metric.dist(point, foot))

    def test_positions_are_fractions_of_the_length(self, atol):
        vertices = self._random_point(3)
        lengths = self.space.metric.dist(vertices[:-1], vertices[1:])
        curve = GeodesicPolyline(self.space, vertices)
        position = gs.array([0.0, lengths[0] / gs.sum(lengths), 1.0])
        self.assertAllClose(curve(position), vertices, atol=atol)
        self.assertAllClose(curve.reverse()(1 - position), vertices, atol=atol)
        self.assertAllClose(curve.locate_vertex(vertices)[0], position, atol=atol)

    def test_tangent_is_the_velocity(self, atol):
        curve = GeodesicPolyline(self.space, self._random_point(2)).resample(5)
        position = gs.array([0.1, 0.4])
        log = self.space.metric.log(curve(position + 0.5), curve(position))
        self.assertAllClose(curve.tangent(position), 2 * log / curve.length, atol=atol)


class ClosedFormTestCase(TestCase):
    def test_project_to_segment(self, point, start, end, expected, atol):
        res = self.space.metric.project_to_segment(point, start, end)
        self.assertAllClose(res, expected, atol=atol)

    def test_closed_form_against_search(self, n_points, atol):
        gs.random.seed(0)
        points = [self.space.random_point(n_points) for _ in range(3)]
        expected = SegmentSolver(self.space_without_closed_form).project(*points)
        res = self.space.metric.project_to_segment(*points)
        self.assertAllClose(res, expected, atol=atol)
