"""Measure how good the default fits are, over many seeds.

Run ``python -m tests.benchmarks.accuracy [SECTION ...]``. It prints Markdown tables.
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed

import geomstats_spc as spc
from tests import quality, samples
from tests.benchmarks.report import table
from tests.oracles import search_subsphere
from tests.samples import S2
from tests.spaces import CASES


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spc.FitWarning)
        return function(*arguments, **options)


def over_seeds(function, *arguments, n_seeds=10, **options):
    tasks = (
        delayed(quietly)(function, *arguments, seed=seed, **options)
        for seed in range(n_seeds)
    )
    return np.array(Parallel(n_jobs=-1)(tasks))


def circle_excess(mode, seed):
    X = samples.mixed(seed)
    best = search_subsphere(X, mode == "great", 200, np.random.default_rng(seed))
    return (
        spc.PrincipalCircle(S2, sphere_mode=mode).fit(X).reconstruction_error_ / best
        - 1
    )


def circles():
    rows = []
    for mode in "small", "great":
        excess = over_seeds(circle_excess, mode, n_seeds=100)
        rows.append([mode, np.sum(excess <= 1e-3), f"{excess.max():.1e}"])
    table("Circles", ["sphere_mode", "within 0.1%, of 100", "largest excess"], rows)


def bandwidth():
    cases = [(f, *size) for f in (0, 4, 8) for size in [(100, 0.07), (400, 0.1)]]
    ratios = np.zeros((len(cases), 2))
    for row, case in zip(ratios, cases):
        for column, grid in enumerate([True, False]):
            default, *fixed = over_seeds(
                quality.default_and_fixed_errors, *case, grid=grid
            ).mean(axis=0)
            row[column] = default / min(fixed)
    rows = [
        [f"wave {f}" if f else "circle", n, noise, *row.round(2)]
        for (f, n, noise), row in zip(cases, ratios)
    ]
    rows.append(
        ["geometric mean", "", "", *np.exp(np.log(ratios).mean(axis=0)).round(2)]
    )
    table(
        "Bandwidth", ["curve", "n", "sigma", "even azimuths", "random azimuths"], rows
    )


def smoothness():
    errors = over_seeds(quality.smoother_errors, n_seeds=12).mean(axis=0)
    ratios = errors[:, 0] / errors[:, 1]
    rows = [
        [name, *row.round(2)] for name, row in zip(quality.smooth_shapes(0), ratios)
    ]
    rows.append(["geometric mean", *np.exp(np.log(ratios).mean(axis=0)).round(2)])
    table("Smoothness", ["shape", "squared error", "squared angle"], rows)
    held, whole, radius = over_seeds(quality.intervals_and_band, n_seeds=100).T
    row = [f"{held.mean():.1%}", int(whole.sum()), f"{np.median(radius):.3f}"]
    table(
        "Intervals and bands",
        ["positions held", "whole curves, of 100", "median radius"],
        [row],
    )


def shapes():
    rows = [
        [
            name,
            *(
                over_seeds(quality.shape_is_right, name, s).sum()
                for s in quality.SETTINGS
            ),
        ]
        for name in samples.OPEN_SHAPES | samples.CLOSED_SHAPES
    ]
    table("Shapes", ["shape", *quality.SETTINGS], rows)


def hard():
    rows = [[name, over_seeds(f).sum()] for name, f in quality.HARD_SHAPES.items()]
    table("Hard shapes", ["shape", "right, of 10"], rows)


def blobs():
    kinds = [(2, 1), (10, 1), (100, 1), (3, 0.6), (10, 0.8), (100, 0.9)]
    rows = [
        [
            n,
            *(
                over_seeds(quality.blob_is_plain, n, *kind, n_seeds=4).sum()
                for kind in kinds
            ),
        ]
        for n in (60, 250, 1000)
    ]
    table("Blobs", ["n", *(f"S^{dim}, {decay}" for dim, decay in kinds)], rows)


def spaces():
    tasks = (delayed(quietly)(quality.space_is_right, case) for case in CASES.values())
    rows = [
        [name, ordered, closed, f"{change:.0e}"]
        for name, (ordered, closed, change) in zip(CASES, Parallel(n_jobs=-1)(tasks))
    ]
    table("Spaces", ["space", "horseshoe ordered", "ring closed", "change"], rows)


def outliers():
    names = ["circle", "wave", *samples.OPEN_SHAPES]
    errors = np.array(
        [over_seeds(quality.robust_errors, name).mean(axis=0) for name in names]
    )
    table("Outliers", names, [(errors[:, 0] / errors[:, 1]).round(2)])


def networks():
    settings = [
        (2, 1000, 0.02),
        (10, 1000, 0.02),
        (2, 400, 0.02),
        (2, 3000, 0.02),
        (2, 1000, 0.04),
    ]
    rows = [
        [dim, n, noise]
        + [
            over_seeds(quality.network_is_right, name, dim, n=n, noise=noise).sum()
            for name in samples.NETWORKS
        ]
        for dim, n, noise in settings
    ]
    table("Networks", ["dim", "n", "sigma", *samples.NETWORKS], rows)


def trees():
    rows = [
        [name]
        + [over_seeds(quality.has_its_tips, name, s).sum() for s in quality.TREE_SPACES]
        for name in samples.TREES
    ]
    table("Trees", ["tree", *quality.TREE_SPACES], rows)


def bands():
    rows = []
    for name, frequency, n, q in (
        ("circle", 0, 100, 0.1),
        ("wave 4", 4, 100, 0.05),
        ("wave 4", 4, 400, 0.035),
    ):
        reference = quality.large_sample_fit(frequency, q)
        shares = over_seeds(quality.coverage, frequency, n, reference, n_seeds=100)
        rows.append([name, n, q, f"{shares.mean():.1%}"])
    table("Bands", ["curve", "n", "bandwidth", "covered"], rows)


def times():
    rows = [
        [
            name,
            *(
                np.sum(over_seeds(quality.order_with_times, name, timing) >= 0.99)
                for timing in quality.TIMINGS
            ),
        ]
        for name in samples.TRACKS
    ]
    table("Order from rough times", ["track", *quality.TIMINGS], rows)
    sizes, rows = [(100, 0.05), (400, 0.15)], []
    for name in "eight", "hairpin", "spiral", "uneven_arc":
        errors = [
            over_seeds(quality.errors_at_times, name, *size, n_seeds=6).mean(axis=0)
            for size in sizes
        ]
        rows.append([name, *(f"{ours / best:.2f}" for ours, best in errors)])
    table("at_times", ["track", *(f"n={n}, noise {s}" for n, s in sizes)], rows)


def trips():
    shares = over_seeds(quality.coverage_of_trips, n_seeds=100).mean(axis=0)
    header = ["groups", "blocks of time", "points"]
    table("Bands of trips", header, [[f"{share:.1%}" for share in shares]])


def real():
    gait = spc.datasets.fetch_gait()
    model = spc.PrincipalCurve(S2).fit(gait)
    turns = quality.windings(model.transform(gait)[:, 0])
    X, plates = (
        spc.datasets.fetch_earthquake_catalog(),
        spc.datasets.fetch_plate_boundaries(),
    )
    local = spc.LocalPrincipalCurves(S2, scale=300 / 6371).fit(X)
    limit = 200 / 6371
    rows = [
        ["gait: closed", model.curve_.closed],
        ["gait: turns of the position", f"{turns:.2f}"],
        [
            "catalogue: length within 200 km of a boundary",
            f"{samples.share_near(local.curves_, plates, limit):.1%}",
        ],
        [
            "catalogue: events within 200 km of a curve",
            f"{np.mean(samples.angle(X, local.project(X)) <= limit):.1%}",
        ],
        [
            "catalogue: curves, connected pieces",
            f"{len(local.curves_)}, {local.n_pieces_}",
        ],
    ]
    table("Real data", ["measure", "value"], rows)


SECTIONS = {
    f.__name__: f
    for f in (
        circles,
        bandwidth,
        smoothness,
        shapes,
        hard,
        blobs,
        spaces,
        outliers,
        networks,
        trees,
        bands,
        times,
        trips,
        real,
    )
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
