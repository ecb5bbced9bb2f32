"""Score PrincipalTree on real branching data, and fit the weights of its score.

Run ``python -m tests.benchmarks.real_trees FOLDER [fits|held_out|weights]`` on a folder
of real cases, which the accuracy page describes. It includes elpigraph-python and
simpleppt if they are installed.
"""

import argparse
import importlib.util
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.special import softmax
from scipy.stats import spearmanr

from geomstats_spc import FitWarning, PrincipalTree
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._branching.branches import route_to_tree
from geomstats_spc.learning._branching.knowledge import Knowledge
from geomstats_spc.learning._branching.trees import (
    TREE_WEIGHTS,
    TreeMeasures,
    denoised_paths,
    propose_trees,
)
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._outliers.background import find_inliers
from tests.benchmarks.report import table

SEEDS = range(5)
COLUMNS = [
    "distances",
    "from the root",
    "tips right, of 16",
    "controls unbranched, of 7",
]
#: In the fit of the weights, the right tips are worth this much rank correlation, and a
#: tree that is this much worse than the best is e times less good.
TIPS_WORTH, SCALE = 0.15, 0.05


def along_graph(edges, lengths, edge, share):
    """Return a function of two arrays of rows: their distances along a graph."""
    size = edges.max() + 1
    links = coo_array((lengths + 1e-15, edges.T.astype(np.int32)), (size, size))
    paths = shortest_path(links.tocsr(), directed=False)
    ends, offsets = edges[edge], lengths[edge, None] * np.c_[share, 1 - share]

    def between(i, j):
        ways = paths[ends[i, :, None], ends[j, None]]
        ways = (ways + offsets[i, :, None] + offsets[j, None]).min(axis=(1, 2))
        return np.where(edge[i] == edge[j], abs(offsets[i, 0] - offsets[j, 0]), ways)

    return between


def along_chords(X, vertices, edges):
    """Return `along_graph` for points that are projected onto straight edges."""
    start, step = vertices[edges[:, 0]], np.diff(vertices[edges], axis=1)[:, 0]
    squares = np.sum(step**2, axis=1) + 1e-300
    ahead = (X - X[0]) @ step.T - np.sum((start - X[0]) * step, axis=1)
    share = np.clip(ahead / squares, 0, 1)
    to_start = np.sum((start - X[0]) ** 2, axis=1) - 2 * (X - X[0]) @ (start - X[0]).T
    edge = np.argmin(to_start - share * (2 * ahead - share * squares), axis=1)
    return along_graph(edges, np.sqrt(squares), edge, share[np.arange(len(X)), edge])


class Judge:
    """Compares trees with that of one case."""

    def __init__(self, case):
        rows, self.tips = np.flatnonzero(case["scored"]), max(2, int(case["tips"]))
        pairs = np.random.default_rng(0).choice(rows, (2, 20_000))
        self.X, self.pairs = (
            case["X"],
            [pairs, (np.full(len(rows), case["root"]), rows)],
        )
        true = along_graph(
            *(case[key] for key in ("edges", "lengths", "edge", "along"))
        )
        self.truth = [true(*pair).round(12) for pair in self.pairs]

    def __call__(self, vertices, edges):
        """Return the two rank correlations, and whether the tips are right."""
        fitted = along_chords(self.X, vertices, edges)
        found = [fitted(*pair).round(12) for pair in self.pairs]
        tips = np.sum(np.bincount(edges.ravel()) == 1)
        right = tips >= 8 if self.tips > 20 else abs(tips - self.tips) <= 1
        right = tips == 2 if self.tips == 2 else right and tips > 2
        return *(spearmanr(*two)[0] for two in zip(self.truth, found)), right


def ours(X, seed):
    warnings.simplefilter("ignore", FitWarning)
    tree = PrincipalTree(Hypersphere(X.shape[1] - 1), random_state=seed).fit(X).tree_
    return tree.vertices, tree.edges


def elpigraph(X, seed):
    import elpigraph

    scale = X.std(axis=0).max()
    nodes = min(50, len(X) // 4)
    fit = elpigraph.computeElasticPrincipalTree(X / scale, NumNodes=nodes, Do_PCA=False)
    return scale * fit[0]["NodePositions"], fit[0]["Edges"][0]


def simpleppt(X, seed):
    import simpleppt

    scale = X.std(axis=0).max()
    fit = simpleppt.ppt(
        X / scale, Nodes=min(50, len(X) // 4), seed=seed, progress=False
    )
    return scale * fit.F.T, np.argwhere(np.triu(fit.B))


def summary(names, results):
    """Average the results, [n_cases, n_seeds, 3], over the seeds and the cases."""
    results = np.nan_to_num(np.array(results, float)).mean(axis=1)
    control = np.array([name.startswith("controls") for name in names])
    means = (f"{x:.3f}" for x in results[~control, :2].mean(axis=0))
    return [*means, *(f"{results[rows, 2].sum():.1f}" for rows in (~control, control))]


def fits(cases):
    def run(method, case):
        return [Judge(case)(*method(case["X"], seed)) for seed in SEEDS]

    peers = [f for f in (elpigraph, simpleppt) if importlib.util.find_spec(f.__name__)]
    rows = []
    for method in ours, *peers:
        results = Parallel(n_jobs=-1)(delayed(run)(method, c) for c in cases.values())
        rows.append([method.__name__, *summary(cases, results)])
    table("Real trees", ["", *COLUMNS], rows)


def measure_routes(case, seed):
    """Return the measures of each candidate, and how it is judged before any step."""
    X, judge = case["X"], Judge(case)
    geometry = geometry_of(Hypersphere(X.shape[1] - 1))
    samples = Subsamples.draw(geometry, Sample(X, np.ones(len(X))), seed)
    distances = find_inliers(geometry, samples, [False], False).table
    routes = propose_trees(distances.scaling)
    results = [
        judge(*route_to_tree(distances, r, Knowledge()).to_edges()[:2]) for r in routes
    ]
    return np.array(
        list(map(TreeMeasures(distances, denoised_paths(distances)), routes))
    ), np.nan_to_num(results)


def fit_weights(candidates, used):
    """Maximise the expected merit of a candidate that is drawn by its score."""

    def loss(weights):
        total, slope = 0.02 * weights @ weights, 0.04 * weights
        for measures, results in candidates:
            merit = results @ [0.5, 0.5, TIPS_WORTH]
            merit, chance = (
                np.exp((merit - merit.max()) / SCALE),
                softmax(-measures @ weights),
            )
            total -= np.log(chance @ merit + 0.03)
            slope += (
                chance * (merit - chance @ merit) / (chance @ merit + 0.03) @ measures
            )
        return total, slope * used

    return minimize(loss, 5.0 * used, jac=True, method="L-BFGS-B").x


def candidates_of(cases):
    """Return the candidates of each case at each seed, and its family."""
    jobs = (delayed(measure_routes)(c, seed) for c in cases.values() for seed in SEEDS)
    found = iter(Parallel(n_jobs=-1)(jobs))
    candidates = {name: [next(found) for _ in SEEDS] for name in cases}
    family = {name: name.split("__")[0] for name in cases}
    return candidates, family


def held_out(cases):
    """Make default fits with weights that were fitted without the case's family."""
    (candidates, family), results = candidates_of(cases), []
    for name, case in cases.items():
        others = [c for n in cases if family[n] != family[name] for c in candidates[n]]
        found = fit_weights(others, np.ones(len(TREE_WEIGHTS)))
        with mock.patch.dict(TREE_WEIGHTS, zip(TREE_WEIGHTS, found)):
            results.append([Judge(case)(*ours(case["X"], seed)) for seed in SEEDS])
    table("Default fits, with each family held out", COLUMNS, [summary(cases, results)])


def weights(cases):
    candidates, family = candidates_of(cases)

    def fitted(used, without=None):
        names = [name for name in cases if family[name] != without]
        return fit_weights([c for name in names for c in candidates[name]], used)

    everything = np.ones(len(TREE_WEIGHTS))
    table("Weights", TREE_WEIGHTS, [fitted(everything).round(1)])
    rows = []
    for left_out, used in zip(
        [None, *TREE_WEIGHTS], [everything, *(1 - np.diag(everything))]
    ):
        held = {f: fitted(used, f) for f in set(family.values())}
        results = [
            [r[np.argmin(m @ held[family[name]])] for m, r in candidates[name]]
            for name in cases
        ]
        rows.append(
            [f"without {left_out}" if left_out else "all", *summary(cases, results)]
        )
    table("With each family held out", ["measures", *COLUMNS], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", default=["fits", "held_out"])
    args = parser.parse_args()
    cases = {p.stem: dict(np.load(p)) for p in sorted(args.folder.glob("*.npz"))}
    for section in args.sections:
        {"fits": fits, "held_out": held_out, "weights": weights}[section](cases)


if __name__ == "__main__":
    main()
