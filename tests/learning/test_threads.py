from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from geomstats_spc import PrincipalCurve
from geomstats_spc.learning._threads import eigh, one_thread
from tests import samples
from tests.samples import S2


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


@pytest.fixture
def three_threads():
    with threadpool_limits(3, "blas"):
        if blas_threads() != {3}:
            pytest.skip("This BLAS does not let its threads be set.")
        yield


def test_the_limit_ends_with_its_block_even_after_an_error(three_threads):
    with one_thread():
        assert blas_threads() == {1}
    with pytest.raises(ValueError, match="NaN"):
        eigh(np.full((2, 2), np.nan))
    assert blas_threads() == {3}


def test_fits_in_several_threads_leave_the_callers_setting(three_threads):
    X = samples.shape("horseshoe", 0, n=60)[0]
    with ThreadPoolExecutor(3) as pool:
        models = list(pool.map(lambda _: PrincipalCurve(S2).fit(X), range(3)))
    assert blas_threads() == {3}
    for model in models[1:]:
        np.testing.assert_allclose(model.positions_, models[0].positions_, atol=1e-6)
