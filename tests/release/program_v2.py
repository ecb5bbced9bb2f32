"""A user's program that calls what the second release added to the first.

Nothing here may change. `record.py` ran it against that release to write ``v2/``.
"""

import json
import warnings

import numpy as np
import pandas as pd
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import geomstats_spc as spc
from geomstats_spc import datasets, visualization
from geomstats_spc.__main__ import main
from tests.release import program
from tests.release.program import LOOP, OPEN, S2, SHAPES, WAVE

_rng = np.random.RandomState(1)
TIME = np.sort(_rng.uniform(size=60))
PLANE = np.column_stack([TIME - 0.5, 0.2 * np.sin(5 * TIME)])
PLANE += 0.01 * _rng.normal(size=PLANE.shape)
TRACK = spc.from_latlon(60 * PLANE[:, 1], 60 * PLANE[:, 0])
TRIP = np.array(["a", "b", "c"])[np.arange(60) % 3]
DATES = np.datetime64("2020-01-01T00:00:00") + (1e6 * TIME).astype(int)
STAGES = pd.cut(TIME, 4, labels=["egg", "larva", "pupa", "adult"])
OWN_CLOCKS = TIME + 5 * (np.arange(60) % 3)
PHASE = np.arctan2(WAVE[:, 1], WAVE[:, 0]) + 2 * np.pi * (np.arange(80) % 3)
AXES = TRACK * _rng.choice([-1, 1], (60, 1))
TORUS = ProductManifold([Hypersphere(1), Hypersphere(1)], point_ndim=2)
ANGLES = np.stack([np.cos(2 * PLANE), np.sin(2 * PLANE)], axis=-1)
ROTATIONS = Rotation.from_rotvec(np.pad(PLANE, [(0, 0), (0, 1)])).as_matrix()
SHEET = np.column_stack([np.sqrt(1 + np.sum(PLANE**2, axis=1)), PLANE])
WILD = np.vstack([S2.projection(TRACK + [30, 0, 0]), [0, 0, 1]])
STRAYS = np.vstack([WAVE, S2.projection(_rng.normal(size=(12, 3)))])
END = S2.projection(WAVE[0] + 0.01)

#: For each name: an estimator, its data, and the further arguments of ``fit``.
FITS = {
    "timed": (spc.PrincipalCurve(S2, **OPEN), TRACK, {"times": TIME}),
    "dated": (spc.PrincipalCurve(S2, **OPEN), TRACK, {"times": DATES}),
    "staged": (spc.PrincipalCurve(S2, **OPEN), TRACK, {"times": STAGES}),
    "periodic": (
        spc.PrincipalCurve(S2, **LOOP, period=2 * np.pi),
        WAVE,
        {"times": PHASE},
    ),
    "grouped": (spc.PrincipalCurve(S2, **OPEN), TRACK, {"groups": TRIP}),
    "clocks": (
        spc.PrincipalCurve(S2, **OPEN),
        TRACK,
        {"times": OWN_CLOCKS, "groups": TRIP},
    ),
    "weighted": (spc.PrincipalCurve(S2, **OPEN), TRACK, {"sample_weight": 1 + TIME}),
    "axial": (spc.PrincipalCurve(spc.ProjectiveSpace(2), **OPEN), AXES, {}),
    "torus": (spc.PrincipalCurve(TORUS, **OPEN), ANGLES, {}),
    "rotations": (spc.PrincipalCurve(SpecialOrthogonal(3), **OPEN), ROTATIONS, {}),
    "hyperbolic": (spc.PrincipalCurve(Hyperboloid(2), **OPEN), SHEET, {}),
    "median": (spc.PrincipalCurve(S2, **LOOP, mean="median"), STRAYS, {}),
    "one_end": (
        spc.PrincipalCurve(S2, **OPEN | {"init": "circle"}, fixed_ends=(END, None)),
        WAVE,
        {},
    ),
    "mirrored": (spc.ShapeAligner(PreShapeSpace(4, 2), reflections=True), SHAPES, {}),
    "automatic": (spc.PrincipalCurve(S2), WILD, {}),
    "automatic_timed": (spc.PrincipalCurve(S2), TRACK, {"times": TIME}),
    "automatic_grouped": (spc.PrincipalCurve(S2), TRACK, {"groups": TRIP}),
}
#: These make choices, which a later release may make better.
AUTOMATIC = ["automatic", "automatic_timed", "automatic_grouped"]


def make_objects():
    """Return fitted estimators, curves and bands, by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spc.FitWarning)
        objects = {name: m.fit(X, **known) for name, (m, X, known) in FITS.items()}
    options = {"n_resamples": 8, "n_positions": 9, "random_state": 4}
    return objects | {
        "trip_band": spc.bootstrap_band(
            objects["grouped"], TRACK, groups=TRIP, **options
        ),
        "block_band": spc.bootstrap_band(
            objects["timed"], TRACK, times=TIME, **options
        ),
        "axial_band": spc.bootstrap_band(objects["axial"], AXES, **options),
    }


def _describe_curve(curve):
    return {"closed": curve.closed, "length": curve.length, "at": curve(program.TURNS)}


def _describe(name, item):
    if isinstance(item, spc.Band):
        return item._asdict() | {"curve": _describe_curve(item.curve)}
    _, X, known = FITS[name]
    if not isinstance(item, spc.PrincipalCurve):
        return program.describe(item, X)
    found = program._use(item, X[:6]) | {
        "curve_": _describe_curve(item.curve_),
        "alternatives_": list(map(_describe_curve, item.alternatives_)),
    }
    if "times" in known:
        times, groups = known["times"][::7], known.get("groups")
        found["on_time"] = item.transform(X[::7], times=times)
        found["at_times"] = item.at_times(times, None if groups is None else "b")
    return found


def describe_all(objects):
    return program.describe({k: _describe(k, item) for k, item in objects.items()})


def call_functions(folder):
    """Return what the reader gives, and what the command writes into a folder."""
    latitude, longitude = spc.to_latlon(TRACK)
    days = pd.to_datetime(DATES).strftime("%d/%m/%Y %H:%M")
    columns = {"lat": latitude, "lon": longitude, "day": days, "trip": TRIP}
    path = folder / "track.csv"
    pd.DataFrame(columns | {"mass": 1 + TIME}).round(5).to_csv(path, index=False)
    runs = {
        "timed": ["--time", "day", "--time-format", "%d/%m/%Y %H:%M"],
        "grouped": ["--group", "trip", "--weight", "mass", "--units", "degrees"],
        "axial": ["--axial", "--bandwidth", "0.2", "--no-closed"],
        "circle": ["--method", "circle"],
        "network": ["--method", "network"],
    }
    found = {"points": datasets.read_points(path, units="degrees", table=None)}
    for name, flags in runs.items():
        status = main([str(path), *flags, "-o", str(folder / name)])
        geojson = json.loads((folder / name / "track_curve.geojson").read_text())
        found[name] = {
            "status": status,
            "files": sorted(file.name for file in (folder / name).iterdir()),
            "curve": list(pd.read_csv(folder / name / "track_curve.csv")),
            "points": list(pd.read_csv(folder / name / "track_points.csv")),
            "properties": sorted(geojson["features"][0]["properties"]),
        }
    circle = pd.read_csv(folder / "circle" / "track_points.csv")
    return program.describe(found | {"fitted": circle[["position", "distance"]][::9]})


def draw(objects):
    """Return every picture of the objects."""

    def axes():
        return Figure().add_subplot()

    return [
        visualization.plot_times(objects["clocks"], groups=TRIP, ax=axes()),
        visualization.plot_times(objects["dated"], DATES, ax=axes()),
        visualization.plot_map(TRACK, objects["timed"], color="time", ax=axes()),
        visualization.plot_summary(TRACK, objects["timed"], times=TIME),
        visualization.plot_stereonet(AXES, objects["axial"], ax=axes()),
        visualization.plot_torus(ANGLES, objects["torus"], ax=axes()),
        visualization.plot_tangent(SHEET, objects["hyperbolic"], ax=axes()),
        visualization.plot_alternatives(objects["automatic"], WILD),
        visualization.plot_selection(objects["automatic_grouped"], ax=axes()),
    ]
