"""Measure time, as ratios within this run, and memory.

Run ``python -m tests.benchmarks.speed``. It prints Markdown tables, and includes R's
princurve if that is installed.
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from geomstats.geometry.hypersphere import Hypersphere
from scipy.spatial import cKDTree

from geomstats_spc import (
    GeodesicPolyline,
    PrincipalCircle,
    PrincipalCurve,
    PrincipalNestedSpheres,
    bootstrap_band,
    datasets,
    to_latlon,
)
from tests import samples
from tests.benchmarks.report import run_r, seconds, table
from tests.oracles import plain_fit
from tests.samples import S2

SCRATCH = tempfile.TemporaryDirectory()
GIVEN = {"closed": True, "init": "circle", "n_vertices": 500, "bandwidth": 0.05}

PRINCURVE = """
fit_time <- system.time(
  fit <- principal_curve(x, df = 15, approx_points = 500))[["elapsed"]]
path <- fit$s[fit$ord[round(seq(1, nrow(x), length.out = 500))], ]
cat(fit_time, system.time(project_to_curve(x, path))[["elapsed"]])
"""


def wave(n):
    return np.random.default_rng(0).permutation(datasets.make_wave(n, grid=False)[0])


def peak_megabytes(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def times(X):
    vertices, earthquakes = datasets.make_wave(500)[1], datasets.fetch_earthquakes()
    extrinsic = PrincipalCurve(S2, mean="extrinsic", **GIVEN)
    jobs = {
        "U: nearest of 500 vertices, cKDTree": (cKDTree(vertices).query, X),
        "exact projection onto 500 segments": (
            GeodesicPolyline(S2, vertices, True).project,
            X,
        ),
        "fit, T=500, q=0.05, extrinsic": (extrinsic.fit, X),
        "fit, T=500, q=0.05, intrinsic": (PrincipalCurve(S2, **GIVEN).fit, X),
        "fit, every default": (PrincipalCurve(S2).fit, X),
        "77 earthquakes, T=500, q=0.05, extrinsic": (extrinsic.fit, earthquakes),
        "1,000 points, every default": (PrincipalCurve(S2).fit, wave(1000)),
    }
    found = {name: seconds(*job) for name, job in jobs.items()}
    unit = next(iter(found.values()))
    found |= dict(
        zip(
            ["princurve, fit", "princurve, projection"],
            run_r("princurve", PRINCURVE, X),
        )
    )
    table(
        "Time",
        ["job", "seconds", "U"],
        [[name, f"{t:.3g}", f"{t / unit:.3g}"] for name, t in found.items()],
    )


def blob(n, dim):
    deviations = 0.2 * 0.9 ** np.arange(dim)
    return samples.lift(deviations * np.random.default_rng(0).normal(size=(n, dim)))


def default_fit(X, **options):
    return partial(PrincipalCurve(Hypersphere(X.shape[1] - 1), **options).fit, X)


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
    "72 points on S^1023": (72, ring, default_fit),
    "2,000 points on S^767": (2000, s_curve, default_fit),
    "bootstrap_band, 1,000 points": (1000, wave, band),
    "nested spheres, 2,000 points on S^50": (2000, partial(blob, dim=50), nested),
    "read_points, a million rows": (10**6, wave, reading),
}


def growth(X):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.npy"
        np.save(path, wave(10**7))
        mapped = np.load(path, mmap_mode="r")
        for name, options in (
            ("extrinsic", {"mean": "extrinsic", **GIVEN}),
            ("default", {}),
        ):
            fit = PrincipalCurve(S2, **options).fit
            small, large = (
                np.array([seconds(fit, data, repeats=2), peak_megabytes(fit, data)])
                for data in (X, mapped)
            )
            rows.append([name, f"{small[1]:.0f}", *(f"{x:.1f}" for x in large / small)])
    table(
        "Growth",
        [
            "fit",
            "MB at one million",
            "time, ten million over one",
            "memory, ten million over one",
        ],
        rows,
    )


def others():
    X = samples.shape("s_curve", 0, n=50_000, noise=0.1, dim=767)[0]
    fit = PrincipalCurve(Hypersphere(767)).fit
    rows = [
        [
            "50,000 points on S^767, default: seconds",
            f"{seconds(fit, X, repeats=1):.0f}",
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


if __name__ == "__main__":
    million = wave(10**6)
    times(million)
    growth(million)
    others()
