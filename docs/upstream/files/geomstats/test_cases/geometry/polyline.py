import pytest

import geomstats.backend as gs
from geomstats.geometry.hermitian import Hermitian
from geomstats.geometry.polyline import GeodesicPolyline, project_to_segment
from geomstats.test.test_case import TestCase
from geomstats.test.vectorization import generate_vectorization_data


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
        return gs.stack([gs.amin(self.space.metric.dist(one, others)) for one in point])

    def test_segment_against_brute_force(self, n_points, atol):
        """Test that no point of a dense segment is nearer."""
        point = self._random_point(n_points)
        start, end = self._random_point(2)
        expected = self._least_dist(point, self._dense(start, end))
        foot = project_to_segment(self.space, point, start, end)
        self.assertAllClose(self.space.metric.dist(point, foot), expected, atol=atol)

    def test_polyline_against_brute_force(self, n_points, closed, atol):
        """Test that no point of a dense curve is nearer."""
        point = self._random_point(n_points)
        vertices = self._random_point(7)
        path = gs.concatenate([vertices, vertices[:1]]) if closed else vertices
        ends = zip(path[:-1], path[1:])
        dense = gs.concatenate([self._dense(start, end) for start, end in ends])
        foot, _, dist = GeodesicPolyline(self.space, vertices, closed).project(point)
        self.assertAllClose(dist, self._least_dist(point, dense), atol=atol)
        self.assertAllClose(dist, self.space.metric.dist(point, foot))

    def test_positions_are_fractions_of_the_length(self, atol):
        """Test that vertices lie at their share of the length."""
        vertices = self._random_point(3)
        lengths = self.space.metric.dist(vertices[:-1], vertices[1:])
        curve = GeodesicPolyline(self.space, vertices)
        position = gs.array([0.0, float(lengths[0] / gs.sum(lengths)), 1.0])
        self.assertAllClose(curve(position), vertices, atol=atol)
        self.assertAllClose(curve.reverse()(1 - position), vertices, atol=atol)
        self.assertAllClose(curve.project(vertices).position, position, atol=atol)

    def test_tangent_is_the_velocity(self, atol):
        """Test that the tangent of a geodesic is its unit logarithm."""
        curve = GeodesicPolyline(self.space, self._random_point(2)).resample(5)
        position = gs.array([0.1, 0.4])
        log = self.space.metric.log(curve(position + 0.5), curve(position))
        self.assertAllClose(curve.tangent(position), 2 * log / curve.length, atol=atol)

    def test_positions_beyond_the_ends(self, closed, atol):
        """Test that positions wrap round a loop, and stop at the ends of a path."""
        curve = GeodesicPolyline(self.space, self._random_point(3), closed)
        expected = curve(gs.array([0.25, 0.75] if closed else [1.0, 0.0]))
        self.assertAllClose(curve(gs.array([1.25, -0.25])), expected, atol=atol)

    def test_segment_of_length_zero(self, atol):
        """Test that every point projects onto the single point of such a segment."""
        point, start = self._random_point(2)
        foot = project_to_segment(self.space, point, start, start)
        self.assertAllClose(foot, start, atol=atol)

    def test_complex_points_are_refused(self):
        """Test that an imaginary part is not dropped."""
        with pytest.raises(ValueError, match="Complex"):
            GeodesicPolyline(Hermitian(1), gs.array([[0j], [1j]]))

    def test_too_few_vertices_are_refused(self):
        """Test that one point is no curve."""
        with pytest.raises(ValueError, match="at least 2 points"):
            GeodesicPolyline(self.space, self._random_point(1))

    def test_project_to_segment(self, point, start, end, expected, atol):
        """Test the nearest point of a segment against a known result."""
        self.assertAllClose(
            project_to_segment(self.space, point, start, end), expected, atol=atol
        )

    @pytest.mark.vec
    def test_project_to_segment_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        point, start, end = self._random_point(3)
        vec_data = generate_vectorization_data(
            data=[
                dict(
                    point=point,
                    start=start,
                    end=end,
                    expected=project_to_segment(self.space, point, start, end),
                    atol=atol,
                )
            ],
            arg_names=["point", "start", "end"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)

    def test_project(self, curve, point, expected, atol):
        """Test the nearest point of a curve against a known result."""
        self.assertAllClose(curve.project(point).point, expected, atol=atol)

    @pytest.mark.vec
    def test_project_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        curve = GeodesicPolyline(self.space, self._random_point(4))
        point = self._random_point(1)[0]
        vec_data = generate_vectorization_data(
            data=[
                dict(
                    curve=curve,
                    point=point,
                    expected=curve.project(point).point,
                    atol=atol,
                )
            ],
            arg_names=["point"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)

    def test_call(self, curve, position, expected, atol):
        """Test the point at a position against a known result."""
        self.assertAllClose(curve(position), expected, atol=atol)

    @pytest.mark.vec
    def test_call_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        curve = GeodesicPolyline(self.space, self._random_point(4))
        position = gs.array(0.3)
        vec_data = generate_vectorization_data(
            data=[
                dict(
                    curve=curve, position=position, expected=curve(position), atol=atol
                )
            ],
            arg_names=["position"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)

    def test_tangent(self, curve, position, expected, atol):
        """Test the tangent at a position against a known result."""
        self.assertAllClose(curve.tangent(position), expected, atol=atol)

    @pytest.mark.vec
    def test_tangent_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        curve = GeodesicPolyline(self.space, self._random_point(4))
        position = gs.array(0.3)
        vec_data = generate_vectorization_data(
            data=[
                dict(
                    curve=curve,
                    position=position,
                    expected=curve.tangent(position),
                    atol=atol,
                )
            ],
            arg_names=["position"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)


class ClosedFormTestCase(TestCase):
    def test_project_to_segment(self, point, start, end, expected, atol):
        """Test the closed form against a known result."""
        foot = self.space.metric.project_to_segment(point, start, end)
        self.assertAllClose(foot, expected, atol=atol)

    def test_closed_form_against_search(self, n_points, atol):
        """Test that the closed form agrees with the general search."""
        gs.random.seed(0)
        points = [self.space.random_point(n_points) for _ in range(3)]
        expected = project_to_segment(self.space_without_closed_form, *points)
        foot = self.space.metric.project_to_segment(*points)
        self.assertAllClose(foot, expected, atol=atol)

    def test_gradient_of_the_squared_dist(self, atol):
        """Test that the gradient is -2 times the logarithm of the projection."""
        metric = self.space.metric
        start, end, _ = gs.eye(3)
        point = gs.array([0.36, 0.48, 0.8])

        def squared_dist(point):
            foot = metric.project_to_segment(point, start, end)
            return gs.arccos(gs.dot(point, foot)) ** 2

        grad = gs.autodiff.value_and_grad(squared_dist)(point)[1]
        expected = -2 * metric.log(metric.project_to_segment(point, start, end), point)
        self.assertAllClose(self.space.to_tangent(grad, point), expected, atol=atol)
