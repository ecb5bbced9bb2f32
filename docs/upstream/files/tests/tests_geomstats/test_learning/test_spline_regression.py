import pytest

import geomstats.backend as gs
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.test.parametrizers import DataBasedParametrizer
from geomstats.test_cases.learning.spline_regression import SplineRegressionTestCase

from .data.spline_regression import SplineRegressionTestData

SYMMETRIC = gs.array([[[0.7, 0.0], [0.0, -0.7]], [[0.0, 0.7], [0.7, 0.0]]])


@pytest.fixture(
    scope="class",
    params=[
        (Hypersphere(dim=2), gs.eye(3)[2], gs.eye(3)[:2]),
        (Euclidean(dim=2), gs.zeros(2), gs.eye(2)),
        (PoincareBall(dim=2), gs.zeros(2), gs.eye(2)),
        (SPDMatrices(n=2), gs.eye(2), SYMMETRIC),
    ],
)
def spaces(request):
    request.cls.space, request.cls.base_point, request.cls.axes = request.param


@pytest.mark.usefixtures("spaces")
class TestSplineRegression(SplineRegressionTestCase, metaclass=DataBasedParametrizer):
    testing_data = SplineRegressionTestData()
