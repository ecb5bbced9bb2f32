"""Measures of a default fit's quality. The tests and the benchmarks share them."""

import warnings

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy.stats import spearmanr
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc import (
    GeodesicPolyline,
    LocalPrincipalCurves,
    PrincipalCurve,
    bootstrap_band,
)
from geomstats_spc.datasets import make_circle, make_wave
from tests import samples
from tests.samples import S2, curve_error, share_near

SETTINGS = {"S2": {}, "S100": {"dim": 100}, "one_degree": {"span": np.radians(1)}}


def windings(position):
    """Number of times that a sequence of positions goes round a loop."""
    return abs(np.sum((np.diff(position) + 0.5) % 1 - 0.5))


def shape_is_right(name, setting, seed):
    X, t = samples.shape(name, seed, **SETTINGS[setting])
    model = PrincipalCurve(Hypersphere(X.shape[1] - 1)).fit(X)
    position = model.transform(X)[:, 0]
    if name in samples.CLOSED_SHAPES:
        return model.curve_.closed and abs(windings(position[np.argsort(t)]) - 1) < 0.1
    at_an_end = np.mean((position < 1e-9) | (position > 1 - 1e-9))
    ordered = abs(spearmanr(position, t)[0]) >= 0.99
    return not model.curve_.closed and ordered and at_an_end < 0.03


def simulate(frequency, n, noise, seed, grid=False):
    """The paper's wave, or for frequency 0 its circle, and the true curve."""
    make, options = (
        (make_wave, {"frequency": frequency}) if frequency else (make_circle, {})
    )
    X, _ = make(n, noise=noise, grid=grid, random_state=seed, **options)
    return X, GeodesicPolyline(S2, make(1000, **options)[1], closed=True)


def fixed_fit(X, bandwidth):
    return PrincipalCurve(S2, bandwidth=bandwidth, closed=True, init="circle").fit(X)


def default_and_fixed_errors(frequency, n, noise, seed, grid=True):
    """The default fit's error, then that of each bandwidth from the circle start."""
    X, truth = simulate(frequency, n, noise, seed, grid)
    models = [PrincipalCurve(S2).fit(X)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        models += [fixed_fit(X, q) for q in np.geomspace(0.008, 0.25, 18)]
    return [curve_error(model.curve_, truth) for model in models]


def robust_errors(name, seed):
    """The median curve's error with 15% outliers, and without."""
    if name in samples.OPEN_SHAPES:
        plane, rng = samples.OPEN_SHAPES[name], np.random.default_rng(seed)
        X = samples.scatter(rng, samples.lift(plane(rng.random(500))), 0.03)
        truth = GeodesicPolyline(S2, samples.lift(plane(np.linspace(0, 1, 1000))))
    else:
        X, truth = simulate({"circle": 0, "wave": 4}[name], 400, 0.07, seed)
    model = PrincipalCurve(S2, mean="median")
    dirty = samples.with_outliers(X, 0.15, seed)
    return [curve_error(model.fit(data).curve_, truth) for data in (dirty, X)]


def network_is_right(name, dim, seed, n=1000, noise=0.02):
    X, truth = samples.network(name, seed, n, noise, dim)
    model = LocalPrincipalCurves(Hypersphere(dim)).fit(X)
    return (
        (model.n_pieces_, len(model.junctions_)) == samples.NETWORKS[name][1]
        and share_near(truth, model.curves_, 2 * noise) >= 0.95
        and share_near(model.curves_, truth, 2 * noise) >= 0.95
    )


def large_sample_fit(frequency, bandwidth, n=200_000):
    return fixed_fit(simulate(frequency, n, 0.07, seed=10_000)[0], bandwidth)


def coverage(frequency, n, reference, seed, n_resamples=200):
    """Share of positions at which a 95% band covers the reference fit."""
    X, _ = simulate(frequency, n, 0.07, seed)
    band = bootstrap_band(
        fixed_fit(X, reference.bandwidth_), X, n_resamples=n_resamples
    )
    return band.covers(reference.curve_).mean()
