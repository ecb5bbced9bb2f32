"""Write the pictures and the tables of a fit.

No existing file is overwritten. Each file is written under a temporary name, and is
renamed once it is complete.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geomstats_spc as spc
from geomstats_spc import visualization
from geomstats_spc._command.arguments import is_anndata
from geomstats_spc._command.corridor import Corridor, profile_table
from geomstats_spc._command.fits import FitResult
from geomstats_spc._command.inputs import Inputs
from geomstats_spc.geometry._arrays import NDArray, to_numpy
from geomstats_spc.geometry._files import atomic_write
from geomstats_spc.io import PointTable, _anndata, to_geojson
from geomstats_spc.io._export import fitted_rows, vertex_table

#: The resolution of the pictures, in dots per inch.
PICTURE_DPI = 130
#: The key in ``.obsm`` under which an AnnData file usually holds its UMAP.
UMAP_KEY = "X_umap"


class OutputPaths(NamedTuple):
    """The paths of all the files that a run may write."""

    #: The picture of the points and the fit.
    picture: Path
    #: The table of the vertices of the curves.
    vertices: Path
    #: The curves as GeoJSON, if they belong on a map.
    geojson: Path
    #: The rows of the input file, with the results for each point.
    points: Path
    #: The picture of a curve in a background, drawn as if it were straight.
    straightened_picture: Path
    #: The table of a path's place, confidence radius and speed at regular times.
    time_table: Path
    #: The table of the width and the density along the fit, which --profile asks for.
    profile_table: Path
    #: The picture of that table.
    profile_picture: Path
    #: The corridor as GeoJSON, if it belongs on a map.
    corridor_geojson: Path
    #: The picture of the comparison that --compare asks for.
    comparison_picture: Path
    #: The table of the gaps between the compared curves.
    comparison_table: Path
    #: The picture of the fit on the UMAP of an AnnData file.
    umap_picture: Path
    #: The copy of an AnnData file to which the results of a tree are added.
    anndata_copy: Path


def unused_paths(folder: Path, name: str) -> OutputPaths:
    """Return output paths that are all unused. If necessary, append a run number."""
    paths = _paths_named(folder, name)
    run_number = 1
    # A link whose target is missing does not "exist", but its name is still taken.
    while any(path.exists() or path.is_symlink() for path in paths):
        run_number += 1
        paths = _paths_named(folder, f"{name}-{run_number}")
    return paths


def _paths_named(folder: Path, stem: str) -> OutputPaths:
    """Return the output paths whose names start with a stem."""
    return OutputPaths(
        picture=folder / f"{stem}_curve.png",
        vertices=folder / f"{stem}_curve.csv",
        geojson=folder / f"{stem}_curve.geojson",
        points=folder / f"{stem}_points.csv",
        straightened_picture=folder / f"{stem}_straightened.png",
        time_table=folder / f"{stem}_path.csv",
        profile_table=folder / f"{stem}_profile.csv",
        profile_picture=folder / f"{stem}_profile.png",
        corridor_geojson=folder / f"{stem}_corridor.geojson",
        comparison_picture=folder / f"{stem}_comparison.png",
        comparison_table=folder / f"{stem}_comparison.csv",
        umap_picture=folder / f"{stem}_umap.png",
        anndata_copy=folder / f"{stem}_tree.h5ad",
    )


def write_fit(
    args: argparse.Namespace,
    inputs: Inputs,
    result: FitResult,
    corridor: Corridor | None,
    paths: OutputPaths,
) -> None:
    """Write the picture of a fit, and the other outputs that apply to the input."""
    profile = None
    band = None
    if corridor is not None:
        profile = corridor.profile
        band = corridor.band
    if args.method == "path":
        _write_path_picture(args, inputs, result, profile, paths.picture)
    else:
        _write_summary_picture(inputs, result, profile, band, paths.picture)
    if _has_background(result.model) and result.model.space.dim > 1:
        unit = "km" if inputs.distance_unit == "km" and not args.axial else "auto"
        figure = visualization.plot_straightened(result.model, inputs.X, unit=unit)
        _write_figure(figure, paths.straightened_picture)
    _write_table(_vertex_table(inputs, result, axial=args.axial), paths.vertices)
    if not inputs.coordinates.vector_columns:
        _write_geojson(result, paths.geojson)
    if result.time_table is not None:
        _write_table(result.time_table, paths.time_table)

    table = inputs.table
    if table is None:
        return
    point_columns = dict(result.point_columns)
    if inputs.coordinates.sky is not None:
        point_columns["distance_degrees"] = np.degrees(point_columns["distance"])
    _write_table(fitted_rows(table, point_columns), paths.points)

    if not is_anndata(args):
        return
    # The copy needs a result for every cell.
    if args.method == "tree" and table.has_point.all():
        _anndata.copy_with_tree(args.file, paths.anndata_copy, result.model)
    if args.method in ("curve", "tree") and UMAP_KEY in _anndata.embedding_keys(
        args.file
    ):
        _write_umap_picture(args.file, table, result.model, paths.umap_picture)


def write_profile(
    args: argparse.Namespace, inputs: Inputs, corridor: Corridor, paths: OutputPaths
) -> None:
    """Write the table and the picture of a profile, and its corridor for a map."""
    _write_table(profile_table(corridor, inputs, axial=args.axial), paths.profile_table)
    figure = visualization.plot_profile(
        corridor.profile, scale=corridor.scale, unit=corridor.unit
    )
    _write_figure(figure, paths.profile_picture)

    if inputs.coordinates.vector_columns or args.axial:
        return
    try:
        collection = to_geojson(corridor.curve, corridor=corridor.profile)
    except ImportError as error:
        warnings.warn(f"The corridor was not written. {error}", stacklevel=1)
        return
    # The last feature is the corridor. The lines before it have a file of their own.
    _write_features(collection["features"][-1:], paths.corridor_geojson)


def write_comparison(
    comparison: spc.Comparison, inputs: Inputs, paths: OutputPaths
) -> None:
    """Write the picture of a comparison, and the table of its gaps."""
    frame = _picture_frame(inputs, comparison.curve.space)
    figure = visualization.plot_comparison(
        comparison, inputs.X, inputs.set_labels, frame=frame
    )
    _write_figure(figure, paths.comparison_picture)

    columns = {
        "position": to_numpy(comparison.position),
        "gap": to_numpy(comparison.gap),
        "differs": to_numpy(comparison.differs),
    }
    _write_table(pd.DataFrame(columns), paths.comparison_table)


def _has_background(model: Any) -> bool:
    """Return whether a model is a curve that was fitted in a background."""
    return isinstance(model, spc.PrincipalCurve) and model.background_


def _picture_frame(inputs: Inputs, space: Any) -> str | None:
    """Return the ``frame`` in which a fit is drawn."""
    # Axes are drawn on a stereonet, even if they were read as points of the sky.
    if inputs.coordinates.sky is not None and isinstance(space, spc.ProjectiveSpace):
        return None
    return inputs.coordinates.frame


def _write_summary_picture(
    inputs: Inputs,
    result: FitResult,
    profile: pd.DataFrame | None,
    band: spc.Band | None,
    path: Path,
) -> None:
    """Write the picture of the points and the fit."""
    fitted = result.model if result.region is None else [result.model, result.region]
    figure = visualization.plot_summary(
        inputs.X,
        fitted,
        title=inputs.name,
        times=_fitted_times(inputs, result.model),
        frame=_picture_frame(inputs, result.model.space),
        corridor=profile,
        band=band,
    )
    _write_figure(figure, path)


def _write_path_picture(
    args: argparse.Namespace,
    inputs: Inputs,
    result: FitResult,
    profile: pd.DataFrame | None,
    path: Path,
) -> None:
    """Write the picture of the points and a path, with its times and its errors."""
    time_label = args.time[0]
    if args.time_units:
        time_label += f" ({args.time_units})"
    ax = visualization.plot_path(
        result.model,
        inputs.X,
        inputs.fit_arguments["times"],
        frame=_picture_frame(inputs, result.model.space),
        corridor=profile,
        time_label=time_label,
    )
    ax.figure.suptitle(inputs.name, parse_math=False, usetex=False)
    _write_figure(ax.figure, path)


def _fitted_times(inputs: Inputs, model: Any) -> NDArray | None:
    """Return the times that a fit used, as dates if the file had dates, or else None.

    They can differ from the file's times, since the fit corrects wrong ones. Trips have
    no common clock to be drawn against.
    """
    times = getattr(model, "times_", None)
    if times is None or model.trips_ is not None:
        return None
    if not pd.api.types.is_datetime64_any_dtype(inputs.fit_arguments.get("times")):
        return times
    # The estimator keeps dates as seconds.
    milliseconds = np.round(1000 * times)
    return milliseconds.astype("datetime64[ms]")


def _vertex_table(inputs: Inputs, result: FitResult, *, axial: bool) -> pd.DataFrame:
    """Return a table with a row for each vertex of each of a fit's curves."""
    model = result.model
    names = inputs.coordinates.orientation_names
    tables = []
    for index, curve in enumerate(result.curves):
        table = vertex_table(curve, inputs.coordinates.vector_columns)
        if inputs.coordinates.sky is not None:
            vertices = spc.from_latlon(table["latitude"], table["longitude"])
            table = table.assign(**inputs.coordinates.sky.table(vertices))
        if isinstance(model, spc.PrincipalTree):
            table["pseudotime"] = to_numpy(model.transform(curve.vertices))[:, 0]
        table = table.assign(**_curve_identifiers(model, index))
        if names is not None:
            vertices = spc.from_latlon(table["latitude"], table["longitude"])
            trend, plunge = spc.to_trend_plunge(vertices, axial=axial)
            table[names.trend] = to_numpy(trend)
            table[names.plunge] = to_numpy(plunge)
        tables.append(table)
    return pd.concat(tables)


def _curve_identifiers(model: Any, index: int) -> dict[str, Any]:
    """Return the fields that identify a curve, if the fit has several."""
    if hasattr(model, "circles_"):
        radius = np.degrees(model.circles_[index].radius)
        return {"group": str(model.groups_[index]), "radius_degrees": float(radius)}
    if isinstance(model, spc.PrincipalTree):
        return {"branch": index, "parent": int(model.tree_.parents[index])}
    if isinstance(model, spc.LocalPrincipalCurves):
        return {"curve": index}
    return {}


def _write_geojson(result: FitResult, path: Path) -> None:
    """Write a GeoJSON file with one feature for each of a fit's curves."""
    features = []
    for index, curve in enumerate(result.curves):
        (feature,) = to_geojson(curve)["features"]
        feature["properties"].update(_curve_identifiers(result.model, index))
        if _has_background(result.model):
            membership = result.point_columns["membership"]
            feature["properties"]["members"] = float(membership.sum())
            feature["properties"]["width_radians"] = result.model.noise_
        features.append(feature)
    _write_features(features, path)


def _write_features(features: list[dict[str, Any]], path: Path) -> None:
    """Write a GeoJSON file of the given features."""
    collection = {"type": "FeatureCollection", "features": features}
    with atomic_write(path) as draft:
        draft.write_text(json.dumps(collection), encoding="utf-8")


def _write_umap_picture(
    source: Path, table: PointTable, model: Any, path: Path
) -> None:
    """Write a picture of a curve or a tree on the UMAP in an AnnData file."""
    umap_rows, _ = _anndata.embedding_rows(source, UMAP_KEY)
    layout = umap_rows.iloc[table.has_point, :2]
    ax = visualization.plot_layout(model, table.points, layout)
    _write_figure(ax.figure, path)


def _write_figure(figure: Any, path: Path) -> None:
    """Write a figure as a picture, and close it."""
    with atomic_write(path) as draft:
        figure.savefig(draft, dpi=PICTURE_DPI)
    plt.close(figure)


def _write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table as a CSV file, without its index."""
    with atomic_write(path) as draft:
        table.to_csv(draft, index=False)
