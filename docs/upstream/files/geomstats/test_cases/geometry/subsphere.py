import pytest

import geomstats.backend as gs
from geomstats.geometry.subsphere import Circle, Subsphere
from geomstats.test.test_case import TestCase
from geomstats.test.vectorization import generate_vectorization_data


class SubsphereTestCase(TestCase):
    """Needs a hypersphere as ``space``."""

    def setup_method(self):
        gs.random.seed(0)
        frame = gs.linalg.qr(gs.random.normal(size=(self.space.dim + 1, 3)))[0].T
        self.subsphere = Subsphere(self.space, frame[0], 0.8)
        self.circle = Circle(self.space, frame[0], 0.8, frame[1:])

    @pytest.mark.random
    def test_embed_after_reduce(self, n_points, atol):
        """Test that the projection and the residual restore a point."""
        point, subsphere = self.space.random_point(n_points), self.subsphere
        restored = subsphere.embed(subsphere.reduce(point), subsphere.residual(point))
        self.assertAllClose(restored, point, atol=atol)

    @pytest.mark.random
    def test_residual_is_the_signed_dist(self, n_points, atol):
        """Test the residual and the projection against the metric."""
        point, dist = self.space.random_point(n_points), self.space.metric.dist
        residual, foot = self.subsphere.residual(point), self.subsphere.project(point)
        self.assertAllClose(residual, dist(point, self.subsphere.axis) - 0.8, atol=atol)
        self.assertAllClose(gs.abs(residual), dist(point, foot), atol=atol)

    def test_circle_against_brute_force(self, atol):
        """Test that no point of a dense circle is nearer."""
        point, dense = self.space.random_point(), self.circle(gs.linspace(0, 1, 5000))
        expected = gs.amin(self.space.metric.dist(point, dense))
        self.assertAllClose(self.circle.project(point).dist, expected, atol=atol)

    def test_project(self, point, expected, atol):
        """Test the nearest point of the subsphere against a known result."""
        self.assertAllClose(self.subsphere.project(point), expected, atol=atol)

    @pytest.mark.vec
    def test_project_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        point = self.space.random_point()
        vec_data = generate_vectorization_data(
            data=[dict(point=point, expected=self.subsphere.project(point), atol=atol)],
            arg_names=["point"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)

    def test_project_on_circle(self, point, expected, atol):
        """Test the nearest point of the circle against a known result."""
        self.assertAllClose(self.circle.project(point).point, expected, atol=atol)

    @pytest.mark.vec
    def test_project_on_circle_vec(self, n_reps, atol):
        """Test that a batch gives what each of its members gives."""
        point = self.space.random_point()
        vec_data = generate_vectorization_data(
            data=[
                dict(point=point, expected=self.circle.project(point).point, atol=atol)
            ],
            arg_names=["point"],
            expected_name="expected",
            n_reps=n_reps,
        )
        self._test_vectorization(vec_data)
