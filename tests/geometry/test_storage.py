import json
from pathlib import Path

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean, EuclideanMetric
from geomstats.geometry.full_rank_correlation_matrices import (
    FullRankCorrelationMatrices,
    OffLogMetric,
)
from geomstats.geometry.nfold_manifold import NFoldManifold, NFoldMetric
from geomstats.geometry.product_manifold import ProductManifold
from numpy.testing import assert_allclose

import geomstats_spc as spc
from tests.benchmarks.spaces import EXACT, LOCAL, noisy_arc
from tests.samples import S2
from tests.spaces import counting_sphere, scaled

#: Those that are refused, slow or large.
LEFT_OUT = ("Beta", "FullRank", "HPD", "Minkowski", "Stiefel", "SPDMatrices(28")
SPACES = {k: v for k, v in (EXACT | LOCAL).items() if not k.startswith(LEFT_OUT)} | {
    "scaled": lambda: scaled(Euclidean(2), 4.0)
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def stretched_plane():
    stretch = np.diag([1.0, 9.0])
    return Euclidean(2, equip=False).equip_with_metric(
        EuclideanMetric, metric_matrix=stretch
    )


def weighted_pair():
    space = NFoldManifold(Euclidean(1), 2, equip=False)
    return space.equip_with_metric(NFoldMetric, scales=np.array([1.0, 9.0]))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "make",
    [
        stretched_plane,
        weighted_pair,
        lambda: ProductManifold([stretched_plane()], point_ndim=1),
    ],
)
def test_the_options_of_a_metric_are_stored(make, path):
    # Along the first axis the options do not change the curve's length.
    space = make()
    spc.save(
        path, spc.GeodesicPolyline(space, np.reshape([0, 0, 2, 0], (2, *space.shape)))
    )
    assert spc.load(path).project(np.ones(space.shape)).dist == pytest.approx(3)


def test_another_metric_is_refused_though_the_length_agrees(path):
    spc.save(path, spc.GeodesicPolyline(stretched_plane(), [[0, 0], [2, 0]]))
    with pytest.raises(ValueError, match="another metric"):
        spc.load(path, space=Euclidean(2))


def test_options_that_cannot_be_stored_are_asked_for(path):
    space = FullRankCorrelationMatrices(4, equip=False)
    space.equip_with_metric(OffLogMetric, alpha=2.0, beta=1.0, gamma=3.0)
    curve = spc.GeodesicPolyline(space, [np.eye(4), 0.7 * np.eye(4) + 0.3])
    with pytest.warns(UserWarning, match="space="):
        spc.save(path, curve)
    with pytest.raises(ValueError, match="space="):
        spc.load(path)
    assert spc.load(path, space=space).length == pytest.approx(curve.length)


def test_a_save_that_fails_half_way_keeps_the_old_file(path, monkeypatch):
    spc.save(path, spc.GeodesicPolyline(S2, np.eye(3)))
    before = path.read_bytes()

    def fill_the_disk(self, text, **_):
        self.write_bytes(text[:20].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        spc.save(path, spc.Circle(S2, [0, 0, 1], 0.5))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_saving_keeps_a_link_and_the_permissions(path):
    path.write_text("old")
    path.chmod(0o640)
    link = path.with_name("link.json")
    link.symlink_to(path)
    spc.save(link, spc.Circle(S2, [0, 0, 1], 0.5))
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    assert spc.load(path).radius == 0.5


@pytest.mark.parametrize("name", SPACES)
def test_a_loaded_curve_projects_as_the_original(name, path):
    space = SPACES[name]()
    X = noisy_arc(space, 12)
    curve = spc.GeodesicPolyline(space, X[::3])
    spc.save(path, curve)
    assert type(spc.load(path).space.metric) is type(space.metric)
    for old, new in zip(curve.project(X[1::3]), spc.load(path).project(X[1::3])):
        assert_allclose(new, old, atol=1e-7)


@pytest.mark.parametrize("kind", ["circle", "tree", "curve"])
def test_an_estimator_saves_its_geometry(kind, path):
    X = spc.datasets.make_spiral(60)[0]
    model = getattr(spc, f"Principal{kind.title()}")(S2).fit(X)
    spc.save(path, model)
    assert_allclose(spc.load(path).project(X).point, model.project(X), atol=1e-9)


@pytest.mark.parametrize("kind", ["circle", "tree", "curve"])
def test_files_of_the_first_version_open(kind):
    item = spc.load(Path(__file__).parents[1] / f"release/json/{kind}.json")
    assert_allclose(item.project(np.array([0.6, 0, 0.8])).dist, np.arcsin(0.8))


def test_a_metric_of_your_own_is_given_to_load(path):
    space = counting_sphere()
    with pytest.warns(UserWarning, match="cannot be rebuilt"):
        spc.save(path, spc.GeodesicPolyline(space, np.eye(3)))
    with pytest.raises(ValueError, match=r"CountingMetric .* space="):
        spc.load(path)
    assert spc.load(path, space=space).space is space


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 2', '"version": 3', "a newer one"),
        ("}", "", "damaged"),
        ('"closed"', '"shut"', "'closed' is missing"),
        ("[1.0, 0.0, 0.0]", "[0.8, 0.6, 0.0]", "length has changed"),
        ("[1.0, 0.0, 0.0]", "[NaN, 0.0, 0.0]", "NaN"),
        ('"dim": 2', '"dim": 2000000000', "argument 2000000000"),
        ('geomstats.geometry.hypersphere.Hypersphere"', 'os.getcwd"', "not a part"),
        ('.Hypersphere"', '.logging"', "not a part"),
    ],
)
def test_a_damaged_file_is_refused(old, new, message, path):
    spc.save(path, spc.GeodesicPolyline(S2, np.eye(3)))
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        spc.load(path)


def test_what_cannot_be_saved_leaves_the_file_alone(path):
    path.write_text(json.dumps([1]))
    with pytest.raises(TypeError, match="has been fitted"):
        spc.save(path, spc.PrincipalCurve(S2))
    with pytest.raises(ValueError, match="damaged"):
        spc.load(path)
    assert path.read_text() == "[1]"
