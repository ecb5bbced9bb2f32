from geomstats.test.data import TestData


class SubsphereTestData(TestData):
    tolerances = {"circle_against_brute_force": {"atol": 1e-3}}

    def project_vec_test_data(self):
        return self.generate_vec_data()

    def project_on_circle_vec_test_data(self):
        return self.generate_vec_data()

    def embed_after_reduce_test_data(self):
        return self.generate_random_data()

    def residual_is_the_signed_dist_test_data(self):
        return self.generate_random_data()

    def circle_against_brute_force_test_data(self):
        return self.generate_tests([{}])
