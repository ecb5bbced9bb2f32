"""Measure the error of SplineRegression's paths, and the coverage of their radii.

Run ``python -m tests.benchmarks.paths [simulated] [real]``. It prints Markdown tables.
The real cases are the ``.npz`` files in the folder ``paths`` of $GEOMSTATS_SPC_DATA.
"""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from scipy.signal import lfilter

from geomstats_spc import SplineRegression
from tests.benchmarks.report import real_cases, table
from tests.quality import length_of
from tests.samples import S2
from tests.spaces import kendall

N_SIMULATIONS = 300
#: Each simulation has this many points, with about this noise in each direction.
N_POINTS = 200
NOISE = 0.05
#: The correlation between consecutive errors, in the kind that has one.
CORRELATION = 0.7
KINDS = ("gaussian", "heavy tails", "correlated", "subjects", "studies", "noisy dates")

#: The standard deviations of the running means, as shares of the range of the times.
WINDOWS = np.geomspace(3e-4, 0.5, 22)
#: A path's error may be this many times that of the best running mean. The noise of
#: held-out points hides most differences, so the limit is tighter on them.
ERROR_LIMIT_ON_TRUTH = 1.25
ERROR_LIMIT_HELD_OUT = 1.06
#: A path may be this many times as long as that running mean.
LENGTH_LIMIT = 2.0
N_FOLDS = 5
#: Lengths are measured through the points at these fractions of a path.
FRACTIONS = np.linspace(0, 1, 2000)


class Coverage(NamedTuple):
    """The means, over some times, of what a 95% radius should be compared with."""

    share: float
    radius: float
    error: float


def wiggle(times, cycles=1.0, phase=0.0):
    """Return a wave in the plane, for times from 0 to 1."""
    height = 0.25 * np.sin(2 * np.pi * cycles * times + phase)
    return np.column_stack([1.2 * times - 0.6, height])


def onto_sphere(plane):
    return S2.projection(np.column_stack([plane, np.ones(len(plane))]))


def simulate(kind, seed):
    """Fit one random wave with one kind of errors, and measure it at 50 times."""
    rng = np.random.default_rng(seed)
    path = partial(wiggle, cycles=rng.uniform(0.5, 2), phase=rng.uniform(0, 2 * np.pi))
    times = np.sort(rng.random(N_POINTS))
    noise = rng.normal(size=(N_POINTS, 2))
    stated_times = times
    known = {}

    if kind == "heavy tails":
        noise /= np.sqrt(rng.chisquare(3, (N_POINTS, 1)) / 3)
    elif kind == "correlated":
        noise[1:] *= np.sqrt(1 - CORRELATION**2)
        noise = lfilter([1], [1, -CORRELATION], noise, axis=0)
    elif kind == "subjects":
        known["groups"] = rng.integers(0, 10, N_POINTS)
    elif kind == "studies":
        known["groups"] = np.arange(N_POINTS) // 8
    elif kind == "noisy dates":
        known["time_errors"] = rng.uniform(0.01, 0.06, N_POINTS)
        stated_times = rng.normal(times, known["time_errors"])

    # Half of the variance is shared by the rows of a group.
    if "groups" in known:
        shared = rng.normal(size=(known["groups"].max() + 1, 2))
        noise = (noise + shared[known["groups"]]) / np.sqrt(2)

    points = onto_sphere(path(times) + NOISE * noise)
    model = SplineRegression(S2).fit(stated_times, points, **known)
    at = np.linspace(times[0], times[-1], 50)
    return coverage_of(model, at, onto_sphere(path(at)))


def coverage_of(model, times, true_points):
    error = model.space.metric.dist(model.predict(times), true_points)
    radius = model.confidence(times)
    return Coverage(np.mean(error <= radius), radius.mean(), error.mean())


def mean_coverage(kind, n_simulations):
    results = [simulate(kind, seed) for seed in range(n_simulations)]
    return Coverage(*np.mean(results, axis=0))


def simulated():
    rows = []
    for kind in KINDS:
        found = mean_coverage(kind, N_SIMULATIONS)
        ratio = found.radius / found.error
        rows.append([kind, f"{found.share:.1%}", f"{ratio:.2f}", f"{found.error:.4f}"])
    header = ["errors", "the 95% radius covers", "radius / error", "error, radians"]
    table(f"Paths: {N_SIMULATIONS} simulations each", header, rows)


class RealCase:
    """Dated points from a file, with the true path if that is known."""

    def __init__(self, arrays):
        self.arrays = arrays
        self.kind = str(self.arrays["space"])
        self.times = self.arrays["times"]
        self.points = self.arrays["X"]
        self.has_truth = "true_times" in self.arrays
        self.period = float(self.arrays["period"]) if "period" in self.arrays else None
        self.span = self.period or np.ptp(self.times)
        self.all_rows = np.ones(len(self.times), dtype=bool)

    @property
    def space(self):
        shape = self.points.shape[1:]
        if self.kind == "rotations":
            return SpecialOrthogonal(3)
        if self.kind == "spd":
            return SPDMatrices(shape[0])
        if self.kind == "kendall":
            return kendall(*shape)
        return Hypersphere(shape[0] - 1)

    def flatten(self, points):
        """Return rows whose straight distances are about those by the metric."""
        if self.kind == "spd":
            values, axes = np.linalg.eigh(points)
            points = np.einsum("nij,nj,nkj->nik", axes, np.log(values), axes)
        elif self.kind == "kendall":
            reference = self.points[len(self.points) // 2]
            points = points @ nearest_orthogonal(points.swapaxes(1, 2) @ reference)
        return points.reshape(len(points), -1)

    def fit(self, rows):
        names = {"errors", "time_errors", "groups"} & set(self.arrays)
        known = {name: self.arrays[name][rows] for name in names}
        model = SplineRegression(self.space, period=self.period)
        return model.fit(self.times[rows], self.points[rows], **known)

    def spline(self, rows, at):
        return self.flatten(self.fit(rows).predict(at))

    def running_mean(self, window, rows, at):
        """Return the Gaussian running mean of some rows, put back onto the space."""
        lag = np.abs(np.subtract.outer(at, self.times[rows]))
        if self.period:
            lag = np.minimum(lag % self.period, -lag % self.period)
        squares = (lag / (window * self.span)) ** 2
        kernel = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
        kernel /= kernel.sum(axis=1, keepdims=True)
        means = kernel @ self.flatten(self.points[rows])

        if self.kind == "spd":
            return means
        if self.kind == "rotations":
            return nearest_orthogonal(means.reshape(-1, 3, 3)).reshape(-1, 9)
        return means / np.linalg.norm(means, axis=1, keepdims=True)

    def error(self, method):
        """Return a method's mean distance from the truth, or from held-out groups."""
        if self.has_truth:
            found = method(self.all_rows, self.arrays["true_times"])
            misses = found - self.flatten(self.arrays["true_points"])
            return np.linalg.norm(misses, axis=1).mean()

        labels = self.arrays.get("groups", np.arange(len(self.times)))
        distinct, group = np.unique(labels, return_inverse=True)
        fold = np.random.default_rng(0).permutation(len(distinct))[group] % N_FOLDS
        misses = self.flatten(self.points).astype(float)
        for held_out in range(N_FOLDS):
            is_out = fold == held_out
            misses[is_out] -= method(~is_out, self.times[is_out])
        return np.linalg.norm(misses, axis=1).mean()


def nearest_orthogonal(matrices):
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def judge(case):
    """Return a row of the table, against the running mean that is best in hindsight."""
    errors = [case.error(partial(case.running_mean, window)) for window in WINDOWS]
    error = case.error(case.spline) / min(errors)

    model = case.fit(case.all_rows)
    at = case.times.min() + case.span * FRACTIONS
    best_mean = case.running_mean(WINDOWS[np.argmin(errors)], case.all_rows, at)
    length = length_of(case.flatten(model.curve_(FRACTIONS))) / length_of(best_mean)

    limit = ERROR_LIMIT_ON_TRUTH if case.has_truth else ERROR_LIMIT_HELD_OUT
    passes = error <= limit and length <= LENGTH_LIMIT
    row = ["yes" if passes else "no", f"{error:.2f}", f"{length:.1f}"]
    if not case.has_truth:
        return [*row, "", ""]
    found = coverage_of(model, case.arrays["true_times"], case.arrays["true_points"])
    return [*row, f"{found.share:.0%}", f"{found.radius / found.error:.1f}"]


def real():
    cases = real_cases("paths")
    rows = [[name, *judge(RealCase(arrays))] for name, arrays in cases.items()]
    n_passed = sum(row[1] == "yes" for row in rows)
    title = f"Real paths against the best running mean: {n_passed} of {len(rows)} pass"
    header = ["case", "passes", "error", "length", "covers", "radius / error"]
    table(title, header, rows)


SECTIONS = {"simulated": simulated, "real": real}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
