"""A user's program that calls everything that was public in the first release.

Nothing here may change. `record.py` ran it against that release to write ``v1/``.
"""

import json
import warnings

import numpy as np
import pandas as pd
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.learning.frechet_mean import FrechetMean
from matplotlib.figure import Figure
from sklearn.exceptions import ConvergenceWarning

import geomstats_spc as spc
from geomstats_spc import datasets, visualization
from geomstats_spc.__main__ import main

S2, S4 = Hypersphere(dim=2), Hypersphere(dim=4)
_rng = np.random.RandomState(0)
WAVE = datasets.make_wave(80, noise=0.05, grid=False, random_state=1)[0]
ARC = WAVE[WAVE[:, 0] > -0.3]
DIRTY = np.vstack([ARC, S2.projection(_rng.normal(size=(6, 3)))])
HYPERWAVE = datasets.make_hyperwave(60, dim=4, grid=False, random_state=2)[0]
RING = datasets.make_circle(200, noise=0.02, grid=False, random_state=3)[0]
SHAPES = np.eye(4, 2) + np.arange(8).reshape(4, 2) + 0.2 * _rng.normal(size=(12, 4, 2))
WEIGHTS = _rng.uniform(0.5, 2, len(WAVE))
TURNS = np.linspace(0, 1, 7)

LOOP = {"bandwidth": 0.06, "closed": True, "init": "circle", "n_vertices": 40}
OPEN = {"bandwidth": 0.1, "closed": False, "init": "geodesic", "n_vertices": 30}
#: For each name: an estimator and its data.
FITS = {
    "loop": (spc.PrincipalCurve(S2, **LOOP, origin=WAVE[0]), WAVE),
    "extrinsic": (spc.PrincipalCurve(S2, **LOOP, mean="extrinsic", tol=1e-9), WAVE),
    "hauberg": (
        spc.PrincipalCurve(S2, **LOOP, projection="vertex", resample=False, max_iter=4),
        WAVE,
    ),
    "frechet": (spc.PrincipalCurve(S2, **LOOP, mean=FrechetMean(S2)), WAVE),
    "open": (spc.PrincipalCurve(S2, **OPEN, kernel="gaussian", n_jobs=1), ARC),
    "pinned": (spc.PrincipalCurve(S2, **OPEN, fixed_ends=(ARC[0], ARC[1])), ARC),
    "median": (
        spc.PrincipalCurve(
            S2,
            **OPEN | {"init": spc.from_latlon(0, [-100, 0, 100])},
            mean="median",
            verbose=False,
            random_state=1,
        ),
        DIRTY,
    ),
    "higher": (spc.PrincipalCurve(S4, **LOOP, kernel="uniform"), HYPERWAVE),
    "automatic": (spc.PrincipalCurve(S2), WAVE),
    "circle": (spc.PrincipalCircle(S4), HYPERWAVE),
    "great": (spc.PrincipalCircle(S2, method="extrinsic", sphere_mode="great"), WAVE),
    "nested": (
        spc.PrincipalNestedSpheres(S4, n_components=2, sphere_mode="small", pca_dim=3),
        HYPERWAVE,
    ),
    "adaptive": (spc.PrincipalNestedSpheres(S4, alpha=0.05), HYPERWAVE),
    "local": (spc.LocalPrincipalCurves(S2, scale=0.15, n_jobs=1, random_state=1), RING),
    "aligner": (spc.ShapeAligner(PreShapeSpace(4, 2)), SHAPES),
}
#: These make choices, which a later release may make better.
AUTOMATIC = ["automatic", "adaptive"]


def make_objects():
    """Return fitted estimators, curves and bands, by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        objects = {
            name: model.fit(X, None, weights=WEIGHTS if X is WAVE else None)
            for name, (model, X) in FITS.items()
        }
    options = {"n_resamples": 8, "n_positions": 9, "n_jobs": 1, "random_state": 4}
    return objects | {
        "band": spc.bootstrap_band(
            objects["loop"], WAVE, 0.9, weights=WEIGHTS, **options
        ),
        "open_band": spc.bootstrap_band(objects["open"], ARC, **options),
        "polyline": spc.GeodesicPolyline(S2, WAVE[:5], closed=True),
        "ring": spc.Circle(S2, center=[0, 0, 1], radius=0.7, basis=np.eye(2, 3)),
        "subsphere": spc.Subsphere(S2, axis=WAVE[0], radius=1.1),
        "projection": spc.GeodesicPolyline(S2, WAVE[:3]).project(WAVE[3:6]),
    }


def describe(item, X=WAVE):
    """Return what an object's public attributes and methods give, as plain data."""
    if isinstance(item, spc.Band):
        shrunk = item.curve.resample(12)
        return describe(item._asdict() | {"covers": item.covers(shrunk)})
    if isinstance(item, spc.GeodesicPolyline | spc.Circle):
        return describe(
            {
                "closed": item.closed,
                "length": item.length,
                "points": item(TURNS),
                "tangents": item.tangent(TURNS[:-1] + 0.013),
                "project": item.project(item.space.projection(item(TURNS) + 0.02)),
                "resample": item.resample(4).vertices,
                "reverse": item.reverse()(0.3),
            }
        )
    if isinstance(item, spc.Subsphere):
        x = item.space.projection(np.arange(1.0, item.space.dim + 2))
        moved = item.embed(item.reduce(x), residual=0.1)
        return describe(
            [item.axis, item.radius, item.residual(x), item.project(x), moved]
        )
    if hasattr(item, "fit"):
        return describe(_use(item, X[:6]))
    if isinstance(item, Hypersphere):
        return item.dim
    if hasattr(item, "_asdict"):
        return describe(item._asdict())
    if isinstance(item, dict):
        return {key: describe(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [describe(value) for value in item]
    return np.asarray(item).tolist()


def _use(model, X):
    found = {k: v for k, v in vars(model).items() if k[-1] == "_" and k[0] != "_"}
    for method in "transform", "project", "predict", "score", "score_samples":
        if hasattr(model, method):
            found[method] = getattr(model, method)(X)
    if hasattr(model, "inverse_transform"):
        found["inverse_transform"] = model.inverse_transform(found["transform"])
    if hasattr(model, "mode_of_variation"):
        found["mode"] = model.mode_of_variation(component=1, deviations=[-1, 1])
        found["project_1"] = model.project(X, n_components=1)
    return found | {"names": model.get_feature_names_out()}


def describe_all(objects):
    return {
        name: describe(item, FITS[name][1] if name in FITS else WAVE)
        for name, item in objects.items()
    }


def call_functions(folder):
    """Return what the functions give, and what the command writes into a folder."""
    latitude, longitude = spc.to_latlon(WAVE[:30])
    path = folder / "sites.csv"
    pd.DataFrame({"a": latitude, "b": longitude}).round(5).to_csv(path, index=False)
    columns = {"latitude": "a", "longitude": "b", "encoding": "utf-8"}
    table = datasets.read_table(path, **columns)
    points, has_point = table.points, table.has_point
    flags = "--lat a --longitude b --encoding utf-8 --bandwidth 0.2 --mean extrinsic"
    status = [
        main([str(path), *flags.split(), "--closed", "-o", str(folder)]),
        main(
            [
                *["--dataset", "wave", "--no-closed", "--bandwidth", "0.3"],
                *["--verbose", "--output-dir", str(folder)],
            ]
        ),
    ]
    geojson = json.loads((folder / "sites_curve.geojson").read_text())
    makers = "make_circle", "make_wave", "make_hyperwave", "make_spiral"
    return describe(
        {
            "latlon": spc.from_latlon(latitude=latitude[:3], longitude=longitude[:3]),
            "segment": spc.project_to_segment(S2, WAVE[:4], start=ARC[0], end=ARC[1]),
            "made": [getattr(datasets, name)(5, noise=0.1) for name in makers],
            "read_points": datasets.read_points(path, **columns),
            "read_table": [table.cells.to_numpy(str), points, has_point, len(table)],
            "geojson": datasets.to_geojson(
                spc.GeodesicPolyline(S2, spc.from_latlon([0, 1], [179, -179]))
            ),
            "status": status,
            "files": sorted(file.name for file in folder.iterdir()),
            "headers": [
                list(pd.read_csv(folder / f"sites_{kind}.csv"))
                for kind in ("curve", "points")
            ],
            "properties": sorted(geojson["features"][0]["properties"]),
        }
    )


def draw(objects):
    """Return every picture of the objects."""
    scene = {
        "band": objects["band"],
        "color": "position",
        "projections": True,
        "center": WAVE[0],
    }
    fitted = [objects[name] for name in ("loop", "great", "local", "subsphere")]

    def axes():
        return Figure().add_subplot()

    return [
        visualization.plot_globe(WAVE, fitted, **scene, labels=list("abcd"), ax=axes()),
        visualization.plot_map(WAVE, fitted, **scene, labels=list("abcd"), ax=axes()),
        visualization.plot_summary(WAVE, objects["loop"], title="wave"),
        visualization.plot_interactive_globe(WAVE, fitted, **scene),
        visualization.plot_convergence(objects["loop"], ax=axes()),
        visualization.plot_selection(objects["automatic"], ax=axes()),
        visualization.plot_residuals(objects["hauberg"], WAVE, ax=axes()),
        visualization.plot_scree(objects["nested"], ax=axes()),
        visualization.plot_scores(
            objects["nested"],
            HYPERWAVE,
            components=(1, 0),
            color=HYPERWAVE[:, 0],
            ax=axes(),
        ),
    ]
