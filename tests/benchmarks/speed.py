"""Measure time, as ratios within this run, and memory.

Run ``python -m tests.benchmarks.speed [SECTION ...]``. It prints Markdown tables, and
includes R's princurve and elpigraph-python if they are installed.
"""

import importlib.util
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from geomstats.geometry.hypersphere import Hypersphere
from scipy.interpolate import make_smoothing_spline
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from geomstats_spc import (
    FitWarning,
    GeodesicPolyline,
    PrincipalCircle,
    PrincipalCurve,
    PrincipalNestedSpheres,
    PrincipalTree,
    SplineRegression,
    bootstrap_band,
    datasets,
    feature_trends,
    to_latlon,
)
from tests import samples
from tests.benchmarks.paths import wiggle
from tests.benchmarks.report import run_r, seconds, table
from tests.oracles import plain_fit
from tests.samples import S2
from tests.spaces import CASES

SCRATCH = tempfile.TemporaryDirectory()
GIVEN = {"closed": True, "init": "circle", "n_vertices": 500, "bandwidth": 0.05}

PRINCURVE = """
cat(system.time(principal_curve(x, approx_points = 500 * (nrow(x) > 1e4)))[["elapsed"]])
"""
#: elpigraph is not run on more points than this.
PEER_POINTS = 10_000


def wave(n):
    return np.random.default_rng(0).permutation(datasets.make_wave(n, grid=False)[0])


def peak_megabytes(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def given_settings(X, unit):
    vertices, earthquakes = datasets.make_wave(500)[1], datasets.fetch_earthquakes()
    extrinsic = PrincipalCurve(S2, mean="extrinsic", **GIVEN)
    jobs = {
        "exact projection onto 500 segments": (
            GeodesicPolyline(S2, vertices, True).project,
            X,
        ),
        "fit, T=500, q=0.05, extrinsic": (extrinsic.fit, X),
        "fit, T=500, q=0.05, intrinsic": (PrincipalCurve(S2, **GIVEN).fit, X),
        "77 earthquakes, T=500, q=0.05, extrinsic": (extrinsic.fit, earthquakes),
    }
    rows = [[name, f"{unit.times(*job):.3g}"] for name, job in jobs.items()]
    table("Given settings", ["job", "U"], rows)


class Unit:
    """One nearest-vertex query of a million points, timed anew beside each job."""

    def __init__(self, X):
        self._query = partial(cKDTree(datasets.make_wave(500)[1]).query, X)

    def seconds(self):
        return seconds(self._query)

    def times(self, *job):
        """Return the median of five ratios of a job's time to the query's."""
        return np.median(
            [
                seconds(*job, repeats=1) / seconds(self._query, repeats=1)
                for _ in range(5)
            ]
        )

    def process_times(self, job):
        """Return the median of three such ratios, by the processor's time."""
        return np.median(
            [process_seconds(job) / process_seconds(self._query) for _ in range(3)]
        )


def blob(n, dim):
    deviations = 0.2 * 0.9 ** np.arange(dim)
    return samples.lift(deviations * np.random.default_rng(0).normal(size=(n, dim)))


def default_fit(X, **options):
    return partial(PrincipalCurve(Hypersphere(X.shape[1] - 1), **options).fit, X)


def extrinsic_fit(X):
    return default_fit(X, mean="extrinsic", **GIVEN)


def tree_fit(X):
    return partial(PrincipalTree(Hypersphere(X.shape[1] - 1)).fit, X)


def timed_fit(X):
    """The times go once round the loop."""
    model, times = PrincipalCurve(S2, closed=True), to_latlon(X)[1]
    return partial(model.fit, X, times=times)


def fit_on(name):
    """Return what makes a horseshoe on another space, and what makes its fit."""
    case = CASES[name]
    return (
        lambda n: case.shape("horseshoe", n=n)[0],
        lambda X: partial(PrincipalCurve(case.space).fit, X),
    )


def cells(n):
    return datasets.make_tree(n, dim=9, noise=0.05)[0]


def fork(n):
    return datasets.make_tree(n)[0]


def band(X):
    return partial(bootstrap_band, PrincipalCurve(S2).fit(X), X)


def nested(X):
    return partial(PrincipalNestedSpheres(Hypersphere(X.shape[1] - 1)).fit, X)


def reading(X):
    path = Path(tempfile.mkdtemp(dir=SCRATCH.name)) / "points.csv"
    pd.DataFrame(dict(zip(["lat", "lon"], to_latlon(X)))).round(5).to_csv(
        path, index=False
    )
    return partial(datasets.read_points, path)


def pandas_reading(X):
    return partial(pd.read_csv, *reading(X).args)


def ring(n):
    return samples.shape("ring", 0, n, 0.1, 1023)[0]


def s_curve(n):
    return samples.shape("s_curve", 0, n, 0.1, 767)[0]


#: For each job: the number of points, what makes them, and what makes its function.
EVERYDAY = {
    "100 points on S^2": (100, wave, default_fit),
    "1,000 points": (1000, wave, default_fit),
    "a million points": (10**6, wave, default_fit),
    '1,000 points, mean="median"': (1000, wave, partial(default_fit, mean="median")),
    "1,000 points of a loop, with times": (1000, wave, timed_fit),
    "72 points on S^1023": (72, ring, default_fit),
    "2,000 points on S^767": (2000, s_curve, default_fit),
    "100 points on a torus": (100, *fit_on("torus")),
    "100 points on SPDMatrices(2)": (100, *fit_on("spd")),
    "a tree, 2,000 points on S^9": (2000, cells, tree_fit),
    "a tree, a million points": (10**6, fork, tree_fit),
    "bootstrap_band, 1,000 points": (1000, wave, band),
    "nested spheres, 2,000 points on S^50": (2000, partial(blob, dim=50), nested),
    "read_points, a million rows": (10**6, wave, reading),
}


def peer_seconds(X, prepare):
    """The times of princurve and of elpigraph, or None for one that does not run."""
    kind = {default_fit: "Curve", tree_fit: "Tree"}.get(prepare)
    found = [*(run_r("princurve", PRINCURVE, X) if kind == "Curve" else []), None][:1]
    if not kind or len(X) > PEER_POINTS or not importlib.util.find_spec("elpigraph"):
        return [*found, None]
    import elpigraph

    # The first call compiles it.
    fit = partial(
        getattr(elpigraph, f"computeElasticPrincipal{kind}"),
        X,
        NumNodes=30,
        Do_PCA=False,
    )
    return [*found, seconds(fit, repeats=2)]


def everyday(X, unit):
    rows = []
    for name, (n, make, prepare) in EVERYDAY.items():
        data = make(n)
        peers = peer_seconds(data, prepare)
        ours, now = unit.times(prepare(data)), unit.seconds()
        row = [ours * now, ours, *(t and t / now for t in peers)]
        rows.append([name, *(f"{t:.3g}" if t else "" for t in row)])
    table("Defaults", ["job", "seconds", "U", "princurve, U", "elpigraph, U"], rows)


def growth(X, unit):
    """One job on ten times the points is set against ten of the usual size."""
    rows = []
    jobs = EVERYDAY | {
        "a million points, extrinsic, T=500, q=0.05": (10**6, wave, extrinsic_fit),
        "pandas.read_csv alone, a million rows": (10**6, wave, pandas_reading),
    }
    for name, (n, make, prepare) in jobs.items():
        small, large = prepare(make(n)), prepare(make(10 * n))
        memory = peak_megabytes(small), peak_megabytes(large)
        times = [
            seconds(large, repeats=1)
            / np.mean([seconds(small, repeats=1) for _ in range(10)])
            for _ in range(3)
        ]
        ratios = np.median(times), memory[1] / memory[0]
        rows.append([name, f"{memory[0]:.0f}", *(f"{x:.1f}" for x in ratios)])
    table("Growth", ["job", "MB", "time, at ten times the points", "memory"], rows)


def others(X, unit):
    X = samples.shape("s_curve", 0, n=50_000, noise=0.1, dim=767)[0]
    fit = PrincipalCurve(Hypersphere(767)).fit
    rows = [
        [
            "50,000 points on S^767, default: U",
            f"{seconds(fit, X, repeats=1) / unit.seconds():.0f}",
        ],
        [
            "its peak memory, over the data's",
            f"{1e6 * peak_megabytes(fit, X) / X.nbytes:.2f}",
        ],
    ]
    X = wave(100_000)
    start = PrincipalCircle(S2).fit(X).circle_.resample(150).vertices
    model = PrincipalCurve(
        S2, mean="extrinsic", **(GIVEN | {"n_vertices": 150, "bandwidth": 0.03})
    )
    excess = (
        model.fit(X).reconstruction_error_ / plain_fit(X, start, 0.03, n_iter=20) - 1
    )
    rows.append(
        ["error against 20 plain iterations on 100,000 points", f"{excess:+.3%}"]
    )
    table("High dimension and accuracy", ["measure", "value"], rows)


def process_seconds(function):
    """Return the processor's time for one call, which other programs hardly change."""
    start = time.process_time()
    function()
    return time.process_time() - start


def path_fit(n, name=None):
    """Return the fit of a path through n points of the sphere, or of a named space."""
    rng = np.random.default_rng(0)
    times = rng.random(n)
    if name is None:
        points = samples.lift(wiggle(times) + rng.normal(scale=0.03, size=(n, 2)))
        return partial(SplineRegression(S2).fit, times, points)
    points = CASES[name].lift(rng, wiggle(times), noise=0.04)
    return partial(SplineRegression(CASES[name].space).fit, times, points)


def timed_curve_fit(n, name=None):
    """Return the fit of a PrincipalCurve to the points and times of `path_fit`."""
    fit = path_fit(n, name)
    times, points = fit.args
    space = S2 if name is None else CASES[name].space
    return partial(PrincipalCurve(space).fit, points, times=times)


def tied_path_fit(n):
    """The times are rounded to a thousand values."""
    fit = path_fit(n)
    return partial(fit.func, fit.args[0].round(3), fit.args[1])


def scipy_splines(n):
    """Return SciPy's cross-validated fits of the three coordinates of the same data."""
    times, points = path_fit(n).args
    order = np.argsort(times)
    return lambda: [make_smoothing_spline(times[order], x) for x in points[order].T]


def paths(X, unit):
    jobs = {
        "1,000 points on S^2": path_fit(1000),
        "the same by SciPy's make_smoothing_spline": scipy_splines(1000),
        "a million points": path_fit(10**6),
        "a million points at 1,000 times": tied_path_fit(10**6),
        "1,000 rotations": path_fit(1000, "rotations"),
        "350 SPD matrices": path_fit(350, "spd"),
        "150 shapes": path_fit(150, "shapes"),
        "PrincipalCurve, 1,000 points on S^2": timed_curve_fit(1000),
        "PrincipalCurve, 1,000 rotations": timed_curve_fit(1000, "rotations"),
        "PrincipalCurve, 350 SPD matrices": timed_curve_fit(350, "spd"),
        "PrincipalCurve, 150 shapes": timed_curve_fit(150, "shapes"),
    }
    rows = [[name, f"{unit.process_times(job):.3g}"] for name, job in jobs.items()]
    table("Paths", ["job", "U"], rows)

    sizes = (10**5, 10**6, 4 * 10**6)
    rows = [[f"{n:,}", f"{peak_megabytes(path_fit(n)):.0f}"] for n in sizes]
    table("Memory of a path", ["points", "MB"], rows)


def trips_fit(n_trips, n_fixes):
    """Return the fit of trips that wander round a route, each on its own clock."""
    X, t, groups = samples.trips(0, n_trips, n_fixes, stray=0.02)
    return partial(PrincipalCurve(S2).fit, X, times=t + 2 * groups, groups=groups)


def trips(X, unit):
    rows = [
        [
            f"{n_trips:,}",
            f"{n_fixes:,}",
            f"{unit.process_times(trips_fit(n_trips, n_fixes)):.3g}",
        ]
        for n_trips, n_fixes in ((10, 100), (50, 50), (20, 200), (1000, 1000))
    ]
    table("Mean routes", ["trips", "fixes of each", "U"], rows)


def trends(X, unit):
    counts = csr_array(np.random.default_rng(0).poisson(0.1, (10_000, 2000)))
    rows = []
    for n_tips in 3, 6:
        cells, truth = datasets.make_tree(10_000, n_tips=n_tips)
        tree = PrincipalTree(S2, root=truth[0]).fit(cells)
        job = partial(feature_trends, tree, cells, counts)
        rows.append([len(tree.lineages_), f"{unit.process_times(job):.3g}"])
    table("Trends of 2,000 genes in 10,000 cells", ["lineages", "U"], rows)


SECTIONS = {
    f.__name__: f
    for f in (everyday, given_settings, growth, others, paths, trips, trends)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    million = wave(10**6)
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section](million, Unit(million))
