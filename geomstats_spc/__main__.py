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
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geomstats_spc as spc
from geomstats_spc import FitWarning, datasets, visualization
from geomstats_spc._command.arguments import DATASETS, parse
from geomstats_spc._command.ends import read_end
from geomstats_spc._command.fits import FITS, compare, oriented
from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._files import written_whole
from geomstats_spc.io import _anndata, _extras
from geomstats_spc.io._columns import Wanted
from geomstats_spc.io._export import fitted_rows, vertex_table
from geomstats_spc.io._formats import read_sheet
from geomstats_spc.io._orientations import angle_names
from geomstats_spc.io._reader import points_in

SUFFIXES = ["_curve.png", "_curve.csv", "_curve.geojson", "_points.csv"]
SUFFIXES += ["_comparison.png", "_comparison.csv", "_umap.png", "_tree.h5ad"]
GAP_COLUMNS = ("position", "gap", "differs")


def _free_paths(folder: Path, stem: str) -> list[Path]:
    """Return output paths that do not exist yet, numbering the stem if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    stems = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    options = ([folder / (name + suffix) for suffix in SUFFIXES] for name in stems)
    return next(o for o in options if not any(p.exists() or p.is_symlink() for p in o))


def _describe(table: datasets.PointTable) -> tuple[tuple[str, ...], bool]:
    """Print how the columns were read.

    Return any names of trend and plunge, and whether the points are poles of planes.
    """
    columns = list(table.columns)
    roles = tuple("xyz") if len(columns) == 3 else angle_names(columns)
    for role, column, units in zip(roles, columns, table.units):
        print(f"{role}: column {column!r}, {units}")
    if roles[0] in ("x", "latitude"):
        return (), False
    return (("trend", "plunge"), True) if roles[0] == "dip" else (roles[::-1], False)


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


def _read_ends(
    args: argparse.Namespace, X: Array, table: datasets.PointTable | None, labels: Any
) -> tuple[Any, list[Any] | None]:
    """Return the root and the tips of a tree, and print how each was read."""
    rows = 1 + (np.flatnonzero(table.has_point) if table else np.arange(len(X)))

    def read(role: str, text: str) -> Any:
        end = read_end(text, X, rows, labels, args.flat)
        print(f"{role}: {end.description}")
        return end.value

    root = None if args.root is None else read("root", args.root)
    tips = None if args.tips is None else [read("tip", text) for text in args.tips]
    return root, tips


def _write_figure(figure: Any, path: Path) -> None:
    with written_whole(path) as draft:
        figure.savefig(draft, dpi=130)


def _write_table(table: pd.DataFrame, path: Path) -> None:
    with written_whole(path) as draft:
        table.to_csv(draft, index=False)


def _write_cells(
    path: Path, table: datasets.PointTable, model: Any, picture: Path, copy: Path
) -> None:
    """Draw a fit on an .h5ad file's UMAP, and add a tree to a copy of the file."""
    if isinstance(model, spc.PrincipalTree) and table.has_point.all():
        _anndata.copy_with_tree(path, copy, model)
    if "X_umap" in _anndata.embeddings(path):
        layout = _anndata.embedding_rows(path, "X_umap")[0].iloc[table.has_point, :2]
        visualization.plot_layout(model, table.points, layout)
        _write_figure(plt.gcf(), picture)
        plt.close()


def _run(args: argparse.Namespace) -> None:
    name, table, known = args.dataset or "wave", None, {}
    if args.file:
        packed = args.file.suffix.lower() in (".gz", ".bz2", ".xz", ".zip")
        name = Path(args.file.stem).stem if packed else args.file.stem
        wanted = Wanted(args.lat, args.lon, args.columns, axes=args.axial)
        sheet = read_sheet(args.file, wanted, args.encoding, args.table, as_text=True)
        table = points_in(args.file, sheet, wanted, args.units, normalize=not args.flat)
        known = _known(args, table)
    X = table.points if table else DATASETS[name]()
    if X.shape[1] == 2 and not (args.flat or args.space):
        message = "Two columns are read as directions, on a circle. For a UMAP or other"
        warnings.warn(f"{message} plane, give --space euclidean.", stacklevel=1)
    paths = _free_paths(args.output_dir, name)
    print(f"{name}: {len(X)} points")
    # The curve of vectors is written in their own columns, and is no map.
    vectors = args.columns or args.flat or X.shape[1] != 3
    names = table.columns if table and vectors else ()
    if names:
        print(f"vectors: {len(names)} columns, {names[0]!r} to {names[-1]!r}")
    args.angles, args.planes = _describe(table) if table and not names else ((), False)
    if args.planes and not args.axial:
        warnings.warn("Poles of planes are axes: give --axial.", stacklevel=1)
    args.root, args.tips = _read_ends(args, X, table, known.get("labels"))
    sets = _extras.read_groups(table, args.compare) if table and args.compare else None
    model, curves, columns, regions = FITS[args.method](args, X, known)
    picture, curve_table, geojson, rows, gap_picture, gap_table, umap, copy = paths
    frame = "ned" if args.angles else None
    if sets is not None:
        result = compare(args, model, X, sets, known.get("groups"))
        figure = visualization.plot_comparison(result, X, sets, frame=frame)
        _write_figure(figure, gap_picture)
        plt.close(figure)
        gaps = {key: to_numpy(getattr(result, key)) for key in GAP_COLUMNS}
        _write_table(pd.DataFrame(gaps), gap_table)

    # The fit may have corrected the times.
    times = getattr(model, "times_", None)
    if times is not None and pd.api.types.is_datetime64_any_dtype(known.get("times")):
        times = (1000 * model.times_).round().astype("M8[ms]")
    drawn = [model, *regions] if regions else model
    figure = visualization.plot_summary(X, drawn, title=name, times=times, frame=frame)
    _write_figure(figure, picture)
    tables = [vertex_table(curve, names) for curve in curves]
    features = [datasets.to_geojson(x)["features"][0] for x in curves if not names]
    for i, own in enumerate(tables):
        labels = _labels(model, i)
        if args.method == "tree":
            own["pseudotime"] = to_numpy(model.transform(curves[i].vertices))[:, 0]
        tables[i] = own = own.assign(**labels)
        if args.angles:
            vertices = spc.from_latlon(own["latitude"], own["longitude"])
            tables[i] = own.assign(**oriented(vertices, args.angles, args.axial))
        if features:
            features[i]["properties"] |= labels
    _write_table(pd.concat(tables), curve_table)
    if not names:
        collection = {"type": "FeatureCollection", "features": features}
        with written_whole(geojson) as draft:
            draft.write_text(json.dumps(collection), encoding="utf-8")
    if table:
        _write_table(fitted_rows(table, columns), rows)
    if table and args.cells and args.method in ("curve", "tree"):
        _write_cells(args.file, table, model, umap, copy)
    print("wrote", ", ".join(str(path) for path in paths if path.exists()))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = parse(argv)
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
