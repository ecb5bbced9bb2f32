"""The coverage of circles' regions, and the size and power of `compare_curves`.

Run ``python -m tests.benchmarks.inference [regions|circles|given|curves] [runs]``.
"""

import sys
import warnings

import numpy as np

from geomstats_spc import PrincipalCircle, PrincipalCurve
from tests.benchmarks.report import table
from tests.inference import comparison, coverage
from tests.samples import S2

CASES = (
    "equal",
    "uneven coverage",
    "unequal noise",
    "subjects",
    "paired subjects",
    "bump",
)
ARCS = [(360, 30), (360, 200), (90, 30), (90, 200)]


def percent(shares):
    return [f"{100 * share:.1f}" for share in shares]


def regions(runs):
    rows = (
        [radius, *(" / ".join(percent(coverage(radius, *x, runs))) for x in ARCS)]
        for radius in (30, 60)
    )
    table("Coverage of centre / radius, in %", ["radius", *ARCS], rows)


def _comparisons(model, runs):
    rows = (
        [case, *percent(np.mean([comparison(model, case, s) for s in range(runs)], 0))]
        for case in CASES
    )
    table(type(model).__name__, ["case", "differ", "shifted", "at the bump"], rows)


def circles(runs):
    _comparisons(PrincipalCircle(S2), runs)


def given(runs):
    model = PrincipalCurve(S2, bandwidth=0.06, closed=False, init="geodesic")
    _comparisons(model, runs)


def curves(runs):
    _comparisons(PrincipalCurve(S2), runs)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    globals()[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 500)
