"""Score the axes of real folds and the poles of real plates, beside an eigenvector.

Run ``python -m tests.benchmarks.real_circles``. It prints a Markdown table. The cases
are the ``.npz`` files in the folder ``circles`` of $GEOMSTATS_SPC_DATA.
"""

import warnings

import numpy as np

from geomstats_spc import PrincipalCircle, ProjectiveSpace
from tests.benchmarks.report import real_cases, table
from tests.samples import S2

#: The centre may be this many degrees from the published one. A single small circle is
#: allowed more, since its arc may be short.
MAX_DEGREES = {"cylinder": 10, "concentric": 10, "cone": 15}


def fit(case):
    space = ProjectiveSpace(2) if case["axial"] else S2
    if case["kind"] == "concentric":
        model = PrincipalCircle(space, concentric=True)
        return model.fit(case["X"], groups=case["groups"])
    return PrincipalCircle(space, sphere_mode="adaptive").fit(case["X"])


def least_eigenvector(case):
    """Return the normal of the least-squares plane, or of parallel planes by group.

    For axes the plane passes through the origin, which gives the usual fold axis.
    """
    X = case["X"].copy()
    groups = np.zeros(len(X))
    if case["kind"] == "concentric":
        groups = case["groups"]
    if not case["axial"]:
        for group in np.unique(groups):
            X[groups == group] -= X[groups == group].mean(axis=0)
    _, vectors = np.linalg.eigh(X.T @ X)
    return vectors[:, 0]


def degrees_off(center, case):
    return np.degrees(np.arccos(min(abs(center @ case["center"]), 1)))


def region_holds(model, case):
    try:
        region = model.confidence(case["X"], groups=case.get("groups"))
    except ValueError:
        return "refused"
    return bool(region.contains(case["center"]))


def main():
    rows = []
    passed = []
    for name, case in real_cases("circles").items():
        model = fit(case)
        centers = [model.center_, least_eigenvector(case)]
        errors = np.array([degrees_off(center, case) for center in centers])
        passed.append(errors <= MAX_DEGREES[str(case["kind"])])
        rows.append([name, *errors.round(1), region_holds(model, case)])

    n_ours, n_plain = np.sum(passed, axis=0)
    title = f"PrincipalCircle / eigenvector: {n_ours} / {n_plain} of {len(rows)} pass"
    header = ["case", "degrees off", "eigenvector's degrees off", "region holds"]
    table(title, header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
