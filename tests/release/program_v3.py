"""A user's program that calls what the third release added to the second.

Nothing here may change. `record.py` ran it against that release to write ``v3/``.
"""

import json
import warnings

import numpy as np
import pandas as pd
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.learning.frechet_mean import FrechetMean
from matplotlib.figure import Figure

import geomstats_spc as spc
from geomstats_spc import datasets, visualization
from geomstats_spc.__main__ import main
from tests.release import program, program_v2
from tests.release.program import ARC, LOOP, OPEN, S2, TURNS, WAVE
from tests.release.program_v2 import (
    ANGLES,
    DATES,
    OWN_CLOCKS,
    SHEET,
    STRAYS,
    TIME,
    TORUS,
    TRACK,
    TRIP,
)

FORK, FORK_TRUTH = datasets.make_tree(150, noise=0.02, random_state=1)
MISDATED = np.where(np.arange(60) == 30, np.datetime64("1970-01-01T00:00:00"), DATES)
TWO_WAY = np.where(TRIP == "b", 7 - TIME, OWN_CLOCKS)
FIRST = spc.from_latlon([-10, 0, 10], [-30, 0, 30])
RING = spc.Circle(S2, center=[0, 0, 1], radius=1.0)
SPLINE = {"smoother": "spline"}

#: For each name: an estimator, its data, and the further arguments of ``fit``.
FITS = {
    "kernel": (spc.KernelPrincipalCurve(S2, RING, 0.06, n_vertices=40), WAVE, {}),
    "kernel_open": (
        spc.KernelPrincipalCurve(S2, FIRST, 0.1, n_vertices=30, mean="median"),
        TRACK,
        {"sample_weight": 1 + TIME},
    ),
    "kernel_frechet": (
        spc.KernelPrincipalCurve(S2, RING, 0.1, n_vertices=12, mean=FrechetMean(S2)),
        WAVE,
        {},
    ),
    "spline": (spc.PrincipalCurve(S2, **LOOP, **SPLINE), WAVE, {}),
    "open_spline": (spc.PrincipalCurve(S2, **OPEN, **SPLINE), TRACK, {}),
    "pinned_spline": (
        spc.PrincipalCurve(
            S2, **OPEN | {"init": FIRST}, **SPLINE, fixed_ends=(FIRST[0], FIRST[2])
        ),
        TRACK,
        {},
    ),
    "median_spline": (
        spc.PrincipalCurve(S2, **LOOP | {"init": RING}, **SPLINE, mean="median"),
        STRAYS,
        {},
    ),
    "torus_spline": (spc.PrincipalCurve(TORUS, **OPEN, **SPLINE), ANGLES, {}),
    "timed_spline": (spc.PrincipalCurve(S2, **OPEN, **SPLINE), TRACK, {"times": TIME}),
    "two_way": (
        spc.PrincipalCurve(S2, **OPEN | {"init": FIRST}),
        TRACK,
        {"times": TWO_WAY, "groups": TRIP},
    ),
    "automatic": (spc.PrincipalCurve(S2), ARC, {}),
    "automatic_misdated": (spc.PrincipalCurve(S2), TRACK, {"times": MISDATED}),
    "automatic_trips": (
        spc.PrincipalCurve(S2),
        TRACK,
        {"times": TWO_WAY, "groups": TRIP},
    ),
    "tree": (spc.PrincipalTree(S2, root=FORK_TRUTH[0], random_state=1), FORK, {}),
    "line": (
        spc.PrincipalTree(Hyperboloid(2), n_tips=2, verbose=False),
        SHEET,
        {"sample_weight": 1 + TIME},
    ),
}
#: These make choices, which a later release may make better.
AUTOMATIC = [
    *["automatic", "automatic_misdated", "automatic_trips", "automatic_band"],
    *["tree", "line"],
]


def make_objects():
    """Return fitted estimators, curves, trees and bands, by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spc.FitWarning)
        objects = {name: m.fit(X, **known) for name, (m, X, known) in FITS.items()}
    options = {"n_resamples": 8, "n_positions": 9, "random_state": 4}
    tree = spc.GeodesicTree(S2, WAVE[:5], [[0, 1], [1, 2], [1, 3], [3, 4]])
    return objects | {
        "spline_band": spc.bootstrap_band(
            objects["spline"], WAVE, simultaneous=True, true_curve=True, **options
        ),
        "timed_band": spc.bootstrap_band(
            objects["timed_spline"], TRACK, times=TIME, **options
        ),
        "automatic_band": spc.bootstrap_band(objects["automatic"], ARC, **options),
        "geodesic_tree": tree,
        "tree_projection": tree.project(WAVE[5:9]),
    }


def _describe(name, item):
    if isinstance(item, spc.GeodesicTree):
        names = "vertices", "edges", "parents", "tips", "junctions", "length"
        some = item.vertices[:3]
        return {key: getattr(item, key) for key in names} | {
            "branches": list(map(_describe_curve, item.branches)),
            "project": item.project(some),
            "dist": item.dist(some, item.tips[-1]),
        }
    if isinstance(item, spc.Band):
        return item._asdict() | {"curve": _describe_curve(item.curve)}
    if name not in FITS:
        return item
    _, X, known = FITS[name]
    found = program._use(item, X[:6])
    if isinstance(item, spc.PrincipalTree):
        return found | {
            "tree_": _describe("", item.tree_),
            "lineages_": list(map(_describe_curve, item.lineages_)),
            "lineage_shares": item.lineage_shares(X[:6]),
        }
    found["curve_"] = _describe_curve(item.curve_)
    if isinstance(item, spc.PrincipalCurve):
        found["alternatives_"] = list(map(_describe_curve, item.alternatives_))
        found["position_interval"] = item.position_interval(X[:6], level=0.9)
    if item.space.shape == (3,):
        offset = item.curve_.offset(X[:6])
        found["offset"] = [offset, item.curve_(found["transform"][:, 0], offset=offset)]
    if "times" in known:
        times, groups = known["times"][::7], known.get("groups")
        found["times_"] = np.nan_to_num(item.times_, nan=-1)
        found["on_time"] = item.transform(X[::7], times=times)
        found["at_times"] = item.at_times(times, None if groups is None else "b")
    return found


def _describe_curve(curve):
    return program_v2._describe_curve(curve) | {"curvature": curve.curvature(TURNS)}


def describe_all(objects):
    return program.describe({k: _describe(k, item) for k, item in objects.items()})


def call_functions(folder):
    """Return what the readers give, and what the command writes into a folder."""
    latitude, longitude = spc.to_latlon(FORK)
    stamps = pd.date_range("2020-01-01", periods=len(FORK), freq="h")
    columns = {"lat": latitude, "lon": longitude} | dict(zip("abc", FORK.T))
    columns |= {"day": stamps.strftime("%d.%m.%Y"), "clock": stamps.strftime("%H:%M")}
    path = folder / "fork.csv"
    pd.DataFrame(columns).round(5).to_csv(path, index=False)
    (folder / "beds.csv").write_text("strike,dip\n20,25\n120,61\n300,80\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        poles = datasets.read_points(folder / "beds.csv")
    times = datasets.read_times(datasets.read_table(path), ["day", "clock"], "%d.%m.%Y")
    found = {
        "made": datasets.make_tree(5, dim=3, noise=0.1),
        "vectors": datasets.read_points(path, columns="a,b,c")[:5],
        "poles": poles,
        "times": [str(time) for time in times[::50]],
    }
    runs = {
        "tree": ["--method", "tree", "--root", "1"],
        "vectors": ["--columns", "3-5", "--bandwidth", "0.2", "--no-closed"],
    }
    for name, flags in runs.items():
        status = main([str(path), *flags, "-o", str(folder / name)])
        found[name + " run"] = {
            "status": status,
            "files": sorted(file.name for file in (folder / name).iterdir()),
            "curve": list(pd.read_csv(folder / name / "fork_curve.csv")),
            "points": list(pd.read_csv(folder / name / "fork_points.csv")),
        }
    geojson = json.loads((folder / "tree" / "fork_curve.geojson").read_text())
    found["properties"] = sorted(geojson["features"][0]["properties"])
    return program.describe(found)


def draw(objects):
    """Return every picture of the objects."""

    def axes():
        return Figure().add_subplot()

    tree, spline = objects["tree"], objects["spline"]
    fitted = [tree, objects["geodesic_tree"], objects["kernel"]]
    return [
        visualization.plot_globe(FORK, fitted, color="position", ax=axes()),
        visualization.plot_map(WAVE, spline, band=objects["spline_band"], ax=axes()),
        visualization.plot_layout(tree, FORK, FORK[:, 1:], ax=axes()),
        visualization.plot_dendrogram(tree, FORK, color=FORK[:, 2], ax=axes()),
        visualization.plot_tangent(SHEET, objects["line"], ax=axes()),
        visualization.plot_straightened(spline, WAVE, component=0, window=0.1),
        visualization.plot_features(spline, WAVE, {"height": WAVE[:, 2]}, window=0.2),
    ]
