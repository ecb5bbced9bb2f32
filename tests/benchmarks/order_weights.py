"""Fit the weights of the score that chooses the order, and test them on other families.

Run ``python -m tests.benchmarks.order_weights FOLDER`` on a folder of real cases, which
the accuracy page describes. It prints the weights, and how many
fits are right when the weights were fitted without their whole family. With
``--measures`` it also prints what each measure adds.
"""

import argparse
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.special import softmax

from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._choice.measures import WEIGHTS, Measures
from geomstats_spc.learning._choice.routes import propose_routes
from geomstats_spc.learning._choice.score import weigh
from geomstats_spc.learning._core.order import agreements
from geomstats_spc.learning._core.ranks import ranks
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.table import DistanceTable
from tests.benchmarks.real_curves import fit_case, is_ordered, is_right, load_cases
from tests.benchmarks.report import table
from tests.samples import ordered_cases

#: Families that share rows, or a kind of data, are held out together.
SAME_FAMILY = {
    "city_day": "by_hour",
    "seasons": "by_season",
    "hues": "munsell",
    "colour_chips": "munsell",
}
#: A case that the score cannot get right costs no more than this probability does.
HOPELESS = 0.05
RIDGE = 1e-3


class Routes(NamedTuple):
    """The routes through one case."""

    family: str
    #: "real", "groups" (a real case, fitted with its groups) or "simulated".
    kind: str
    measures: np.ndarray
    right: np.ndarray
    closed: np.ndarray
    agreement: np.ndarray


def family_of(name):
    return SAME_FAMILY.get(name.split("__")[0], name.split("__")[0])


def simulated_cases(n_seeds=6):
    return {
        f"simulated_{family}__{seed}": {
            "X": X,
            "truth": truth,
            "closed": closed,
            "needed": needed,
            "scored": np.ones(len(X), bool),
        }
        for seed in range(n_seeds)
        for family, (X, truth, closed, needed) in ordered_cases(seed).items()
    }


def measure_routes(name, case, kind, seed=0):
    X = case["X"]
    geometry, groups = geometry_of(Hypersphere(X.shape[1] - 1)), None
    if kind == "groups":
        groups = np.unique(case["groups"], return_inverse=True)[1]
    sample = Sample(X, np.ones(len(X)), None, groups).canonical(geometry, seed=seed)
    rows = geometry.nearest_vertex(X, sample.points)
    distances = DistanceTable(geometry, sample)
    routes = propose_routes(distances, [True, False])
    closed = np.array([route.closed for route in routes])
    ordered = [is_ordered(case, route.position[rows]) for route in routes]
    return Routes(
        family_of(name),
        kind,
        Measures(distances, routes).as_columns(),
        ordered & (closed == case["closed"]),
        closed,
        agreements(ranks(np.array([route.position for route in routes])), closed),
    )


def fit_weights(cases, start):
    """Maximise the probability of the right routes. A weight of 0 in ``start`` stays.

    A family of m cases counts as much as the root of m.
    """
    cases = [case for case in cases if case.right.any()]
    keys = [(case.family, case.kind) for case in cases]
    counts, used = np.array([keys.count(key) ** -0.5 for key in keys]), start != 0

    def loss(weights):
        total, slope = RIDGE * weights @ weights, 2 * RIDGE * weights
        for case, count in zip(cases, counts):
            chance = softmax(-case.measures @ weights)
            right = chance[case.right].sum()
            total -= count * np.log(right + HOPELESS)
            pull = chance * (case.right - right) / (right + HOPELESS)
            slope += count * pull @ case.measures
        return total, slope * used

    return minimize(loss, start, jac=True, method="L-BFGS-B").x


def held_out_weights(cases, start):
    """Return, for each family, the weights that all the others give."""
    return {
        family: fit_weights([case for case in cases if case.family != family], start)
        for family in {case.family for case in cases}
    }


def count_right(cases, weights):
    """Count by kind the cases whose chosen route is right, with weights by family."""
    counts = dict.fromkeys(["real", "groups", "simulated"], 0)
    for case in cases:
        cost = case.measures @ weights[case.family]
        log_support = weigh(cost, case.agreement, case.closed).log_support
        counts[case.kind] += case.right[np.argmax(log_support)]
    return list(counts.values())


def is_right_with(weights, case, seed):
    with mock.patch.dict(WEIGHTS, zip(WEIGHTS, weights)):
        return is_right(case, fit_case(case, seed, None)[0], None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--measures", action="store_true", help="leave out each too")
    args = parser.parse_args()
    real = load_cases(args.folder)
    grouped = {name: case for name, case in real.items() if "groups" in case}
    kinds = {"real": real, "groups": grouped, "simulated": simulated_cases()}
    cases = Parallel(n_jobs=-1)(
        delayed(measure_routes)(name, case, kind)
        for kind, named in kinds.items()
        for name, case in named.items()
    )
    weights = fit_weights(cases, np.full(len(WEIGHTS), 5.0))
    table("Weights", WEIGHTS, [weights.round(1)])

    starts = [weights, *(weights * (1 - np.eye(len(weights))))]
    starts = starts if args.measures else starts[:1]
    held = Parallel(n_jobs=-1)(delayed(held_out_weights)(cases, w) for w in starts)
    names = ["all", *(f"without {name}" for name in WEIGHTS)]
    table(
        "Right routes, with each family held out",
        ["measures", *(f"{kind}, of {len(named)}" for kind, named in kinds.items())],
        [[name, *count_right(cases, w)] for name, w in zip(names, held)],
    )
    rows = []
    for seed in range(3):
        right = Parallel(n_jobs=-1)(
            delayed(is_right_with)(held[0][family_of(name)], case, seed)
            for name, case in real.items()
        )
        rows.append([seed, len(right), sum(right)])
    table("Right fits, with each family held out", ["seed", "cases", "right"], rows)


if __name__ == "__main__":
    main()
