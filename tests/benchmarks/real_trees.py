"""Score PrincipalTree on real branching data, and fit the weights of its measures.

Run ``python -m tests.benchmarks.real_trees FOLDER [fits|held_out|weights]`` on a folder
of real cases, which the accuracy page describes. It includes elpigraph-python and
simpleppt if they are installed.

A *case* is one data set with its true tree. Its name begins with its *family*, such as
``rivers``, and the cases of the family ``controls`` have no branches.
"""

import argparse
import importlib.util
import warnings
from pathlib import Path
from typing import NamedTuple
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
from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._branching.measures import (
    TREE_WEIGHTS,
    TreeMeasures,
    denoised_paths,
)
from geomstats_spc.learning._branching.trees import propose_trees
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._outliers.background import find_inliers
from geomstats_spc.learning._outliers.streams import StreamRequest
from tests.benchmarks.report import table

#: Each case is fitted with each of these seeds.
SEEDS = range(5)
#: The headings of the figures that `summary` returns.
COLUMNS = [
    "distances",
    "from the root",
    "tips right, of 16",
    "controls unbranched, of 7",
]

#: The distances along two trees are compared on this many random pairs of points.
N_PAIRS = 20_000
#: They are rounded to this many decimals, so that rounding errors break no tie.
DISTANCE_DECIMALS = 12
#: This is added to each edge's length, since SciPy takes a length of 0 for no edge.
MIN_EDGE_LENGTH = 1e-15
#: This is added to each edge's squared length, so that nothing is divided by 0.
MIN_SQUARED_LENGTH = 1e-300
#: A true tree with more tips than this is *bushy*, and no fit has to find them all.
BUSHY_TIPS = 20
#: The fit of a bushy tree is right if it has at least this many tips.
MIN_TIPS_OF_BUSHY_FIT = 8

#: The trees of the other packages get at most this many nodes.
MAX_PEER_NODES = 50
#: On small data they get fewer, so that each node has this many points.
POINTS_PER_PEER_NODE = 4

#: In the fit of the weights, the right tips are worth this much rank correlation.
TIPS_WORTH = 0.15
#: A tree whose merit is this much below the best one's is e times less good.
MERIT_SCALE = 0.05
#: This is added to the expected goodness of each choice, which bounds one case's loss.
MIN_GOODNESS = 0.03
#: The loss includes this many times the sum of the squared weights.
WEIGHT_PENALTY = 0.02
#: The search starts with this weight for each measure.
FIRST_WEIGHT = 5.0


class FittedTree(NamedTuple):
    """A tree with straight edges, as each of the methods returns it."""

    vertices: np.ndarray
    #: The two vertices of each edge, [n_edges, 2].
    edges: np.ndarray


class Verdict(NamedTuple):
    """How well a fitted tree agrees with the true one."""

    #: The rank correlation of the distances along the two trees, within random pairs.
    pair_correlation: float
    #: The rank correlation of the distances from the root.
    root_correlation: float
    has_right_tips: bool


class Candidates(NamedTuple):
    """The candidate trees of one case at one seed."""

    #: The measures of each, [n_candidates, n_measures].
    measures: np.ndarray
    #: The `Verdict` on each, [n_candidates, 3].
    verdicts: np.ndarray


class PointsOnGraph:
    """Points that each lie on an ``edge`` of a graph, at a ``share`` of its length."""

    def __init__(self, edges, lengths, edge, share):
        n_vertices = edges.max() + 1
        links = coo_array(
            (lengths + MIN_EDGE_LENGTH, edges.T.astype(np.int32)),
            shape=(n_vertices, n_vertices),
        )
        self._among_vertices = shortest_path(links.tocsr(), directed=False)
        self._edge = edge
        # The two ends of each point's edge, and its distances to them, [n_points, 2].
        self._ends = edges[edge]
        self._to_ends = lengths[edge, None] * np.column_stack([share, 1 - share])

    def distances(self, rows, other_rows):
        """Return the distance along the graph within each pair of points."""
        # A way leaves the first point's edge by either end, and enters the second
        # point's edge by either end. So the ways are [n_pairs, 2, 2].
        exits = self._ends[rows, :, None]
        entries = self._ends[other_rows, None, :]
        to_exits = self._to_ends[rows, :, None]
        from_entries = self._to_ends[other_rows, None, :]
        ways = self._among_vertices[exits, entries] + to_exits + from_entries

        on_same_edge = self._edge[rows] == self._edge[other_rows]
        within_edge = abs(self._to_ends[rows, 0] - self._to_ends[other_rows, 0])
        distances = np.where(on_same_edge, within_edge, ways.min(axis=(1, 2)))
        return distances.round(DISTANCE_DECIMALS)


def project_on_edges(X, vertices, edges):
    """Return the projections of points onto the nearest of some straight edges."""
    starts = vertices[edges[:, 0]]
    steps = vertices[edges[:, 1]] - starts
    squared_lengths = np.sum(steps**2, axis=1) + MIN_SQUARED_LENGTH
    # Coordinates relative to one of the points keep their precision in a small region.
    local_points = X - X[0]
    local_starts = starts - X[0]

    # These tables are [n_points, n_edges]. The squared distances leave out each point's
    # own square, which is the same for every edge.
    ahead = local_points @ steps.T - np.sum(local_starts * steps, axis=1)
    shares = np.clip(ahead / squared_lengths, 0, 1)
    to_starts = np.sum(local_starts**2, axis=1) - 2 * local_points @ local_starts.T
    to_edges = to_starts - shares * (2 * ahead - shares * squared_lengths)

    nearest_edge = np.argmin(to_edges, axis=1)
    share = shares[np.arange(len(X)), nearest_edge]
    return PointsOnGraph(edges, np.sqrt(squared_lengths), nearest_edge, share)


class Judge:
    """Compares fitted trees with the true tree of one case."""

    def __init__(self, case):
        self._X = case["X"]
        self._n_true_tips = max(2, int(case["tips"]))
        self._scored = np.flatnonzero(case["scored"])
        self._root = np.full(len(self._scored), case["root"])
        rng = np.random.default_rng(0)
        self._rows, self._partners = rng.choice(self._scored, (2, N_PAIRS))

        truth = PointsOnGraph(
            case["edges"], case["lengths"], case["edge"], case["along"]
        )
        self._true_in_pairs = truth.distances(self._rows, self._partners)
        self._true_from_root = truth.distances(self._root, self._scored)

    def __call__(self, vertices, edges):
        """Return the `Verdict` on a tree."""
        fitted = project_on_edges(self._X, vertices, edges)
        in_pairs = fitted.distances(self._rows, self._partners)
        from_root = fitted.distances(self._root, self._scored)
        n_tips = np.count_nonzero(np.bincount(edges.ravel()) == 1)
        return Verdict(
            pair_correlation=spearmanr(self._true_in_pairs, in_pairs).statistic,
            root_correlation=spearmanr(self._true_from_root, from_root).statistic,
            has_right_tips=self._are_right_tips(n_tips),
        )

    def _are_right_tips(self, n_tips):
        """Return whether a number of tips is near enough to the true one."""
        if self._n_true_tips == 2:
            return n_tips == 2
        if self._n_true_tips > BUSHY_TIPS:
            return n_tips >= MIN_TIPS_OF_BUSHY_FIT
        return n_tips > 2 and abs(n_tips - self._n_true_tips) <= 1


def sphere_of(X):
    """Return the sphere that holds some unit vectors."""
    return Hypersphere(dim=X.shape[1] - 1)


def ours(X, seed):
    """Return the default tree of PrincipalTree."""
    warnings.simplefilter("ignore", FitWarning)
    model = PrincipalTree(sphere_of(X), random_state=seed).fit(X)
    return FittedTree(model.tree_.vertices, model.tree_.edges)


def n_peer_nodes(X):
    """Return the number of nodes that the other packages are asked for."""
    return min(MAX_PEER_NODES, len(X) // POINTS_PER_PEER_NODE)


def elpigraph(X, seed):
    """Return the tree of elpigraph-python. The seed is not used."""
    import elpigraph

    scale = X.std(axis=0).max()
    trees = elpigraph.computeElasticPrincipalTree(
        X / scale, NumNodes=n_peer_nodes(X), Do_PCA=False
    )
    tree = trees[0]
    return FittedTree(scale * tree["NodePositions"], edges=tree["Edges"][0])


def simpleppt(X, seed):
    """Return the tree of simpleppt."""
    import simpleppt

    scale = X.std(axis=0).max()
    tree = simpleppt.ppt(X / scale, Nodes=n_peer_nodes(X), seed=seed, progress=False)
    return FittedTree(scale * tree.F.T, edges=np.argwhere(np.triu(tree.B)))


def judge_method(method, case):
    """Return the `Verdict` on a method's tree of one case, at each seed."""
    judge = Judge(case)
    trees = [method(case["X"], seed) for seed in SEEDS]
    return [judge(tree.vertices, tree.edges) for tree in trees]


def family_of(name):
    """Return the family of the case that has a name."""
    return name.split("__")[0]


def summary(names, verdicts):
    """Return the figures of `COLUMNS` as text, from verdicts, [n_cases, n_seeds, 3]."""
    means = np.nan_to_num(np.array(verdicts, float)).mean(axis=1)
    pair_correlations, root_correlations, shares_right = means.T
    is_control = np.array([name.startswith("controls") for name in names])
    return [
        f"{pair_correlations[~is_control].mean():.3f}",
        f"{root_correlations[~is_control].mean():.3f}",
        f"{shares_right[~is_control].sum():.1f}",
        f"{shares_right[is_control].sum():.1f}",
    ]


def fits(cases):
    """Print the figures of our default fit, and of each other installed package."""
    methods = [ours]
    for peer in elpigraph, simpleppt:
        if importlib.util.find_spec(peer.__name__):
            methods.append(peer)
    rows = []
    for method in methods:
        tasks = [delayed(judge_method)(method, case) for case in cases.values()]
        verdicts = Parallel(n_jobs=-1)(tasks)
        rows.append([method.__name__, *summary(cases, verdicts)])
    table("Real trees", ["", *COLUMNS], rows)


def measure_candidates(case, seed):
    """Return the candidates of a case, judged before any step of the iteration."""
    X = case["X"]
    geometry = geometry_of(sphere_of(X))
    samples = Subsamples.draw(geometry, Sample(X, np.ones(len(X))), seed)
    request = StreamRequest(closed_options=[False])
    distances = find_inliers(
        geometry, samples, request, robust=False, may_branch=True
    ).table
    routes = propose_trees(distances.scaling)

    judge = Judge(case)
    verdicts = []
    for route in routes:
        vertices, edges, _ = route_to_tree(distances, route, TreeHints()).to_edges()
        verdicts.append(judge(vertices, edges))
    measures = TreeMeasures(distances, denoised_paths(distances)).measures(routes)
    return Candidates(measures, np.nan_to_num(verdicts))


def candidates_of(cases):
    """Return, by the name of each case, its `Candidates` at each seed."""

    def at_each_seed(case):
        return [measure_candidates(case, seed) for seed in SEEDS]

    tasks = [delayed(at_each_seed)(case) for case in cases.values()]
    return dict(zip(cases, Parallel(n_jobs=-1)(tasks)))


def fit_weights(candidates_by_case, *, without_family=None, without_measure=None):
    """Return the weights under which the candidates of low cost are the best ones.

    A candidate is drawn with a chance that falls exponentially with its cost, and the
    weights maximise the log of its expected goodness, summed over the cases and seeds.
    One family can be left out, and one measure can be held at a weight of 0.
    """
    choices = []
    for name, at_each_seed in candidates_by_case.items():
        if family_of(name) != without_family:
            choices.extend(at_each_seed)
    is_used = np.array([measure != without_measure for measure in TREE_WEIGHTS])

    def loss_and_gradient(weights):
        loss = WEIGHT_PENALTY * weights @ weights
        gradient = 2 * WEIGHT_PENALTY * weights
        for measures, verdicts in choices:
            # The merit is the mean of the two correlations, plus the worth of the tips.
            merits = verdicts @ [0.5, 0.5, TIPS_WORTH]
            goodness = np.exp((merits - merits.max()) / MERIT_SCALE)
            chances = softmax(-measures @ weights)
            expected = chances @ goodness
            bounded = expected + MIN_GOODNESS
            loss -= np.log(bounded)
            gradient += chances * (goodness - expected) / bounded @ measures
        return loss, np.where(is_used, gradient, 0.0)

    first_weights = np.where(is_used, FIRST_WEIGHT, 0.0)
    return minimize(loss_and_gradient, first_weights, jac=True, method="L-BFGS-B").x


def held_out_weights(candidates_by_case, *, without_measure=None):
    """Return, for each family, the weights that are fitted to all the others."""
    families = {family_of(name) for name in candidates_by_case}
    return {
        family: fit_weights(
            candidates_by_case, without_family=family, without_measure=without_measure
        )
        for family in families
    }


def held_out(cases):
    """Print the figures of fits whose weights were fitted without the case's family."""
    weights_by_family = held_out_weights(candidates_of(cases))
    verdicts = []
    for name, case in cases.items():
        new_weights = dict(zip(TREE_WEIGHTS, weights_by_family[family_of(name)]))
        with mock.patch.dict(TREE_WEIGHTS, new_weights):
            verdicts.append(judge_method(ours, case))
    rows = [summary(cases, verdicts)]
    table("Default fits, with each family held out", COLUMNS, rows)


def cheapest_verdict(candidates, measure_weights):
    """Return the verdict on the candidate that costs least under some weights."""
    costs = candidates.measures @ measure_weights
    return candidates.verdicts[np.argmin(costs)]


def weights(cases):
    """Print the fitted weights, and the held-out figures without each measure."""
    candidates_by_case = candidates_of(cases)
    table("Weights", TREE_WEIGHTS, [fit_weights(candidates_by_case).round(1)])

    rows = []
    for measure in [None, *TREE_WEIGHTS]:
        weights_by_family = held_out_weights(
            candidates_by_case, without_measure=measure
        )
        verdicts = []
        for name, at_each_seed in candidates_by_case.items():
            own_weights = weights_by_family[family_of(name)]
            verdicts.append(
                [cheapest_verdict(each, own_weights) for each in at_each_seed]
            )
        heading = "all" if measure is None else f"without {measure}"
        rows.append([heading, *summary(cases, verdicts)])
    table("With each family held out", ["measures", *COLUMNS], rows)


def main():
    """Print the sections that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", default=["fits", "held_out"])
    args = parser.parse_args()
    paths = sorted(args.folder.glob("*.npz"))
    cases = {path.stem: dict(np.load(path)) for path in paths}
    sections = {"fits": fits, "held_out": held_out, "weights": weights}
    for name in args.sections:
        sections[name](cases)


if __name__ == "__main__":
    main()
