import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from geomstats_spc import PrincipalCurve, PrincipalNestedSpheres, bootstrap_band
from geomstats_spc.datasets import make_circle
from tests import quality
from tests.samples import S2, lift

X = make_circle(100, grid=False)[0]


def fitted(weights=None):
    return PrincipalCurve(S2, bandwidth=0.1, closed=True, init="circle").fit(
        X, weights=weights
    )


@pytest.mark.slow
def test_the_band_covers_the_fit_to_a_large_sample():
    reference = quality.large_sample_fit(0, 0.1, 20_000)
    shares = [quality.coverage(0, 100, reference, seed, 40) for seed in range(15)]
    assert 0.9 <= np.mean(shares) <= 0.99


def test_the_radius_is_the_standard_error_across_the_curve(rng):
    # Noise along the line must not count. A biweight mean of half-width q has the
    # variance 5 sigma^2 / (7 n q).
    line = lift(np.column_stack([rng.uniform(-1, 1, 1500), rng.normal(0, 0.02, 1500)]))
    model = PrincipalCurve(S2, bandwidth=0.1, init="geodesic", closed=False).fit(line)
    radius = bootstrap_band(model, line, n_resamples=100).radius
    expected = 1.96 * 0.02 * np.sqrt(5 / (7 * 1500 * 0.1))
    assert np.median(radius) == pytest.approx(expected, rel=0.15)
    assert radius.max() < 4 * expected


@pytest.mark.slow
def test_the_seed_decides_and_the_workers_do_not():
    model = fitted()
    first, again, other = (
        bootstrap_band(model, X, n_resamples=10, **options).radius
        for options in ({}, {"n_jobs": 2}, {"random_state": 1})
    )
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_whole_weights_are_repeated_points(rng):
    counts = rng.integers(0, 4, len(X))
    model = fitted(counts)
    weighted = bootstrap_band(model, X, weights=counts, n_resamples=10)
    repeated = bootstrap_band(model, np.repeat(X, counts, axis=0), n_resamples=10)
    assert_allclose(weighted.radius, repeated.radius)


def test_bad_arguments_and_unconverged_refits():
    with pytest.raises(NotFittedError):
        bootstrap_band(PrincipalCurve(S2), X)
    with pytest.raises(TypeError, match="PrincipalCurve"):
        bootstrap_band(PrincipalNestedSpheres(S2).fit(X), X)
    with pytest.raises(ValueError, match="resample=True"):
        bootstrap_band(fitted().set_params(resample=False), X)
    for level in 0, 1, 95:
        with pytest.raises(ValueError, match="level"):
            bootstrap_band(fitted(), X, level)
    with pytest.warns(ConvergenceWarning, match="of 5 refits"):
        bootstrap_band(fitted().set_params(max_iter=1), X, n_resamples=5)


@pytest.mark.slow
def test_a_simultaneous_band_holds_whole_refits(rng):
    model = fitted()
    bands = [bootstrap_band(model, X, 0.8, simultaneous=s) for s in (False, True)]
    refits = [fitted(rng.multinomial(100, [0.01] * 100)).curve_ for _ in range(60)]
    pointwise, whole = (np.mean([b.covers(c).all() for c in refits]) for b in bands)
    assert pointwise < 0.4
    assert 0.7 < whole < 0.97
