import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geomstats_spc import datasets
from tests.samples import angle

MAKERS = [
    datasets.make_circle,
    datasets.make_wave,
    datasets.make_hyperwave,
    datasets.make_spiral,
]


@pytest.mark.parametrize("make", MAKERS)
def test_noise_has_its_size_and_the_seed_decides(make):
    X, truth = make(5000, noise=0.05, grid=False)
    assert_allclose(np.linalg.norm([X, truth], axis=-1), 1)
    assert np.sqrt(np.mean(angle(X, truth) ** 2)) == pytest.approx(0.05, rel=0.05)
    assert_array_equal(make(5000, noise=0.05, grid=False)[0], X)
    assert not np.allclose(make(random_state=1)[0], make(random_state=2)[0])
    with pytest.raises(ValueError, match="noise"):
        make(noise=-1)


def test_true_points_follow_the_papers_formulas():
    theta = 2 * np.pi * np.arange(40) / 40
    x, y, z = datasets.make_wave(40)[1].T
    assert_allclose(np.arccos(z), np.sin(4 * theta) / 3 + np.pi / 2)
    assert_allclose(np.unwrap(np.arctan2(y, x)), theta, atol=1e-12)
    assert_allclose(datasets.make_circle(40)[1][:, 2], np.cos(np.pi / 4))
    phi, truth = np.sin(2 * theta) / 2 + np.pi / 2, datasets.make_hyperwave(40)[1]
    assert_allclose(truth[:, 0], np.cos(phi))
    assert_allclose(truth[:, 4], np.sin(phi) ** 3 * np.sin(theta), atol=1e-15)
