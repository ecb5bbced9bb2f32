"""Simulated folds and transform faults of known truth. All angles are in degrees."""

import warnings

import numpy as np

from geomstats_spc import FitWarning, PrincipalCircle
from tests.inference import AXES, on_sphere
from tests.samples import S2, rotation, scatter


def outcrops(seed, radius=90, n_outcrops=8, shared=4, arc=150):
    """Return the poles of twelve beds at each outcrop, their outcrops, and the axis.

    The beds of an outcrop share an error of ``shared``, and each has a further 2.
    """
    rng = np.random.default_rng([seed, radius, n_outcrops, shared, arc])
    radius, shared, arc = np.radians([radius, shared, arc])
    sites = on_sphere(radius, arc * rng.random(n_outcrops), shared, rng)
    groups = np.repeat(np.arange(n_outcrops), 12)
    turn = rotation(rng, 2)
    X = scatter(rng, sites[groups], np.radians(2)) @ turn
    return X * rng.choice([-1, 1], (len(X), 1)), groups, turn[2]


def limbs(seed, n=60):
    """Return the poles of a cylindrical fold with two flat limbs, and its axis.

    The scatter of each limb is elongated in a random direction.
    """
    rng = np.random.default_rng([seed, n])
    half_angle = np.radians(rng.uniform(25, 55))
    noise = np.radians(rng.uniform(4, 10))
    clouds = []
    for longitude in (-half_angle, half_angle):
        errors = rng.standard_normal((n // 2, 3)) * noise * [1.3, 0.7, 0.7]
        middle = [np.cos(longitude), np.sin(longitude), 0]
        clouds.append(S2.projection(middle + errors @ rotation(rng, 2)))
    turn = rotation(rng, 2)
    return np.vstack(clouds) @ turn, turn[2]


def faults(seed, n_faults=20, n_points=4, length=3, noise=0.03, askew=0, uneven=0.3):
    """Return the points of faults across a ridge, their faults, and the Euler pole.

    The faults lie from 30 to 90 degrees from the pole, and the logarithms of their
    lengths have the standard deviation ``uneven``. Each is turned about its middle by
    an error of ``askew``.
    """
    rng = np.random.default_rng([seed, n_faults, n_points])
    groups = np.repeat(np.arange(n_faults), n_points)
    radii = np.radians(rng.uniform(30, 90, n_faults))[groups]
    middles = np.radians(rng.uniform(0, 30, n_faults))[groups]
    lengths = np.radians(length * rng.lognormal(0, uneven, n_faults))[groups]
    slopes = np.radians(askew) * rng.standard_normal(n_faults)[groups]

    along = lengths * np.tile(np.linspace(-0.5, 0.5, n_points), n_faults)
    longitudes = middles + along / np.sin(radii)
    X = on_sphere(radii + slopes * along, longitudes, np.radians(noise), rng)
    turn = rotation(rng, 2)
    return X @ turn, groups, turn[2]


def fit_quietly(X, groups=None, space=AXES):
    """Return the adaptive fit, without its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return PrincipalCircle(space, sphere_mode="adaptive").fit(X, groups=groups)


def concentric_coverage(runs, **design):
    """Return how often the region holds the pole, and how often there is no region."""
    hits = []
    for seed in range(runs):
        X, groups, pole = faults(seed, **design)
        model = PrincipalCircle(S2, concentric=True).fit(X, groups=groups)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitWarning)
                hits.append(bool(model.confidence(X, groups=groups).contains(pole)))
        except ValueError:
            continue
    return np.mean(hits), 1 - len(hits) / runs
