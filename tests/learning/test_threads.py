from concurrent.futures import ThreadPoolExecutor

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from threadpoolctl import ThreadpoolController

from geomstats_spc import PrincipalCircle, PrincipalCurve, PrincipalTree
from tests import samples
from tests.samples import S2


def test_no_fit_sets_the_number_of_threads(monkeypatch):
    calls = []
    for library in ThreadpoolController().lib_controllers:
        monkeypatch.setattr(
            type(library), "set_num_threads", lambda *a: calls.append(a)
        )
    X = samples.shape("horseshoe", 0, n=60)[0]
    PrincipalCurve(S2).fit(X)
    PrincipalTree(S2).fit(X)
    PrincipalCircle(Hypersphere(4)).fit(np.pad(X, [(0, 0), (0, 2)]))
    assert not calls


def test_fits_in_several_threads_agree():
    X = samples.shape("horseshoe", 0, n=60)[0]
    with ThreadPoolExecutor(3) as pool:
        models = list(pool.map(lambda _: PrincipalCurve(S2).fit(X), range(3)))
    for model in models[1:]:
        np.testing.assert_allclose(model.positions_, models[0].positions_, atol=1e-6)
