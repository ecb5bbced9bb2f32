"""A user's program that calls what the fourth release added to the third.

Nothing here may change. `record.py` ran it against that release to write ``v4/``.
"""

import json
import shutil
import warnings

import anndata
import numpy as np
import pandas as pd
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.grassmannian import Grassmannian
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.spd_matrices import SPDLogEuclideanMetric, SPDMatrices
from geomstats.geometry.special_euclidean import SpecialEuclidean
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from matplotlib.figure import Figure
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import geomstats_spc as spc
from geomstats_spc import datasets, visualization
from geomstats_spc.__main__ import main
from tests.release import program, program_v2, program_v3
from tests.release.program import OPEN, RING, S2, SHAPES, TURNS, WAVE
from tests.release.program_v2 import (
    ANGLES,
    AXES,
    DATES,
    PLANE,
    ROTATIONS,
    SHEET,
    TIME,
    TORUS,
    TRACK,
)

_rng = np.random.RandomState(4)
P2 = spc.ProjectiveSpace(2)

# A conical fold, measured at ten outcrops.
_turn = np.linspace(0, 0.8, 80)
_cone = spc.Circle(S2, center=spc.from_trend_plunge(40, 20), radius=1.0)
FOLD = S2.projection(_cone(_turn) + 0.02 * _rng.normal(size=(80, 3)))
FOLD = FOLD * _rng.choice([-1, 1], (80, 1))
OUTCROP = np.arange(80) // 8

# Two sets on one ring, the second a little further out.
SIDE = np.array(["left", "right"])[np.arange(200) % 2]
SUBJECT = np.arange(200) // 2 % 10
PAIR = S2.projection(RING - np.outer(SIDE == "right", [0, 0, 0.01]))

# Cells on a fork, with their types and days.
_along, _part = _rng.uniform(size=150), np.arange(150) % 3
_start = np.array([[0, 0], [1, 0], [1, 0]])[_part]
_heading = np.array([[1, 0], [0.7, 0.7], [0.7, -0.7]])[_part]
CELLS = _start + _along[:, None] * _heading + 0.03 * _rng.normal(size=(150, 2))
TYPE = np.array(["stem", "red", "white"])[_part]
DAY = np.round(3 * CELLS[:, 0])

POSES = np.tile(np.eye(4), (60, 1, 1))
POSES[:, :3, :3], POSES[:, :2, 3] = ROTATIONS, PLANE
COVARIANCES = np.array([expm([[a, b], [b, -a / 2]]) for a, b in PLANE])
LINES = TRACK[:, :, None] * TRACK[:, None]
LOG_EUCLIDEAN = SPDMatrices(2, equip=False).equip_with_metric(SPDLogEuclideanMetric)
FEW_DATES = np.where(np.arange(60) % 12 == 2, DATES, np.datetime64("NaT"))

#: For each name: an estimator, its data, and the further arguments of ``fit``.
FITS = {
    "cone": (spc.PrincipalCircle(P2), FOLD, {}),
    "cylinder": (spc.PrincipalCircle(P2, sphere_mode="great"), AXES, {}),
    "pole": (spc.PrincipalCircle(S2), RING, {"sample_weight": 1 + RING[:, 0] ** 2}),
    "poses": (spc.PrincipalCurve(SpecialEuclidean(3), **OPEN), POSES, {}),
    "covariances": (spc.PrincipalCurve(SPDMatrices(2), **OPEN), COVARIANCES, {}),
    "log_euclidean": (spc.PrincipalCurve(LOG_EUCLIDEAN, **OPEN), COVARIANCES, {}),
    "lines": (spc.PrincipalCurve(Grassmannian(3, 1), **OPEN), LINES, {}),
    "adaptive_fold": (
        spc.PrincipalCircle(P2, sphere_mode="adaptive", alpha=0.05),
        FOLD,
        {},
    ),
    "adaptive_circle": (spc.PrincipalCircle(S2, sphere_mode="adaptive"), WAVE, {}),
    "few_dates": (spc.PrincipalCurve(S2), TRACK, {"times": FEW_DATES}),
    "told_labels": (
        spc.PrincipalTree(Euclidean(2), root="stem", tips=["red", "white"]),
        CELLS,
        {"labels": TYPE},
    ),
    "told_points": (
        spc.PrincipalTree(Euclidean(2), root=[0, 0], tips=[[1.7, 0.7], [1.7, -0.7]]),
        CELLS,
        {},
    ),
    "told_times": (spc.PrincipalTree(Euclidean(2), n_tips=3), CELLS, {"times": DAY}),
}
#: These make choices, which a later release may make better.
AUTOMATIC = [
    *["adaptive_fold", "adaptive_circle", "adaptive_region", "few_dates"],
    *["told_labels", "told_points", "told_times", "automatic_comparison"],
]


def make_objects():
    """Return fitted estimators, regions, bands and comparisons, by name."""
    options = {"n_permutations": 99, "level": 0.9, "random_state": 4}
    circle = spc.PrincipalCircle(S2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spc.FitWarning)
        objects = {name: m.fit(X, **known) for name, (m, X, known) in FITS.items()}
        weights = FITS["pole"][2]["sample_weight"]
        return objects | {
            "region": objects["pole"].confidence(RING, 0.9, weights=weights),
            "cone_region": objects["cone"].confidence(FOLD, groups=OUTCROP),
            "cylinder_region": objects["cylinder"].confidence(AXES, random_state=1),
            "adaptive_region": objects["adaptive_fold"].confidence(FOLD),
            "circle_band": spc.bootstrap_band(
                objects["cone"], FOLD, n_resamples=8, n_positions=9, true_curve=True
            ),
            "comparison": spc.compare_curves(circle, PAIR, SIDE, **options),
            "paired_comparison": spc.compare_curves(
                circle, PAIR, SIDE, groups=SUBJECT, verbose=False, **options
            ),
            "automatic_comparison": spc.compare_curves(
                spc.PrincipalCurve(S2), PAIR, SIDE, **options
            ),
        }


def _describe(name, item):
    curve_of = program_v2._describe_curve
    if isinstance(item, spc.ConfidenceRegion):
        names = "level", "center", "semi_axes", "radius_interval"
        return {key: getattr(item, key) for key in names} | {
            "circle": curve_of(item.circle),
            # An axis of the ellipse has no sign.
            "axes": np.abs(item.axes),
            "major_axis": np.abs(item.major_axis),
            "outline": item.outline.length,
            "contains": item.contains([item.center, item.circle(0.0)]),
        }
    if isinstance(item, spc.Comparison):
        names = "p_value", "shift_p_value", "position", "gap", "differs", "level"
        return {key: getattr(item, key) for key in names} | {
            "curves": {label: curve_of(x) for label, x in item.curves.items()},
            "curve": curve_of(item.curve),
            "stretches": item.stretches,
        }
    if isinstance(item, spc.Band):
        return item._asdict() | {"curve": curve_of(item.curve)}
    _, X, known = FITS[name]
    found = program._use(item, X[:6])
    if isinstance(item, spc.PrincipalTree):
        return found | {
            "tree_": program_v3._describe("", item.tree_),
            "lineages_": list(map(curve_of, item.lineages_)),
            "lineage_shares": item.lineage_shares(X[:6]),
        }
    if isinstance(item, spc.PrincipalCircle):
        circle, offset = item.circle_, item.circle_.offset(X[:6])
        return found | {
            "circle_": curve_of(circle) | {"curvature": circle.curvature(TURNS)},
            "offset": [offset, circle(found["transform"][:, 0], offset=offset)],
        }
    found["curve_"] = curve_of(item.curve_)
    found["alternatives_"] = list(map(curve_of, item.alternatives_))
    if "times" in known:
        found["times_"] = np.nan_to_num(item.times_, nan=-1)
        since = item.predict_times(X[20:40:4], level=0.8) - DATES[0]
        found["predict_times"] = since / np.timedelta64(1, "D")
    return found


def describe_all(objects):
    return program.describe({k: _describe(k, item) for k, item in objects.items()})


def _write_inputs(folder):
    """Write the files that the command and the readers are given."""
    obs = pd.DataFrame({"type": pd.Categorical(TYPE), "day": DAY})
    obs.index = pd.Index([f"cell{i}" for i in range(len(obs))], dtype=object)
    obs["type"] = obs["type"].cat.rename_categories(
        obs["type"].cat.categories.astype(object)
    )
    layouts = {"X_pca": np.c_[CELLS, CELLS / 9], "X_umap": -CELLS}
    anndata.AnnData(obs=obs, obsm=layouts).write_h5ad(folder / "cells.h5ad")

    trend, plunge = spc.to_trend_plunge(FOLD, axial=True)
    beds = {"strike": (trend + 90) % 360, "dip": 90 - plunge, "outcrop": OUTCROP}
    pd.DataFrame(beds).round(3).to_csv(folder / "beds.csv", index=False)

    latitude, longitude = spc.to_latlon(PAIR)
    legs = {"lat": latitude, "lon": longitude, "side": SIDE, "subject": SUBJECT}
    pd.DataFrame(legs).round(5).to_csv(folder / "legs.csv", index=False)

    latitude, longitude = spc.to_latlon(TRACK)
    ages = np.where(np.isnat(FEW_DATES), np.nan, TIME)
    track = {"lat": latitude, "lon": longitude, "age": ages}
    pd.DataFrame(track).round(5).to_csv(folder / "track.csv", index=False)

    turns = Rotation.from_matrix(ROTATIONS[::12]).as_quat()
    start = np.c_[TIME[::12], POSES[::12, :3, 3]]
    np.savetxt(folder / "tum.txt", np.c_[start, turns], "%.8f")
    start[:, 0] = 1.4e18 + 1e9 * np.arange(5)
    names = "timestamp,p_x [m],p_y [m],p_z [m],q_w [],q_x [],q_y [],q_z []"
    rows = np.c_[start, np.roll(turns, 1, axis=1)]
    np.savetxt(folder / "euroc.csv", rows, ["%d"] + 7 * ["%.8f"], ",", header=names)


#: For each run of the command: its file and its flags.
RUNS = {
    "cells": "cells.h5ad --method tree --labels type --root stem --tips red white",
    "days": "cells.h5ad --method tree --table X_umap --time day --n-tips 3",
    "beds": "beds.csv --method circle --axial --group outcrop --sphere-mode small",
    "legs": "legs.csv --method circle --compare side --group subject",
    "track": "track.csv --time age",
    "flat": "track.csv --columns lon,lat --space euclidean --bandwidth 0.2",
}


def _run_commands(folder):
    _write_inputs(folder)
    found = {}
    for name, command in RUNS.items():
        file, *flags = command.split()
        found[name] = main([str(folder / file), *flags, "-o", str(folder / name)])
    return found


def call_functions(folder):
    """Return what the functions give, and what the command writes into a folder."""
    found = {"status": _run_commands(folder)}
    for name in RUNS:
        # A later release may write more files, and more columns in them.
        found[name] = {file.name: True for file in (folder / name).iterdir()}
        for file in (folder / name).glob("*.csv"):
            found[name][file.name] = dict.fromkeys(pd.read_csv(file), True)
    cells = anndata.read_h5ad(folder / "cells.h5ad")
    tree = spc.PrincipalTree(Euclidean(2), root="stem", tips=["red", "white"])
    datasets.write_anndata(cells, tree.fit(CELLS, labels=TYPE), key="fate")
    lines = spc.from_trend_plunge(trend=[10, 200], plunge=[30, -5])
    fork = spc.GeodesicTree(S2, WAVE[:4], [[0, 1], [1, 2], [1, 3]])
    beds = pd.read_csv(folder / "beds" / "beds_points.csv")
    return program.describe(
        found
        | {
            "written": [list(cells.obs), sorted(cells.obsm), list(cells.uns)],
            "lines": [lines, spc.to_trend_plunge(lines, axial=True)],
            "poles": spc.from_strike_dip(strike=[20, 300], dip=[25, 80]),
            "tum": datasets.read_poses(folder / "tum.txt"),
            "euroc": datasets.read_poses(path=folder / "euroc.csv"),
            "pca": datasets.read_points(folder / "cells.h5ad", normalize=False)[:5],
            "fork": [x["properties"] for x in datasets.to_geojson(fork)["features"]],
            "fitted": beds[["position", "distance"]][::9],
        }
    )


def _scaled_plane():
    space = Euclidean(2)
    space.metric = 4.0 * space.metric
    return space


def _shape_space():
    return (
        PreShapeSpace(4, 2).equip_with_group_action("rotations").equip_with_quotient()
    )


#: For each JSON file of a curve: what makes its space, and points of that space.
SAVED_CURVES = {
    "sphere": (lambda: S2, TRACK),
    "axes": (lambda: P2, AXES),
    "torus": (lambda: TORUS, ANGLES),
    "rotations": (lambda: SpecialOrthogonal(3), ROTATIONS),
    "poses": (lambda: SpecialEuclidean(3), POSES),
    "covariances": (lambda: SPDMatrices(2), COVARIANCES),
    "log_euclidean": (lambda: LOG_EUCLIDEAN, COVARIANCES),
    "lines": (lambda: Grassmannian(3, 1), LINES),
    "hyperboloid": (lambda: Hyperboloid(2), SHEET),
    "scaled": (_scaled_plane, PLANE),
    "shapes": (_shape_space, PreShapeSpace(4, 2).projection(SHAPES)),
}
#: For each JSON file of an estimator: its name in `FITS`.
SAVED_FITS = {"circle": "cone", "tree": "told_labels", "curve": "few_dates"}


def store_files(objects, folder, scratch):
    """Keep the JSON of `save`, and the command's CSV, GeoJSON and .h5ad."""
    for name, (make_space, X) in SAVED_CURVES.items():
        vertices = X[:: len(X) // 4]
        spc.save(folder / f"{name}.json", spc.GeodesicPolyline(make_space(), vertices))
    for name, fit in SAVED_FITS.items():
        spc.save(path=folder / f"{name}.json", fitted=objects[fit])
    _run_commands(scratch)
    kept = {
        "cells": ["tree.h5ad"],
        "legs": ["comparison.csv"],
        "track": ["curve.csv", "curve.geojson", "points.csv"],
    }
    for name, endings in kept.items():
        for ending in endings:
            shutil.copy(scratch / name / f"{name}_{ending}", folder)


def open_files(folder):
    """Return what the files of `store_files` hold."""
    found = {}
    points = {name: X for name, (_, X) in SAVED_CURVES.items()}
    points |= {name: FITS[fit][1] for name, fit in SAVED_FITS.items()}
    for name, X in points.items():
        item = spc.load(folder / f"{name}.json")
        projection = item.project(X[1 :: len(X) // 3])
        found[name] = [item.length, projection.position, projection.dist]

    cells = datasets.read_table(folder / "cells_tree.h5ad", normalize=False)
    copy = anndata.read_h5ad(folder / "cells_tree.h5ad")
    rows = datasets.read_table(folder / "track_points.csv")
    geojson = json.loads((folder / "track_curve.geojson").read_text())
    return program.describe(
        found
        | {
            "cells": [cells.points[::30], list(cells.cells)],
            "pseudotime": cells.cells["spc_pseudotime"].astype(float)[::30],
            "lineages": [copy.obsm["spc_lineages"][::30], copy.uns["spc_lineages"]],
            "vertices": datasets.read_points(folder / "track_curve.csv")[::80],
            "line": datasets.read_points(folder / "track_curve.geojson")[::80],
            "properties": geojson["features"][0]["properties"],
            "rows": [rows.points[::12], datasets.read_times(rows, "predicted_time")],
            "gap": pd.read_csv(folder / "legs_comparison.csv")["gap"][::20],
        }
    )


def draw(objects):
    """Return every picture of the objects."""

    def axes():
        return Figure().add_subplot()

    fold, tree = [objects["cone"], objects["cone_region"]], objects["told_labels"]
    bands = [objects["circle_band"]]
    return [
        visualization.plot_stereonet(FOLD, fold, band=bands, frame="ned", ax=axes()),
        visualization.plot_summary(FOLD, fold, frame="ned"),
        visualization.plot_map(RING, [objects["pole"], objects["region"]], ax=axes()),
        visualization.plot_comparison(objects["comparison"], PAIR, SIDE, frame=None),
        visualization.plot_alternatives(objects["few_dates"], TRACK, frame="ned"),
        visualization.plot_dendrogram(tree, CELLS, color=TYPE, ax=axes()),
        visualization.plot_features(tree, CELLS, {"day": DAY}),
        visualization.plot_layout(objects["few_dates"], TRACK, PLANE, ax=axes()),
    ]
