"""Score default fits, and other packages, on a folder of curves with a known order.

Run ``python -m tests.benchmarks.real_curves FOLDER [--seed N] [--sheet FILE]``. The
accuracy page describes the files. Peers that are not installed are left out.
"""

import argparse
import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from geomstats.geometry.hypersphere import Hypersphere
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from sklearn.decomposition import PCA
from sklearn.manifold import SpectralEmbedding

from geomstats_spc import PrincipalCurve, visualization
from tests.benchmarks.report import run_r, table
from tests.quality import agreement
from tests.samples import angle


def along(coordinates, closed):
    """The first coordinate of an embedding or, for a loop, the angle of two."""
    return np.arctan2(*coordinates.T) if closed else coordinates[:, 0]


def pca(X, closed):
    return along(PCA(2, svd_solver="full").fit_transform(X), closed)


def spectral(X, closed):
    return along(SpectralEmbedding(2, random_state=0).fit_transform(X), closed)


def princurve(X, closed):
    smoother = "periodic_lowess" if closed else "smooth_spline"
    fit = f"principal_curve(x, smoother = '{smoother}')$lambda"
    script = f"cat(tryCatch({fit}, error = function(e) rep(0, nrow(x))))"
    return run_r("princurve", script, X) or None


def elpigraph(X, closed):
    if importlib.util.find_spec("elpigraph") is None:
        return None
    import elpigraph

    X = (X - X.mean(axis=0)) / X.std()
    kind = "Circle" if closed else "Curve"
    graph = getattr(elpigraph, f"computeElasticPrincipal{kind}")(X, NumNodes=30)[0]
    edges = graph["Edges"][0]
    path = [int(np.argmin(np.bincount(edges.ravel())))]
    while onward := set(edges[(edges == path[-1]).any(axis=1)].ravel()) - set(path):
        path.append(min(onward))
    nodes = graph["NodePositions"][path + path[:1] * closed]
    steps, offsets = np.diff(nodes, axis=0), X[:, None] - nodes[:-1]
    t = np.clip(np.sum(offsets * steps, -1) / np.sum(steps**2, -1), 0, 1)
    edge = np.linalg.norm(offsets - t[..., None] * steps, axis=-1).argmin(axis=1)
    return edge + t[np.arange(len(X)), edge]


PEERS = {
    "PCA": pca,
    "SpectralEmbedding": spectral,
    "princurve": princurve,
    "elpigraph": elpigraph,
}


def is_ordered(case, position):
    rows = case["scored"]
    found = agreement(np.asarray(position)[rows], case["truth"][rows], case["closed"])
    return found >= case["needed"]


def is_on_track(case, curve):
    """Within a degree of a published track, along most of it and most of the curve."""
    track = case["track"]
    apart = np.degrees(angle(curve(np.linspace(0, 1, 1000))[:, None], track))
    inner = ~np.isin(apart.argmin(axis=1), [0, len(track) - 1])
    first, last = (len(track) * np.percentile(case["truth"], [5, 95])).astype(int)
    return (
        inner.any()
        and np.mean(apart.min(axis=1)[inner] <= 1) >= 0.9
        and np.mean(apart.min(axis=0)[first : last + 1] < 1) >= 0.8
    )


def load_cases(folder):
    """Return the cases on spheres, by name."""
    cases = {path.stem: dict(np.load(path)) for path in sorted(folder.glob("*.npz"))}
    cases = {name: case for name, case in cases.items() if case["space"] == "sphere"}
    if not cases:
        raise SystemExit(f"{folder} holds no case on a sphere")
    return cases


def timed_rows(case):
    """With times, a fit sees every second point, and has to place the others."""
    return np.argsort(case["times"], kind="stable")[1::2]


def fit_case(case, seed, known=None):
    """Return the default fit, given the "times" or "groups", and whether it warned."""
    X, rows = case["X"], timed_rows(case) if known == "times" else slice(None)
    model = PrincipalCurve(Hypersphere(X.shape[1] - 1), random_state=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X[rows], **({known: case[known][rows]} if known else {}))
    return model, bool(caught)


def is_right(case, model, known=None):
    position = model.transform(case["X"])[:, 0]
    if known == "times":
        scored = case["scored"].copy()
        scored[timed_rows(case)] = False
        return is_ordered(case | {"scored": scored}, position)
    if model.curve_.closed != case["closed"]:
        return False
    return (
        is_on_track(case, model.curve_)
        if "track" in case
        else is_ordered(case, position)
    )


def run_case(case, seed, peers):
    model, warned = fit_case(case, seed)
    orders = {"ordered": model.transform(case["X"])[:, 0]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        orders |= {name: PEERS[name](case["X"], bool(case["closed"])) for name in peers}
    row = {"cases": 1, "right": is_right(case, model)}
    row |= {k: is_ordered(case, v) for k, v in orders.items() if v is not None}
    return row, warned, model


def is_right_with(known, case, seed):
    return is_right(case, fit_case(case, seed, known)[0], known)


def draw_sheet(cases, results, file):
    n_rows = -(-len(cases) // 10)
    figure = Figure(figsize=(24, 2.4 * n_rows), layout="constrained")
    for i, (name, (row, warned, model)) in enumerate(zip(cases, results)):
        case, ax = cases[name], figure.add_subplot(n_rows, 10, i + 1)
        visualization.plot_tangent(case["X"], model, color=case["truth"], ax=ax)
        ax.set_title(name + " (!)" * warned, size=9, c="k" if row["right"] else "r")
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    figure.savefig(file, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--sheet", help="a picture of all the fits, to be written")
    args = parser.parse_args()
    cases = load_cases(args.folder)
    results = Parallel(n_jobs=-1)(
        delayed(run_case)(case, args.seed, args.peers) for case in cases.values()
    )
    rows, warned, _ = zip(*results)
    scores = pd.DataFrame(rows).astype(int)
    kinds = scores.groupby([name.split("__")[0] for name in cases]).sum()
    kinds.loc["all"] = kinds.sum()
    table("Real curves", ["kind", *kinds.columns], list(kinds.itertuples()))
    counts = pd.Series(warned).groupby(scores["right"]).agg(["size", "sum"])
    names = {0: "wrong", 1: "right"}
    table(
        "Warnings", ["fits", "all", "warned"], list(counts.rename(names).itertuples())
    )
    rows = []
    for known in "times", "groups":
        right = Parallel(n_jobs=-1)(
            delayed(is_right_with)(known, case, args.seed)
            for case in cases.values()
            if known in case
        )
        rows.append([known, len(right), sum(right)])
    table("Told more", ["given", "cases", "right"], rows)
    if args.sheet:
        draw_sheet(cases, results, args.sheet)


if __name__ == "__main__":
    main()
