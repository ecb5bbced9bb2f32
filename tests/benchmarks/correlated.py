"""Bands and comparisons of curves, for tracks with correlated errors and for trips.

Run ``python -m tests.benchmarks.correlated [given|default|untimed|trips] [runs]``.

A track has 200 fixes along an open wave, with Gaussian errors of 0.02 radians that form
an AR(1) series. ``given`` fits it with a given bandwidth and start, and ``default``
with the default settings. Both pass its times. ``untimed`` leaves the times out, and
counts the warnings. ``trips`` fits the mean route of trips that wander round the wave.
"""

import sys
import warnings

import numpy as np

from geomstats_spc import (
    GeodesicPolyline,
    PrincipalCurve,
    bootstrap_band,
    compare_curves,
)
from tests.benchmarks.report import table
from tests.inference import route, track, wandering_trips
from tests.samples import S2

N_FIXES = 200
TIMES = np.arange(N_FIXES)
CORRELATIONS = (0.9, 0.0)
#: The standard deviation of trips about their route, in radians. The wave has the
#: amplitude 0.25, and its tightest bend has a radius of about 0.4.
BUNDLE_WIDTHS = {"tight": 0.02, "wide": 0.15}
N_TRIPS = 20
#: The second of two tracks is moved by this, in radians, to measure the power.
TRACK_SHIFT = 0.06
#: Few resamples and permutations are drawn, so that many data sets can be.
N_RESAMPLES = 20
N_PERMUTATIONS = 99
N_POSITIONS = 50
#: The default fit is a path, whose resamples cost little.
N_PATH_RESAMPLES = 100
#: The warnings do not depend on them, so those are counted with the fewest allowed.
MIN_RESAMPLES = 2
MIN_PERMUTATIONS = 19

#: The true curve. It runs on past both ends of the data, as a fitted curve may.
TRUTH = GeodesicPolyline(S2, route(np.linspace(-0.1, 1.1, 400), wavy=True))
GIVEN = PrincipalCurve(S2, bandwidth=0.06, closed=False, init="geodesic")
DEFAULT = PrincipalCurve(S2)


def band_scores(band):
    """Return the share of positions that cover the truth, the radius and the error."""
    error = np.abs(TRUTH.offset(band.point))
    return np.mean(band.covers(TRUTH)), np.mean(band.radius), np.mean(error)


def band_cells(scores):
    """Return the mean coverage with its standard error, and the radius over error."""
    covered, radius, error = np.transpose(scores)
    standard_error = covered.std() / np.sqrt(len(covered))
    return [
        f"{100 * covered.mean():.1f} ± {100 * standard_error:.1f}",
        f"{radius.mean() / error.mean():.1f}",
    ]


def percent(hits):
    return f"{100 * np.mean(hits):.1f}"


def band_of_track(estimator, correlation, seed, times):
    X = track(np.random.default_rng(seed), N_FIXES, correlation, wavy=True)
    model = estimator.fit(X, times=times)
    n_resamples = N_PATH_RESAMPLES if estimator is DEFAULT else N_RESAMPLES
    if times is None:
        n_resamples = MIN_RESAMPLES
    return bootstrap_band(
        model, X, times=times, n_resamples=n_resamples, n_positions=N_POSITIONS
    )


def tracks_differ(estimator, correlation, seed, times, shift=0.0):
    rng = np.random.default_rng(seed)
    first = track(rng, N_FIXES, correlation, wavy=True)
    second = track(rng, N_FIXES, correlation, wavy=True) + np.array([0, 0, shift])
    result = compare_curves(
        estimator,
        S2.projection(np.vstack([first, second])),
        np.repeat([0, 1], N_FIXES),
        times=None if times is None else np.tile(times, 2),
        n_permutations=MIN_PERMUTATIONS if times is None else N_PERMUTATIONS,
    )
    return result.p_value <= 0.05


def _row_with_times(estimator, correlation, runs):
    bands = [band_of_track(estimator, correlation, s, TIMES) for s in range(runs)]
    rejected = [tracks_differ(estimator, correlation, s, TIMES) for s in range(runs)]
    found = [
        tracks_differ(estimator, correlation, seed, TIMES, TRACK_SHIFT)
        for seed in range(max(runs // 10, 1))
    ]
    scores = [band_scores(band) for band in bands]
    return [correlation, runs, *band_cells(scores), percent(rejected), percent(found)]


def _with_times(title, estimator, runs):
    header = ["correlation", "runs", "covered", "radius / error", "rejected", "found"]
    # Independent errors are only a control, so they get fewer runs.
    cases = zip(CORRELATIONS, (runs, max(runs // 10, 1)))
    rows = (_row_with_times(estimator, *case) for case in cases)
    table(f"{title}, with times, in %", header, rows)


def given(runs=300):
    _with_times("Given bandwidth", GIVEN, runs)


def default(runs=100):
    _with_times("Default fit", DEFAULT, runs)


def warns_of_correlation(function, correlation, seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(GIVEN, correlation, seed, times=None)
    return any("are correlated" in str(warning.message) for warning in caught)


def _row_without_times(correlation, runs):
    row = [correlation]
    for function in (band_of_track, tracks_differ):
        warned = [warns_of_correlation(function, correlation, s) for s in range(runs)]
        row.append(percent(warned))
    return row


def untimed(runs=300):
    header = ["correlation", "bootstrap_band", "compare_curves"]
    rows = (_row_without_times(value, runs) for value in CORRELATIONS)
    table(f"Warnings without times, in % of {runs} runs", header, rows)


def _row_of_trips(name, runs):
    scores = []
    rejected = []
    shifted = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        X, times, groups = wandering_trips(rng, N_TRIPS, BUNDLE_WIDTHS[name])
        model = DEFAULT.fit(X, times=times, groups=groups)
        scores.append(band_scores(bootstrap_band(model, X)))
        result = compare_curves(
            DEFAULT,
            X,
            groups % 2,
            times=times,
            groups=groups,
            n_permutations=N_PERMUTATIONS,
        )
        rejected.append(result.p_value <= 0.05)
        shifted.append(result.shift_p_value <= 0.05)
    return [name, *band_cells(scores), percent(rejected), percent(shifted)]


def trips(runs=40):
    header = ["bundle", "covered", "radius / error", "rejected", "shifted"]
    rows = (_row_of_trips(name, runs) for name in BUNDLE_WIDTHS)
    table(f"Mean route of {N_TRIPS} trips, in % of {runs} runs", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
