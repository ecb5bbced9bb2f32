import pytest

import geomstats.backend as gs
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.test.parametrizers import DataBasedParametrizer
from geomstats.test_cases.geometry.polyline import (
    ClosedFormTestCase,
    GeodesicPolylineTestCase,
)

from .data.polyline import ClosedFormTestData, GeodesicPolylineTestData


@pytest.fixture(
    scope="class",
    params=[
        (Hypersphere(dim=3), gs.eye(4)[0]),
        (PoincareBall(dim=2), gs.zeros(2)),
        (SPDMatrices(n=2), gs.eye(2)),
    ],
)
def spaces(request):
    request.cls.space, request.cls.base_point = request.param


@pytest.mark.usefixtures("spaces")
class TestGeodesicPolyline(GeodesicPolylineTestCase, metaclass=DataBasedParametrizer):
    testing_data = GeodesicPolylineTestData()


class _MetricWithoutClosedForm(HypersphereMetric):
    @property
    def project_to_segment(self):
        raise AttributeError


class TestClosedForm(ClosedFormTestCase, metaclass=DataBasedParametrizer):
    space = Hypersphere(dim=2)
    space_without_closed_form = Hypersphere(dim=2, equip=False)
    space_without_closed_form.equip_with_metric(_MetricWithoutClosedForm)
    testing_data = ClosedFormTestData()
