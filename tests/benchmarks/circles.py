"""The choice between a cylinder and a cone, and the region of an Euler pole.

Run ``python -m tests.benchmarks.circles [cones|cylinders|poles] [runs]``.
"""

import sys

import numpy as np

from tests.benchmarks.report import table
from tests.folds import concentric_coverage, fit_quietly, limbs, outcrops
from tests.inference import cone

#: The radius, the arc, the number of poles and the noise of true cones.
CONES = [(60, 150, 60, 3), (70, 150, 60, 3), (80, 150, 60, 3), (60, 150, 60, 8)]
#: The radius and the number of outcrops, and the error that their beds share.
OUTCROPS = [(90, 5, 4), (90, 8, 4), (90, 20, 4), (90, 8, 8), (70, 8, 2), (70, 20, 4)]
#: The arguments of `faults`.
FAULTS = {
    "20 faults of 4 points": {},
    "20 faults, 3 degrees askew": {"askew": 3},
    "40 faults of very unequal lengths, 3 degrees askew": {
        "n_faults": 40,
        "length": 1,
        "uneven": 1,
        "askew": 3,
    },
    "8 faults, 3 degrees askew": {"n_faults": 8, "askew": 3},
    "40 faults of 2 points": {"n_faults": 40, "n_points": 2, "noise": 0.1},
    "3 faults of 15 points": {"n_faults": 3, "n_points": 15, "length": 15},
    "5 faults of 4 points": {"n_faults": 5},
    "5 faults, 3 degrees askew": {"n_faults": 5, "askew": 3},
}


def share_of_cones(models):
    return f"{100 * np.mean([not model.is_great_ for model in models]):.0f}"


def cones(runs):
    def row(case):
        data = (cone(seed, *case, signs=True)[0] for seed in range(runs))
        return [*case, share_of_cones(map(fit_quietly, data))]

    header = ["radius", "arc", "poles", "noise", "cones"]
    table("Cones that are found, in %", header, map(row, CONES))


def cylinders(runs):
    def row(case):
        data = [outcrops(seed, *case) for seed in range(runs)]
        without = share_of_cones(fit_quietly(X) for X, _, _ in data)
        given = share_of_cones(fit_quietly(X, groups) for X, groups, _ in data)
        return [*case, without, given]

    header = ["radius", "outcrops", "shared error", "without groups", "with groups"]
    table("Folds that get a cone, in %", header, map(row, OUTCROPS))

    models = [fit_quietly(limbs(seed)[0]) for seed in range(runs)]
    significant = np.mean([model.p_value_ < model.alpha for model in models])
    rows = [[f"{100 * significant:.0f}", share_of_cones(models)]]
    table("Cylinders with two limbs, in %", ["significant", "cones"], rows)


def poles(runs):
    rows = (
        [name, *(f"{100 * x:.0f}" for x in concentric_coverage(runs, **design))]
        for name, design in FAULTS.items()
    )
    table("The 95% region of the pole, in %", ["faults", "covers", "refused"], rows)


if __name__ == "__main__":
    globals()[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 100)
