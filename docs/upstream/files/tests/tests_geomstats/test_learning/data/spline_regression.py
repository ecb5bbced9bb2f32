import geomstats.backend as gs
from geomstats.test.data import TestData


class SplineRegressionTestData(TestData):
    trials = 1
    tolerances = {
        "fit_finds_the_path": {"atol": 0.04},
        "geodesic_is_recovered": {"atol": 1e-5},
        "velocity_is_the_derivative": {"atol": 1e-4},
        "far_point_is_discounted": {"atol": 0.02},
        "score": {"atol": 1e-3},
    }

    def fit_finds_the_path_test_data(self):
        data = [
            dict(last_time=5.0, kwargs={}),
            dict(last_time=5.0, kwargs=dict(smoothing=0.3, robust=False)),
            dict(last_time=15.0, kwargs=dict(period=2 * gs.pi)),
        ]
        return self.generate_tests(data)

    def geodesic_is_recovered_test_data(self):
        return self.generate_tests([{}])

    def velocity_is_the_derivative_test_data(self):
        return self.generate_tests([{}])

    def far_point_is_discounted_test_data(self):
        is_far = gs.eye(41)[20]
        data = [
            dict(robust=True, fit_kwargs={}),
            dict(robust=False, fit_kwargs=dict(weights=1 - is_far)),
            dict(robust=False, fit_kwargs=dict(errors=0.005 + is_far)),
            dict(robust=False, fit_kwargs=dict(time_errors=0.01 + 3 * is_far)),
        ]
        return self.generate_tests(data)

    def confidence_holds_the_truth_test_data(self):
        return self.generate_tests([{}])

    def score_test_data(self):
        return self.generate_tests([{}])

    def bad_input_is_refused_test_data(self):
        cases = [
            (dict(smoothing=0.0), {}, "smoothing must"),
            (dict(period=-1.0), {}, "period must"),
            (dict(period=2.0), {}, "once they are folded"),
            ({}, dict(X=gs.ones(4)), "distinct times"),
            ({}, dict(X=gs.ones(3)), "X must have shape"),
            ({}, dict(X=[0.0, 1.0, 2.0, float("nan")]), "X must hold finite"),
            ({}, dict(y=gs.ones(4)), "X must hold the times"),
            ({}, dict(weights=gs.zeros(4)), "weights must not all be zero"),
            ({}, dict(errors=-gs.ones(4)), "errors must not be negative"),
            ({}, dict(errors=[1e200] * 4), "errors must be less"),
            ({}, dict(groups=["a"] * 4), "single group"),
            ({}, dict(groups=["a", "b", "a", None]), "one label for each"),
        ]
        data = [
            dict(kwargs=kwargs, fit_kwargs=fit_kwargs, message=message)
            for kwargs, fit_kwargs, message in cases
        ]
        return self.generate_tests(data)

    def predict_needs_a_fit_test_data(self):
        return self.generate_tests([{}])

    def value_at_time_vec_test_data(self):
        return self.generate_vec_data()
