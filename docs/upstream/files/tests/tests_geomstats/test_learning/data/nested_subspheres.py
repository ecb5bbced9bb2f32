import geomstats.backend as gs
from geomstats.test.data import TestData


class NestedSubspheresTestData(TestData):
    trials = 1
    tolerances = {"circle_is_recovered": {"atol": 1e-3}}

    def circle_is_recovered_test_data(self):
        data = [
            dict(radius=0.8, sphere_mode="small"),
            dict(radius=gs.pi / 2, sphere_mode="great"),
        ]
        return self.generate_tests(data)

    def transform_vec_test_data(self):
        return self.generate_vec_data()

    def inverse_transform_vec_test_data(self):
        return self.generate_vec_data()

    def weights_may_be_a_list_test_data(self):
        return self.generate_tests([{}])

    def other_spaces_are_refused_test_data(self):
        return self.generate_tests([{}])

    def no_nearby_axis_is_better_test_data(self):
        return self.generate_tests([dict(n_points=30)])

    def inverse_transform_after_transform_test_data(self):
        return self.generate_tests([{}])
