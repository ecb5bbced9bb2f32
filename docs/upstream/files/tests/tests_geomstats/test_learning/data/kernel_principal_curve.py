import geomstats.backend as gs
from geomstats.test.data import TestData


class KernelPrincipalCurveTestData(TestData):
    trials = 1
    tolerances = {
        "fit_finds_the_curve": {"atol": 0.04},
        "weight_repeats_a_point": {"atol": 1e-5},
    }

    def fit_finds_the_curve_test_data(self):
        data = [
            dict(last_angle=3.0, kwargs={}),
            dict(last_angle=3.0, kwargs=dict(mean="extrinsic", kernel="uniform")),
            dict(last_angle=3.0, kwargs=dict(mean="extrinsic", projection="vertex")),
            dict(last_angle=3.0, kwargs=dict(mean="median", tol=0.1)),
            dict(last_angle=2 * gs.pi, kwargs=dict(closed=True)),
        ]
        return self.generate_tests(data)

    def weight_repeats_a_point_test_data(self):
        return self.generate_tests([{}])

    def transform_vec_test_data(self):
        return self.generate_vec_data()

    def inverse_transform_vec_test_data(self):
        return self.generate_vec_data()

    def mean_is_not_fitted_in_place_test_data(self):
        return self.generate_tests([{}])

    def too_few_iterations_warn_test_data(self):
        return self.generate_tests([{}])
