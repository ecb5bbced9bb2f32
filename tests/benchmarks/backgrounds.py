"""Measure the track, the width and the memberships of simulated streams.

Run ``python -m tests.benchmarks.backgrounds [N_SEEDS]``. It prints Markdown tables.
"""

import sys
import warnings
from itertools import pairwise, product

import numpy as np

from geomstats_spc import PrincipalCurve, bootstrap_band, curve_profile
from tests.benchmarks.report import table
from tests.samples import S2
from tests.streams import TRACKS, WINDOWS, finds_track, simulate

BACKGROUND_FRACTIONS = (0.5, 0.85)
#: A width is right if it is within this fraction of the truth.
WIDTH_TOLERANCE = 0.25
#: A track is right if it is within this many true widths of the truth.
TRACK_TOLERANCE = 2
#: The memberships are compared with the truth in the bins between these values.
MEMBERSHIP_EDGES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)


def fit(X, background):
    """Return the fitted model, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = PrincipalCurve(S2, background=background).fit(X)
    return model, " ".join(str(warning.message) for warning in said)


def mean_width(model, X):
    profile = curve_profile(model, X).dropna(subset="width")
    return np.average(profile["width"], weights=profile["density"])


def streams(n_seeds):
    rows = []
    memberships = []
    labels = []
    seed = 0
    for window, fraction in product(WINDOWS, BACKGROUND_FRACTIONS):
        runs = []
        for track in list(TRACKS) * n_seeds:
            seed += 1
            X, is_member, truth, width = simulate(seed, track, window, fraction)
            model, said = fit(X, background=True)
            is_found = finds_track(model.curve_, truth, TRACK_TOLERANCE * width)
            runs.append([is_found, mean_width(model, X) / width, bool(said)])
            memberships.append(model.membership(X))
            labels.append(is_member)

        found, ratios, warned = np.transpose(runs)
        right_widths = np.abs(ratios - 1) <= WIDTH_TOLERANCE
        counts = [len(runs), found.sum(), right_widths.sum(), warned.sum()]
        median = f"{np.median(ratios):.2f}"
        rows.append([window, f"{fraction:.0%}", *map(int, counts), median])
    header = ["window", "background", "runs", "right track", "right width", "warned"]
    table("Streams of 1,000 points", [*header, "median width, over the truth"], rows)
    calibration(np.concatenate(memberships), np.concatenate(labels))


def calibration(membership, is_member):
    rows = []
    for low, high in pairwise(MEMBERSHIP_EDGES):
        in_bin = (membership > low) & (membership <= high)
        members = f"{is_member[in_bin].mean():.0%}"
        rows.append([f"{low} to {high}", f"{in_bin.sum():,}", members])
    table("Memberships", ["membership", "points", "true members"], rows)


def bands(n_seeds):
    rows = []
    for index, track in enumerate(TRACKS):
        coverages = []
        for seed in range(index * n_seeds, (index + 1) * n_seeds):
            X, _, truth, _ = simulate(seed, track)
            model, _ = fit(X, background=True)
            band = bootstrap_band(model, X, n_resamples=60, true_curve=True)
            inner = np.abs(band.position - 0.5) < 0.45
            errors = truth.project(model.curve_(band.position)).dist
            coverages.append(np.mean(errors[inner] <= band.radius[inner]))
        rows.append([track, n_seeds, f"{np.mean(coverages):.0%}"])
    table("Bands of 95%, with true_curve=True", ["track", "runs", "coverage"], rows)


def backgrounds_alone(n_seeds):
    rows = []
    for window in WINDOWS:
        said = []
        for seed in range(3 * n_seeds):
            X = simulate(seed, window=window, background=1).X
            said.append(fit(X, background=True)[1])
        no_curve = sum("No curve stands out" in text for text in said)
        faint = sum("hardly stands out" in text for text in said)
        rows.append([window, len(said), no_curve, faint])
    header = ["window", "runs", '"No curve stands out"', '"hardly stands out"']
    table("A background alone", header, rows)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 5
    streams(seeds)
    backgrounds_alone(seeds)
    bands(seeds)
