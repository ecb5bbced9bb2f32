"""Recompute the tables of Lee, Kim and Oh (2021).

Run ``python -m tests.benchmarks.paper``. It prints Markdown tables.
"""

import argparse
import re
import warnings
from itertools import product

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc import PrincipalCurve, datasets
from tests.benchmarks.report import table

METHODS = ("extrinsic", "intrinsic", "Hauberg")

#: For each (T, q), the error and the number of distinct projections of each method.
TABLE_1 = {
    (77, 0.2): [(2.662, 74), (4.391, 72), (12.067, 22)],
    (77, 0.1): [(0.463, 76), (0.467, 76), (4.920, 9)],
    (77, 0.05): [(0.359, 74), (0.359, 73), (1.313, 16)],
    (77, 0.01): [(0.061, 75), (0.061, 75), (0.227, 27)],
    (500, 0.2): [(2.193, 75), (3.460, 72), (11.300, 30)],
    (500, 0.1): [(0.715, 75), (0.732, 74), (3.903, 18)],
    (500, 0.05): [(0.298, 75), (0.200, 75), (0.963, 27)],
    (500, 0.01): [(0.036, 75), (0.036, 75), (0.121, 37)],
}
TABLE_2 = {
    (500, 0.05): [(2.502, 336), (2.504, 337), (2.534, 223)],
    (500, 0.03): [(1.741, 332), (1.741, 333), (2.637, 119)],
    (500, 0.01): [(0.669, 315), (0.669, 317), (1.253, 92)],
}
#: The columns of Tables 3 and 4, whose rows hold "mean (standard deviation)".
COLUMNS = [(noise, q) for noise in (0.07, 0.1) for q in (0.05, 0.03, 0.01)]
ROWS = [
    (T, form, m) for T in (100, 500) for form in ("circle", "wave") for m in METHODS[1:]
]


def _rows(text):
    return dict(zip(ROWS, text.strip().splitlines(), strict=True))


TABLE_3 = _rows("""
0.093 (0.026) 0.12 (0.027) 0.095 (0.013) 0.201 (0.048) 0.216 (0.046) 0.137 (0.025)
0.117 (0.073) 0.408 (0.149) 0.298 (0.038) 0.370 (0.205) 0.74 (0.208) 0.494 (0.063)
0.71 (0.114) 0.329 (0.097) 0.084 (0.023) 0.673 (0.150) 0.346 (0.113) 0.124 (0.038)
2.444 (0.059) 2.158 (0.155) 0.568 (0.055) 2.544 (0.118) 2.103 (0.563) 0.796 (0.094)
0.088 (0.026) 0.118 (0.023) 0.091 (0.018) 0.21 (0.050) 0.207 (0.043) 0.129 (0.018)
0.089 (0.027) 0.205 (0.079) 0.269 (0.034) 0.233 (0.087) 0.453 (0.177) 0.397 (0.079)
0.535 (0.065) 0.239 (0.056) 0.072 (0.020) 0.574 (0.094) 0.237 (0.082) 0.110 (0.031)
2.006 (0.697) 1.831 (0.146) 0.529 (0.043) 1.906 (0.847) 1.756 (0.696) 0.688 (0.073)
""")
TABLE_4 = _rows("""
99.02 (0.32) 98.92 (0.34) 98.84 (0.47) 99.08 (0.34) 98.72 (1.11) 98.20 (1.12)
87.70 (7.95) 56.68 (17.99) 64.70 (3.22) 69.80 (12.28) 47.04 (15.44) 60.42 (2.83)
93.36 (4.47) 97.28 (2.13) 99.32 (0.51) 95.82 (3.77) 96.72 (2.22) 99.10 (0.65)
22.72 (2.77) 25.94 (2.65) 62.14 (2.49) 24.5 (3.63) 32.16 (16.72) 58.84 (3.04)
99.08 (0.27) 99.02 (0.25) 98.76 (0.69) 99.1 (0.30) 99.04 (0.49) 99.30 (1.09)
97.8 (1.47) 89 (8.63) 79.28 (4.60) 93.64 (5.29) 78.72 (13.08) 73.86 (7.28)
99.18 (0.39) 98.5 (1.27) 99.26 (0.56) 99.22 (0.42) 98.84 (1.20) 99.18 (0.66)
45.2 (24.8) 43.38 (3.72) 73.20 (3.42) 52.04 (26.81) 50.64 (19.99) 71.52 (4.38)
""")
TABLE_5 = {
    "extrinsic": "0.211 (0.230) 0.179 (0.162) 0.199 (0.235)",
    "intrinsic": "0.729 (0.493) 0.267 (0.264) 0.150 (0.232)",
    "Hauberg": "1.990 (0.815) 0.481 (0.215) 0.357 (0.251)",
}
TABLE_5_BANDWIDTHS = (0.03, 0.005, 0.002)


def cells(row):
    return np.array(re.findall(r"[\d.]+", row), float).reshape(-1, 2)


def recipe(X, method, n_vertices, bandwidth, resample=False, space=None):
    """Fit as the paper did or, with ``resample``, to convergence with re-spacing."""
    model = PrincipalCurve(
        space or Hypersphere(X.shape[1] - 1),
        bandwidth=bandwidth,
        n_vertices=n_vertices,
        closed=True,
        init="circle",
        mean="extrinsic" if method == "Hauberg" else method,
        projection="vertex" if method == "Hauberg" else "exact",
    )
    if resample:
        return model.fit(X)
    with warnings.catch_warnings():
        # The recipe stops after ten iterations, converged or not.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.set_params(resample=False, tol=1e-2, max_iter=10).fit(X)


def n_distinct(model, X):
    return len(np.unique(model.project(X).round(9), axis=0))


def simulate(form, noise, seed, *settings):
    """Return the error from the true points, and the number of distinct projections.

    The settings are those of `recipe`; without any, the fit is the default one.
    """
    make, options = {
        "circle": (datasets.make_circle, {}),
        "wave": (datasets.make_wave, {"frequency": 8}),
        "hyperwave": (datasets.make_hyperwave, {}),
    }[form]
    X, truth = make(noise=noise, random_state=seed, **options)
    default = PrincipalCurve(Hypersphere(X.shape[1] - 1))
    model = recipe(X, *settings) if settings else default.fit(X)
    error = np.sum(model.space.metric.squared_dist(truth, model.project(truth)))
    return error, n_distinct(model, X)


def real_table(title, X, published):
    def summary(model):
        return f"{model.reconstruction_error_:.3f} / {n_distinct(model, X)}"

    rows = [
        [T, q, method, f"{error:.3f} / {count}"]
        + [summary(recipe(X, method, T, q, resample)) for resample in (False, True)]
        for (T, q), row in published.items()
        for method, (error, count) in zip(METHODS, row)
    ]
    default = PrincipalCurve(Hypersphere(2)).fit(X)
    T, q = len(default.curve_.vertices), f"{default.bandwidth_:.3f}"
    rows.append([T, q, "defaults", "", "", summary(default)])
    table(title, ["T", "q", "method", "paper", "recipe", "re-spaced"], rows)


def simulated_tables(repeat):
    def compare(ours, published):
        missed = abs(ours - published[0]) > published[1]
        return (
            f"{'**' * int(missed)}{ours:.3g}{'**' * int(missed)} / {published[0]:.3g}"
        )

    found = {
        (T, form, method): [repeat(form, noise, method, T, q) for noise, q in COLUMNS]
        for T, form, method in ROWS
    }
    head = ["T", "form", "method"] + [f"sigma {noise}, q {q}" for noise, q in COLUMNS]
    for measure, published in enumerate([TABLE_3, TABLE_4]):
        rows = [
            [*key, *(compare(x[measure], p) for x, p in zip(found[key], cells(row)))]
            for key, row in published.items()
        ]
        hits = sum("*" not in cell for row in rows for cell in row[3:])
        table(f"Table {3 + measure}: {hits} of 48 within one deviation", head, rows)

    rows = []
    for form, noise in product(("circle", "wave"), (0.07, 0.1)):
        fits = [
            repeat(form, noise, "intrinsic", 500, q, True) for q in (0.05, 0.03, 0.01)
        ]
        best = min(error for error, _ in fits)
        rows.append([form, noise, *(f"{x:.3g}" for x in (best, *repeat(form, noise)))])
    head = [
        "form",
        "sigma",
        "re-spaced, best q",
        "default error",
        "default projections",
    ]
    table("The same simulations with our settings", head, rows)

    rows = [
        [method, q, f"{mean:.3f} ({deviation:.3f})"]
        + [
            f"{repeat('hyperwave', 0.05, method, 300, q, r)[0]:.3f}"
            for r in (False, True)
        ]
        for method, row in TABLE_5.items()
        for q, (mean, deviation) in zip(TABLE_5_BANDWIDTHS, cells(row))
    ]
    rows.append(["defaults", "", "", "", f"{repeat('hyperwave', 0.05)[0]:.3f}"])
    table("Table 5", ["method", "q", "paper", "recipe", "re-spaced"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=50)
    args = parser.parse_args()

    def repeat(form, noise, *settings):
        tasks = (
            delayed(simulate)(form, noise, seed, *settings)
            for seed in range(args.repetitions)
        )
        return np.mean(Parallel(n_jobs=-1)(tasks), axis=0)

    real_table("Table 1", datasets.fetch_earthquakes(), TABLE_1)
    real_table("Table 2, on our gait data", datasets.fetch_gait(), TABLE_2)
    simulated_tables(repeat)


if __name__ == "__main__":
    main()
