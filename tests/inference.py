"""Simulations of known truth, for confidence regions and for comparisons of curves."""

import numpy as np
from scipy.signal import lfilter

from geomstats_spc import PrincipalCircle, ProjectiveSpace, compare_curves
from tests.samples import S2, rotation

AXES = ProjectiveSpace(2)


def on_sphere(colatitude, longitude, noise, rng):
    """Return points with Gaussian noise of one size in all directions."""
    ring = np.sin(colatitude)
    points = np.stack(
        np.broadcast_arrays(
            ring * np.cos(longitude), ring * np.sin(longitude), np.cos(colatitude)
        ),
        axis=-1,
    )
    step = np.reshape(noise, (-1, 1)) * rng.standard_normal(points.shape)
    return S2.metric.exp(S2.to_tangent(step, points), points)


def cone(seed, radius, arc=360, n=200, noise=3, signs=False):
    """Return noisy points of an arc, and its centre. Angles are in degrees."""
    rng = np.random.default_rng([seed, n, arc, radius])
    radius, arc, noise = np.radians([radius, arc, noise])
    turn = rotation(rng, 2)
    X = on_sphere(radius, arc * rng.random(n), noise, rng) @ turn
    return X * rng.choice([-1, 1], (n, 1)) if signs else X, turn[2]


def coverage(radius, arc, n, runs, noise=3, space=S2, mode="small"):
    """Return how often the region has the centre, and the interval the radius."""
    hits = []
    for seed in range(runs):
        X, center = cone(seed, radius, arc, n, noise, space is AXES)
        region = PrincipalCircle(space, sphere_mode=mode).fit(X).confidence(X)
        low, high = region.radius_interval
        hits.append([region.contains(center), low <= np.radians(radius) <= high])
    return np.mean(hits, axis=0)


def two_sets(case, seed, wavy=True, n=200, noise=0.04):
    """Return points, labels, groups and each point's true place, from 0 to 1.

    The curve is an open wave, or else a circle. Only "bump" moves the second set off
    it: by twice the noise, from 0.45 to 0.55.
    """
    rng = np.random.default_rng(seed)
    labels, groups, at = np.repeat([0, 1], n), None, rng.random(2 * n)
    size, shift = np.full(2 * n, noise), 0
    if case == "uneven coverage":
        at = np.r_[rng.beta(1, 2.5, n), rng.beta(2.5, 1, n)]
    if case == "unequal noise":
        size *= np.where(labels, 1.5, 0.5)
    if case in ("subjects", "paired subjects"):
        cell = np.arange(2 * n) // (n // 10)
        groups = cell if case == "subjects" else cell % 10
        level, tilt = noise * rng.standard_normal((2, 20))[:, cell]
        shift = (
            level + tilt * np.cos(2 * np.pi * at) + noise * rng.normal(size=20)[groups]
        )
    if case == "bump":
        shift = 2 * noise * labels * (np.abs(at - 0.5) < 0.05)
    colatitude = 1.2 + shift + wavy * 0.25 * np.sin(3 * np.pi * at + np.pi)
    X = on_sphere(colatitude, (3 if wavy else 2 * np.pi) * at, size, rng)
    return X, labels, groups, at


def comparison(estimator, case, seed, n_permutations=199):
    """Return whether the curves and the positions differ at 5%, and if at the bump."""
    X, labels, groups, at = two_sets(
        case, seed, not isinstance(estimator, PrincipalCircle)
    )
    result = compare_curves(
        estimator, X, labels, groups=groups, n_permutations=n_permutations
    )
    marked = result.curve(result.position[result.differs])
    places = at[np.argmax(marked @ X.T, axis=1)] - 0.5
    placed = (
        len(places) and np.abs(places).min() < 0.05 and np.median(abs(places)) < 0.1
    )
    return result.p_value <= 0.05, result.shift_p_value <= 0.05, bool(placed)


def correlated_errors(rng, shape, correlation):
    """Return a stationary AR(1) series of unit variance along the first axis."""
    errors = rng.standard_normal(shape)
    errors[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], errors, axis=0)


def route(at, wavy):
    """Return the points of an open wave, or else of a circle round the north pole."""
    colatitude = 1.2 + wavy * 0.25 * np.sin(3 * np.pi * at + np.pi)
    longitude = (3 if wavy else 2 * np.pi) * at
    return on_sphere(colatitude, longitude, 0, np.random.default_rng(0))


def track(rng, n, correlation, wavy=False, noise=0.02):
    """Return the fixes of one pass along `route`, with correlated errors."""
    points = route((np.arange(n) + rng.random()) / n, wavy)
    errors = noise * correlated_errors(rng, points.shape, correlation)
    return S2.metric.exp(S2.to_tangent(errors, points), points)


def wandering_trips(rng, n_trips, width, n_fixes=30):
    """Return the points, times and groups of trips that wander round the wave.

    Each trip has its own clock and pace. It strays to the north or the south by a
    smooth Gaussian function, whose standard deviation is ``width`` everywhere.
    """
    groups = np.repeat(np.arange(n_trips), n_fixes)
    elapsed = np.tile(np.linspace(0, 1, n_fixes), n_trips)
    at = elapsed ** rng.uniform(0.7, 1.4, n_trips)[groups]
    waves = [np.ones(len(at)), np.cos(2 * np.pi * at), np.sin(2 * np.pi * at)]
    amplitudes = rng.normal(0, width / np.sqrt(2), (3, n_trips))[:, groups]
    colatitude = np.arccos(route(at, wavy=True)[:, 2]) + np.sum(amplitudes * waves, 0)
    X = on_sphere(colatitude, 3 * at, width / 10, rng)
    times = 10 * groups + elapsed * rng.uniform(1, 3, n_trips)[groups]
    return X, times, groups
