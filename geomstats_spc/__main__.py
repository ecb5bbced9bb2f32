"""Fit a curve, circle, tree or network to a file or a data set, and write it out.

This is the ``geomstats-spc`` command. It reads the points with ``datasets``, fits an
estimator, prints a summary, and writes tables and a picture.
"""

import argparse
import itertools
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere

import geomstats_spc as spc
from geomstats_spc import FitWarning, datasets, visualization
from geomstats_spc.datasets import _extras
from geomstats_spc.datasets._export import fitted_rows, vertex_table
from geomstats_spc.datasets._orientations import angle_names
from geomstats_spc.datasets._reader import UNITS
from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._arrays import unit as normalized
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.means import MEANS

DATASETS = {
    "wave": lambda: datasets.make_wave()[0],
    "spiral": lambda: datasets.make_spiral()[0],
    "earthquakes": datasets.fetch_earthquakes,
    "gait": datasets.fetch_gait,
}
FOR_FILES = {
    "columns",
    "table",
    "lat",
    "lon",
    "units",
    "encoding",
    "time",
    "group",
    "weight",
    "labels",
    "space",
}
#: The methods that an option serves, if not all.
METHODS_OF = {
    **dict.fromkeys(["group", "axial", "bandwidth", "closed", "mean"], ("curve",)),
    **dict.fromkeys(["root", "tips", "n_tips", "labels"], ("tree",)),
    "time": ("curve", "tree"),
}
SUFFIXES = ("_curve.png", "_curve.csv", "_curve.geojson", "_points.csv")


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="geomstats-spc", description=__doc__, allow_abbrev=False
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "file", nargs="?", type=Path, help="table, workbook, catalogue or map file"
    )
    source.add_argument("--dataset", choices=DATASETS, help="default: the paper's wave")
    add = parser.add_argument
    add("--version", action="version", version=f"%(prog)s {spc.__version__}")
    add("--lat", "--latitude", metavar="COLUMN", help="its name, or number from 1")
    add("--lon", "--longitude", metavar="COLUMN", help="its name, or number from 1")
    add(
        "--columns",
        metavar="A,B,C",
        help="vectors of any dimension: names, or numbers such as 2-385",
    )
    add("--units", choices=UNITS, help="overrides the file's; hours is for longitude")
    add("--table", help="a sheet, layer or .obsm key: its name, or number from 1")
    add("--encoding", help="the file's encoding, if it is not detected")
    add(
        "--time",
        metavar="COLUMN",
        action="append",
        help="numbers or dates, to fit forward in time; twice for a date and a clock",
    )
    add(
        "--time-format",
        metavar="FORMAT",
        help="such as %%d/%%m/%%Y, if it is ambiguous",
    )
    add("--group", metavar="COLUMN", help="labels of trips, laps or subjects")
    add("--weight", metavar="COLUMN", help="non-negative weights")
    add(
        "--method",
        choices=("curve", "circle", "tree", "network"),
        default="curve",
        help="default: curve",
    )
    add(
        "--axial", action="store_true", help="a direction and its opposite are the same"
    )
    add(
        "--root",
        metavar="LAT,LON|ROW|LABEL",
        help="where a tree's pseudotime starts: latitude and longitude (or plunge and "
        "trend), as in --root=-25.5,70, a vector, the number of a row, from 1, "
        "or one of --labels",
    )
    add("--tips", nargs="+", metavar="TIP", help="known ends, each written as --root")
    add("--n-tips", type=int, help="number of a tree's ends; default: chosen")
    add("--labels", metavar="COLUMN", help="clusters or cell types, which guide a tree")
    add(
        "--space",
        choices=("sphere", "euclidean"),
        help="euclidean keeps the lengths of --columns, as components and UMAPs need; "
        "default: sphere, but euclidean for .h5ad",
    )
    add("--bandwidth", type=float, help="fraction of the length; default: chosen")
    add("--closed", action=argparse.BooleanOptionalAction, help="default: chosen")
    add(
        "--mean",
        choices=MEANS,
        default="intrinsic",
        help="median resists outliers; default: intrinsic",
    )
    add("-o", "--output-dir", type=Path, default=Path(), help="default: this folder")
    add("--verbose", action="store_true", help="show a progress bar")
    args = parser.parse_args(argv)
    given = [
        name for name, value in vars(args).items() if value != parser.get_default(name)
    ]
    for name in given:
        flag = "--" + name.replace("_", "-")
        if name in FOR_FILES and not args.file:
            parser.error(f"{flag} describes a file")
        if args.method not in METHODS_OF.get(name, [args.method]):
            parser.error(f"{flag} needs --method {' or '.join(METHODS_OF[name])}")
    cells = bool(args.file) and args.file.suffix.lower() == ".h5ad"
    args.flat = args.space == "euclidean" or (cells and not args.space)
    if args.flat and (args.axial or args.method in ("circle", "network")):
        parser.error("axes, circles and networks need --space sphere")
    if args.time_format and not args.time:
        parser.error("--time-format describes the column that --time names")
    return args


def _free_paths(folder: Path, stem: str) -> list[Path]:
    """Return output paths that do not exist yet, numbering the stem if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    stems = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    options = ([folder / (name + suffix) for suffix in SUFFIXES] for name in stems)
    return next(o for o in options if not any(p.exists() or p.is_symlink() for p in o))


class _Result(NamedTuple):
    """A fitted estimator, its curves, and the columns to add to the file's rows."""

    model: Any
    curves: list[spc.GeodesicPolyline]
    columns: dict[str, Array]


def _space(args: argparse.Namespace, X: Array) -> Any:
    sphere = spc.ProjectiveSpace if args.axial else Hypersphere
    return Euclidean(X.shape[1]) if args.flat else sphere(X.shape[1] - 1)


def _curve(args: argparse.Namespace, X: Array, known: dict[str, Any]) -> _Result:
    model = spc.PrincipalCurve(
        _space(args, X),
        bandwidth="auto" if args.bandwidth is None else args.bandwidth,
        closed="auto" if args.closed is None else args.closed,
        mean=args.mean,
        verbose=args.verbose,
    ).fit(X, **known)
    curve, inliers = model.curve_, to_numpy(model.inlier_mask_)
    if not inliers.all():
        print(f"set aside: {np.sum(~inliers)} points")
    shape, unit = "closed" if curve.closed else "open", " rad" * (not args.flat)
    print(f"curve: {shape}, length {curve.length:.4g}{unit}")
    print(f"bandwidth: {model.bandwidth_:.3g}")
    print(f"start: {model.init_}, then {model.n_iter_} iterations")
    columns = _feet(model, X, model.positions_, curve(model.positions_))
    _print_spread(columns["distance"], inliers * known.get("weights", 1), args.flat)
    if np.any(pd.isna(known.get("times", 0))) and not args.group:
        columns["predicted_time"] = model.predict_times(X).astype(str)
    return _Result(model, [_on_the_sphere(curve) if args.axial else curve], columns)


def _circle(args: argparse.Namespace, X: Array, known: dict[str, Any]) -> _Result:
    model = spc.PrincipalCircle(Hypersphere(X.shape[1] - 1)).fit(X, **known)
    if args.angles:
        angles = _oriented(model.center_, args.angles, False).items()
        print("circle: centre at", ", ".join(f"{k} {v:.6g}" for k, v in angles))
    elif X.shape[1] == 3:
        north, east = map(float, spc.to_latlon(model.center_))
        print(f"circle: centre at latitude {north:.6g}, longitude {east:.6g}")
    print(
        f"radius: {model.radius_:.4g} rad, or {np.degrees(model.radius_):.4g} degrees"
    )
    columns = _feet(model, X, model.transform(X)[:, 0], model.project(X))
    _print_spread(columns["distance"], known.get("weights"))
    return _Result(model, [model.circle_.resample(720)], columns)


def _tree(args: argparse.Namespace, X: Array, known: dict[str, Any]) -> _Result:
    model = spc.PrincipalTree(
        _space(args, X),
        root=args.root,
        tips=args.tips,
        n_tips="auto" if args.n_tips is None else args.n_tips,
        verbose=args.verbose,
    ).fit(X, **known)
    tree, inliers = model.tree_, to_numpy(model.inlier_mask_)
    if not inliers.all():
        print(f"set aside: {np.sum(~inliers)} points")
    unit = " rad" * (not args.flat)
    print(f"tree: {model.n_tips_} tips, length {tree.length:.4g}{unit}")
    print(f"branches: {len(tree.branches)}")
    print("support:", *(f"{x:.2f}" for x in to_numpy(model.branch_support_)))
    _, branch, position, distance = map(to_numpy, tree.project(X))
    _print_spread(distance, inliers * known.get("weights", 1), args.flat)
    columns = {"position": position, "distance": distance, "branch": branch}
    return _Result(model, tree.branches, columns | {"pseudotime": model.pseudotime_})


def _place(text: str | None, X: Array, table: Any, labels: Any, flat: bool) -> Any:
    """Return the label or the point that --root, or one of --tips, names."""
    if text is None or text in list(labels):
        return text
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    rows = 1 + (np.flatnonzero(table.has_point) if table else np.arange(len(X)))
    if len(numbers) == 1 and numbers[0] in rows:
        return X[int(np.searchsorted(rows, numbers[0]))]
    if len(numbers) == 2 and X.shape[1] == 3 and not flat:
        return spc.from_latlon(*numbers)
    if len(numbers) == X.shape[1]:
        return np.array(numbers) if flat else normalized(np.array(numbers))
    degrees = "a latitude and longitude, " * (X.shape[1] == 3 and not flat)
    raise ValueError(
        f"--root must be {degrees}{X.shape[1]} coordinates, or the number of a row "
        f"that holds a point, from 1 to {rows[-1]}, or one of --labels, and so must "
        f"each of --tips; got {text!r}."
    )


def _network(_: argparse.Namespace, X: Array, known: dict[str, Any]) -> _Result:
    model = spc.LocalPrincipalCurves(Hypersphere(X.shape[1] - 1)).fit(X, **known)
    columns = _feet(model, X, model.transform(X)[:, 0], model.project(X))
    labels = columns["curve"] = to_numpy(model.labels_)
    print(f"curves: {len(model.curves_)}")
    print(f"connected pieces: {model.n_pieces_}")
    print(f"junctions: {len(model.junctions_)}")
    print(f"scale: {model.scale_:.3g} rad")
    print(f"noise: {np.sum(labels < 0)} points")
    _print_spread(columns["distance"], (labels >= 0) * known.get("weights", 1))
    return _Result(model, model.curves_, columns)


def _feet(model: Any, X: Array, position: Array, feet: Array) -> dict[str, Array]:
    distance = geometry_of(model.space).dist(to_numpy(X), to_numpy(feet))
    return {"position": position, "distance": distance}


def _print_spread(distance: Array, weights: Array, flat: bool = False) -> None:
    spread = np.sqrt(np.average(distance**2, weights=weights))
    angle = f" rad, or {np.degrees(spread):.3g} degrees"
    print(f"RMS distance: {spread:.4g}{'' if flat else angle}")


def _on_the_sphere(curve: spc.GeodesicPolyline) -> spc.GeodesicPolyline:
    """Return one side of a curve of axes. A loop may come back opposite its start."""
    path, sphere = to_numpy(curve.vertices), Hypersphere(curve.space.dim)
    if curve.closed and path[0] @ path[-1] < 0:
        return spc.GeodesicPolyline(sphere, np.vstack([path, -path[:1]]))
    return spc.GeodesicPolyline(sphere, path, curve.closed)


def _oriented(points: Array, names: Sequence[str], axial: bool) -> dict[str, Array]:
    """Return trend and plunge, under the names that the file has for them."""
    return dict(zip(names, map(to_numpy, spc.to_trend_plunge(points, axial=axial))))


def _describe(table: datasets.PointTable) -> tuple[str, ...]:
    """Print how the columns were read. Return any names of trend and plunge."""
    columns = list(table.columns)
    roles = tuple("xyz") if len(columns) == 3 else angle_names(columns)
    for role, column, units in zip(roles, columns, table.units):
        print(f"{role}: column {column!r}, {units}")
    if roles[0] in ("x", "latitude"):
        return ()
    return ("trend", "plunge") if roles[0] == "dip" else roles[::-1]


def _labels(model: Any, index: int) -> dict[str, int]:
    """Return what tells one of a fit's curves from the others, if it has several."""
    if isinstance(model, spc.PrincipalTree):
        return {"branch": index, "parent": int(model.tree_.parents[index])}
    return {"curve": index} if isinstance(model, spc.LocalPrincipalCurves) else {}


def _known(args: argparse.Namespace, table: datasets.PointTable) -> dict[str, Any]:
    """Return the arguments of ``fit`` that come from further columns."""
    known = {}
    if args.time:
        known["times"] = datasets.read_times(table, args.time, args.time_format)
    if args.group:
        known["groups"] = _extras.read_groups(table, args.group)
    if args.labels:
        known["labels"] = _extras.read_labels(table, args.labels)
    if args.weight:
        known["weights"] = _extras.read_weights(table, args.weight)
    return known


def _run(args: argparse.Namespace) -> None:
    name, table, known = args.dataset or "wave", None, {}
    if args.file:
        packed = args.file.suffix.lower() in (".gz", ".bz2", ".xz", ".zip")
        name = Path(args.file.stem).stem if packed else args.file.stem
        table = datasets.read_table(
            args.file,
            latitude=args.lat,
            longitude=args.lon,
            units=args.units,
            encoding=args.encoding,
            table=args.table,
            columns=args.columns,
            normalize=not args.flat,
        )
        known = _known(args, table)
    X = table.points if table else DATASETS[name]()
    named = [args.root, *(args.tips or [])]
    places = [_place(x, X, table, known.get("labels", []), args.flat) for x in named]
    args.root, args.tips = places[0], places[1:] or None
    if X.shape[1] == 2 and not (args.flat or args.space):
        message = "Two columns are read as directions, on a circle. For a UMAP or other"
        warnings.warn(f"{message} plane, give --space euclidean.", stacklevel=1)
    paths = _free_paths(args.output_dir, name)
    print(f"{name}: {len(X)} points")
    # The curve of vectors is written in their own columns, and is no map.
    names = (
        table.columns
        if table and (args.columns or args.flat or X.shape[1] != 3)
        else ()
    )
    if names:
        print(f"vectors: {len(names)} columns, {names[0]!r} to {names[-1]!r}")
    args.angles = _describe(table) if table and not names else ()
    fits = {"curve": _curve, "circle": _circle, "tree": _tree, "network": _network}
    model, curves, columns = fits[args.method](args, X, known)

    picture, curve_table, geojson, rows = paths
    # The fit may have corrected the times.
    times = getattr(model, "times_", None)
    if times is not None and pd.api.types.is_datetime64_any_dtype(known.get("times")):
        times = (1000 * model.times_).round().astype("M8[ms]")
    frame = "ned" if args.angles else None
    figure = visualization.plot_summary(X, model, title=name, times=times, frame=frame)
    figure.savefig(picture, dpi=130)
    tables = [vertex_table(curve, names) for curve in curves]
    features = (
        [] if names else [datasets.to_geojson(curve)["features"][0] for curve in curves]
    )
    for i, own in enumerate(tables):
        labels = _labels(model, i)
        if args.method == "tree":
            own["pseudotime"] = to_numpy(model.transform(curves[i].vertices))[:, 0]
        tables[i] = own = own.assign(**labels)
        if args.angles:
            vertices = spc.from_latlon(own["latitude"], own["longitude"])
            tables[i] = own.assign(**_oriented(vertices, args.angles, args.axial))
        if features:
            features[i]["properties"] |= labels
    pd.concat(tables).to_csv(curve_table, index=False)
    if not names:
        collection = {"type": "FeatureCollection", "features": features}
        geojson.write_text(json.dumps(collection), encoding="utf-8")
    if table:
        fitted_rows(table, columns).to_csv(rows, index=False)
    print("wrote", ", ".join(str(path) for path in paths if path.exists()))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = _parse(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = lambda message, *_, **__: print(  # type: ignore[assignment]
            f"warning: {message}", file=sys.stderr
        )
        try:
            _run(args)
        except (OSError, ValueError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
