import pytest

from geomstats.geometry.hypersphere import Hypersphere
from geomstats.test.parametrizers import DataBasedParametrizer
from geomstats.test.test_case import np_and_autograd_only
from geomstats.test_cases.learning.principal_nested_spheres import (
    PrincipalNestedSpheresTestCase,
)

from .data.principal_nested_spheres import PrincipalNestedSpheresTestData


@pytest.fixture(scope="class", params=[2, 5])
def spaces(request):
    request.cls.space = Hypersphere(dim=request.param)


@np_and_autograd_only
@pytest.mark.usefixtures("spaces")
class TestPrincipalNestedSpheres(
    PrincipalNestedSpheresTestCase, metaclass=DataBasedParametrizer
):
    testing_data = PrincipalNestedSpheresTestData()
