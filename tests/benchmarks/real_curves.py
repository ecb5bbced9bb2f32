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

from geomstats_spc import FitWarning, PrincipalCurve, visualization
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


def run_case(path, seed, peers):
    case = dict(np.load(path))
    X, closed = case["X"], bool(case["closed"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = PrincipalCurve(Hypersphere(X.shape[1] - 1), random_state=seed).fit(X)
        orders = {name: PEERS[name](X, closed) for name in peers}
    ordered = is_ordered(case, model.transform(X)[:, 0])
    found = is_on_track(case, model.curve_) if "track" in case else ordered
    row = {"cases": 1, "right": found and model.curve_.closed == closed}
    row["ordered"] = ordered
    row |= {k: is_ordered(case, v) for k, v in orders.items() if v is not None}
    return row, any(w.category is FitWarning for w in caught), model


def is_right_with(known, path, seed):
    """Fit every second point with its time and place the others, or fit with groups."""
    case = dict(np.load(path))
    X, rows = case["X"], slice(None)
    if known == "times":
        rows = np.argsort(case["times"], kind="stable")[1::2]
        case["scored"][rows] = False
    model = PrincipalCurve(Hypersphere(X.shape[1] - 1), random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        model.fit(X[rows], **{known: case[known][rows]})
    closure = known == "times" or model.curve_.closed == case["closed"]
    return closure and is_ordered(case, model.transform(X)[:, 0])


def draw_sheet(paths, results, file):
    figure = Figure(figsize=(24, 2.4 * -(-len(paths) // 10)), layout="constrained")
    for i, (path, (row, warned, model)) in enumerate(zip(paths, results)):
        case, ax = np.load(path), figure.add_subplot(-(-len(paths) // 10), 10, i + 1)
        visualization.plot_tangent(case["X"], model, color=case["truth"], ax=ax)
        ax.set_title(
            path.stem + " (!)" * warned, size=9, c="k" if row["right"] else "r"
        )
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    figure.savefig(file, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--sheet", help="a picture of all the fits, to be written")
    args = parser.parse_args()
    paths = [
        p for p in sorted(args.folder.glob("*.npz")) if np.load(p)["space"] == "sphere"
    ]
    if not paths:
        parser.error(f"{args.folder} holds no case on a sphere")
    results = Parallel(n_jobs=-1)(
        delayed(run_case)(path, args.seed, args.peers) for path in paths
    )
    rows, warned, _ = zip(*results)
    scores = pd.DataFrame(rows).astype(int)
    kinds = scores.groupby([path.stem.split("__")[0] for path in paths]).sum()
    kinds.loc["all"] = kinds.sum()
    table("Real curves", ["kind", *kinds.columns], list(kinds.itertuples()))
    counts = pd.Series(warned).groupby(scores["right"]).agg(["size", "sum"])
    names = {0: "wrong", 1: "right"}
    table(
        "Warnings", ["fits", "all", "warned"], list(counts.rename(names).itertuples())
    )
    rows = []
    for known in "times", "groups":
        cases = [path for path in paths if known in np.load(path)]
        right = Parallel(n_jobs=-1)(
            delayed(is_right_with)(known, p, args.seed) for p in cases
        )
        rows.append([known, len(cases), sum(right)])
    table("Told more", ["given", "cases", "right"], rows)
    if args.sheet:
        draw_sheet(paths, results, args.sheet)


if __name__ == "__main__":
    main()
