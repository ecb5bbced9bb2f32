import geomstats.backend as gs
from geomstats.test.data import TestData


class GeodesicPolylineTestData(TestData):
    trials = 1
    tolerances = {
        "segment_against_brute_force": {"atol": 1e-3},
        "polyline_against_brute_force": {"atol": 1e-3},
    }

    def segment_against_brute_force_test_data(self):
        return self.generate_tests([dict(n_points=1), dict(n_points=20)])

    def polyline_against_brute_force_test_data(self):
        data = [dict(n_points=20, closed=closed) for closed in (False, True)]
        return self.generate_tests(data)

    def positions_are_fractions_of_the_length_test_data(self):
        return self.generate_tests([{}])

    def project_to_segment_vec_test_data(self):
        return self.generate_vec_data()

    def project_vec_test_data(self):
        return self.generate_vec_data()

    def call_vec_test_data(self):
        return self.generate_vec_data()

    def tangent_vec_test_data(self):
        return self.generate_vec_data()

    def positions_beyond_the_ends_test_data(self):
        return self.generate_tests([dict(closed=False), dict(closed=True)])

    def segment_of_length_zero_test_data(self):
        return self.generate_tests([{}])

    def complex_points_are_refused_test_data(self):
        return self.generate_tests([{}])

    def too_few_vertices_are_refused_test_data(self):
        return self.generate_tests([{}])

    def tangent_is_the_velocity_test_data(self):
        return self.generate_tests([{}])


class ClosedFormTestData(TestData):
    trials = 1
    fail_for_autodiff_exceptions = False

    def gradient_of_the_squared_dist_test_data(self):
        return self.generate_tests([{}])

    def project_to_segment_test_data(self):
        start = gs.array([1.0, 0.0, 0.0])
        end = gs.array([0.0, 1.0, 0.0])
        cases = [
            (gs.array([0.36, 0.48, 0.8]), gs.array([0.6, 0.8, 0.0])),
            (gs.array([-0.6, 0.8, 0.0]), end),
            (gs.array([0.0, 0.0, 1.0]), start),
        ]
        return self.generate_tests(
            [dict(point=x, start=start, end=end, expected=foot) for x, foot in cases]
        )

    def closed_form_against_search_test_data(self):
        return self.generate_tests([dict(n_points=50)])
