import pytest

from geomstats.geometry.hypersphere import Hypersphere
from geomstats.test.parametrizers import DataBasedParametrizer
from geomstats.test_cases.geometry.subsphere import SubsphereTestCase

from .data.subsphere import SubsphereTestData


@pytest.fixture(scope="class", params=[2, 5])
def spaces(request):
    request.cls.space = Hypersphere(dim=request.param)


@pytest.mark.usefixtures("spaces")
class TestSubsphere(SubsphereTestCase, metaclass=DataBasedParametrizer):
    testing_data = SubsphereTestData()
