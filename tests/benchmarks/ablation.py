"""Measure what a rule or a constant of the fits is worth.

Run ``python -m tests.benchmarks.ablation FOLDER CHANGE ... [--suites SUITE ...]``.
FOLDER holds ``data/curves``, ``data/trees`` and ``tracks``, which the accuracy page
describes. A CHANGE is either a key of `RULES`, which is turned off, or the name of a
constant within ``geomstats_spc.learning``, such as ``_choice.orders.TURN_COST``, which
is doubled and halved.

Each change gets a row, below the unchanged fits' range over three seeds. A rule is
worth keeping if its row falls further below that range than the range is wide.
"""

import argparse
import json
import pkgutil
import sys
import warnings
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import spearmanr

from geomstats_spc import PrincipalCurve, datasets
from tests import samples
from tests.benchmarks import real_curves, real_trees
from tests.benchmarks.order_weights import simulated_cases
from tests.benchmarks.report import table

PACKAGE = "geomstats_spc.learning"


def returning(value):
    """Return a function that takes any arguments, and returns a fixed value."""
    return lambda *arguments, **keywords: value


#: For each rule, the values that turn it off.
RULES = {
    "graph starts": {"_choice.orders.tour_orders": returning([])},
    "straight tours": {"_choice.orders.STRAIGHT_SIZES": ()},
    "embeddings": {"_choice.orders.embedding_orders": returning([])},
    "support": {"_choice.score.MIN_ODDS_FOR_SUPPORT": 1.0},
    "order penalty": {"_choice.bandwidth.ORDER_COST": 0.0},
    "finest route": {"_fit.selection.FINER_ROUTE_LENGTH_RATIO": np.inf},
    "background": {"_fit.stream_result.request_stream": returning(None)},
    "tests of a background": {
        "_outliers.streams.MIN_FLANK_BALANCE": 0.0,
        "_outliers.streams.MAX_SURROUNDING_RATIO": np.inf,
    },
    "heavy tails": {"_core.residuals.HEAVY_TAIL_OUTLIER_FRACTION": 1.0},
    "stops": {"_time.stops.STOP_FIXES": 0.0},
    "star trees": {"_branching.trees.STAR_WEIGHT": 0.0},
    "denoised paths": {"_branching.measures.denoised_paths": lambda x: x.head.paths},
}


def resolve(name):
    """Return the owner of an attribute, and the attribute's own name."""
    owner, key = f"{PACKAGE}.{name}".rsplit(".", 1)
    return pkgutil.resolve_name(owner), key


def scaled(name, factor):
    owner, key = resolve(name)
    value = getattr(owner, key)
    return {name: type(value)(value * factor)}


@contextmanager
def changed(values):
    """Set some names, also in the modules that have imported them."""
    with ExitStack() as stack:
        for name, value in values.items():
            owner, key = resolve(name)
            old = getattr(owner, key)
            modules = [m for n, m in list(sys.modules.items()) if n.startswith(PACKAGE)]
            for user in {owner, *(m for m in modules if vars(m).get(key, m) is old)}:
                stack.enter_context(mock.patch.object(user, key, value))
        yield


def curve_is_right(case, seed, known=None):
    return real_curves.is_right(case, real_curves.fit_case(case, seed, known)[0], known)


def tree_score(case, seed):
    return np.nan_to_num(real_trees.Judge(case)(*real_trees.ours(case["X"], seed))[0])


def track_is_right(case, seed):
    """Return whether a track has its order and length, or else a fitting warning."""
    words = case["arguments"].split()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        rows = datasets.read_table(case["path"])
        columns = [b for a, b in pairwise(words) if a == "--time"]
        known = {"times": datasets.read_times(rows, columns)}
        if "--group" in words:
            known["groups"] = rows.cells[words[-1]]
        model = PrincipalCurve(samples.S2, random_state=seed).fit(rows.points, **known)
    messages = " ".join(str(warning.message) for warning in said)
    order = abs(spearmanr(model.positions_, rows.cells["truth"].astype(float))[0])
    ordered = order >= 0.98 or case["path"].stem == "long_stop"
    return (ordered and abs(model.curve_.length / case["length"] - 1) <= 0.15) or any(
        word in messages for word in case.get("or_message_with_one_of", [])
    )


def suites(folder):
    """Return, by name, a function of a case and a seed, its cases, and their sum."""
    curves = list(real_curves.load_cases(folder / "data" / "curves").values())
    trees = sorted((folder / "data" / "trees").glob("*.npz"))
    trees = [dict(np.load(path)) for path in trees if "controls" not in path.stem]
    tracks = json.loads((folder / "tracks" / "expected.json").read_text())
    tracks = [
        case | {"path": folder / "tracks" / name} for name, case in tracks.items()
    ]

    def given(key):
        cases = [case for case in curves if key in case]
        return lambda case, seed: curve_is_right(case, seed, key), cases, np.sum

    return {
        "curves": (curve_is_right, curves, np.sum),
        "times": given("times"),
        "groups": given("groups"),
        "trees": (tree_score, trees, lambda scores: np.mean(scores).round(3)),
        "tracks": (track_is_right, tracks, np.sum),
        "simulations": (curve_is_right, list(simulated_cases(3).values()), np.sum),
    }


def measure(suite, values, seed):
    def run(case):
        with changed(values):
            return suite[0](case, seed)

    return suite[2](Parallel(n_jobs=-1)(map(delayed(run), suite[1])))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("changes", nargs="*", default=list(RULES))
    parser.add_argument("--suites", nargs="+", help="default: all")
    args = parser.parse_args()
    every = suites(args.folder)
    chosen = {name: every[name] for name in args.suites or every}
    changes = {}
    for name in args.changes:
        if name in RULES:
            changes[f"without {name}"] = RULES[name]
        else:
            changes |= {f"{name} * {x}": scaled(name, x) for x in (2, 0.5)}

    def rows():
        runs = [[measure(s, {}, seed) for seed in range(3)] for s in chosen.values()]
        yield ["unchanged, seeds 0 to 2", *(", ".join(map(str, run)) for run in runs)]
        for name, values in changes.items():
            yield [name, *(measure(suite, values, 0) for suite in chosen.values())]

    header = [f"{name}, of {len(suite[1])}" for name, suite in chosen.items()]
    table("Ablation, at seed 0", ["change", *header], rows())


if __name__ == "__main__":
    main()
