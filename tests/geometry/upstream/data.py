"""Test data in geomstats' style, for its ``tests/tests_geomstats/test_geometry``."""

import geomstats.backend as gs
from geomstats.test import data


class SeededData(data.TestData):
    # geomstats draws these sizes at random, and parallel workers must agree on them.
    N_RANDOM_POINTS = [1, 4]
    N_VEC_REPS = [3]


class SegmentTestData(SeededData):
    tolerances = {"projection_is_nearest": {"atol": 1e-7}}

    def project_to_segment_test_data(self):
        start, end = gs.array([1.0, 0.0, 0.0]), gs.array([0.0, 1.0, 0.0])
        cases = [
            (gs.array([0.36, 0.48, 0.8]), gs.array([0.6, 0.8, 0.0])),
            (gs.array([-0.6, 0.8, 0.0]), end),
            (gs.array([0.0, 0.0, 1.0]), start),
        ]
        return self.generate_tests(
            [dict(point=x, start=start, end=end, expected=foot) for x, foot in cases]
        )

    def projection_is_nearest_test_data(self):
        return self.generate_random_data()


class SubmanifoldTestData(SeededData):
    tolerances = {"projection_is_nearest": {"atol": 1e-7}}

    def projection_is_nearest_test_data(self):
        return self.generate_random_data()

    def projection_belongs_test_data(self):
        return self.generate_random_data()

    def projection_is_idempotent_test_data(self):
        return self.generate_random_data()

    def projection_is_vectorized_test_data(self):
        return self.generate_vec_data()


class SubsphereTestData(SubmanifoldTestData):
    def projection_is_at_the_radius_test_data(self):
        return self.generate_random_data()


class CurveTestData(SubmanifoldTestData):
    tolerances = SubmanifoldTestData.tolerances | {"call_after_project": {"atol": 1e-7}}

    def call_after_project_test_data(self):
        return self.generate_random_data()
