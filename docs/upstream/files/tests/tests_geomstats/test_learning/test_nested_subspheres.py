import pytest

from geomstats.geometry.hypersphere import Hypersphere
from geomstats.test.parametrizers import DataBasedParametrizer
from geomstats.test_cases.learning.nested_subspheres import (
    NestedSubspheresTestCase,
)

from .data.nested_subspheres import NestedSubspheresTestData


@pytest.fixture(scope="class", params=[2, 5])
def spaces(request):
    request.cls.space = Hypersphere(dim=request.param)


@pytest.mark.usefixtures("spaces")
class TestNestedSubspheres(NestedSubspheresTestCase, metaclass=DataBasedParametrizer):
    testing_data = NestedSubspheresTestData()
