import geomstats.backend as gs
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.test.parametrizers import DataBasedParametrizer

from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.subsphere import Subsphere

from . import cases, data


@pytest.fixture(autouse=True)
def seed():
    gs.random.seed(0)


class TestSegment(cases.SegmentTestCase, metaclass=DataBasedParametrizer):
    space = Hypersphere(dim=2)
    testing_data = data.SegmentTestData()


class TestSubsphere(cases.SubsphereTestCase, metaclass=DataBasedParametrizer):
    space = Hypersphere(dim=4)
    manifold = Subsphere(space, gs.eye(5)[1], 0.8)
    testing_data = data.SubsphereTestData()


class TestCircle(cases.CurveTestCase, metaclass=DataBasedParametrizer):
    space = Hypersphere(dim=4)
    manifold = Circle(space, gs.eye(5)[1], 0.8, gs.eye(5)[2:4])
    testing_data = data.CurveTestData()


class TestPolyline(cases.CurveTestCase, metaclass=DataBasedParametrizer):
    space = Hypersphere(dim=4)
    manifold = GeodesicPolyline(space, gs.eye(5), closed=True)
    testing_data = data.CurveTestData()
