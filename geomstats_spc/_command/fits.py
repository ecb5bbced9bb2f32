"""Fit the estimator that --method names, and print a summary of it.

There is one function for each method. It takes the parsed flags and the inputs, and
returns a `FitResult`.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere

import geomstats_spc as spc
from geomstats_spc._command import circles, path_table
from geomstats_spc._command.arguments import is_euclidean
from geomstats_spc._command.inputs import Inputs
from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.io._export import times_as_text

#: A circle is written as a polyline with this many vertices, one every half degree.
N_CIRCLE_VERTICES = 720


class FitResult(NamedTuple):
    """The results of a fit that are written to files."""

    #: The fitted estimator.
    model: Any
    #: Its curve, its branches, or the curves of its network.
    curves: list[spc.GeodesicPolyline]
    #: The columns to add to the file's rows, by name. Each has a value for each point.
    point_columns: dict[str, Array]
    #: The confidence region of a circle, if it has one that can be drawn.
    region: spc.ConfidenceRegion | None = None
    #: For a path, the table of its place, confidence radius and speed at regular times.
    time_table: pd.DataFrame | None = None


def _fit_curve(args: argparse.Namespace, inputs: Inputs) -> FitResult:
    """Fit a `PrincipalCurve`."""
    model = spc.PrincipalCurve(
        _make_space(args, inputs),
        bandwidth="auto" if args.bandwidth is None else args.bandwidth,
        closed="auto" if args.closed is None else args.closed,
        mean=args.mean,
        background="auto" if args.background is None else args.background,
        verbose=args.verbose,
    )
    model.fit(inputs.X, **inputs.fit_arguments)
    curve = model.curve_
    is_inlier = to_numpy(model.inlier_mask_)
    distances = _distances(model.space, inputs.X, curve(model.positions_))

    _print_outliers(is_inlier)
    closure = "closed" if curve.closed else "open"
    print(f"curve: {closure}, length {_length_text(args, curve.length)}")
    # A path, a mean route and a curve in a background need none of the paper's steps.
    if model.n_iter_ > 0:
        print(f"bandwidth: {model.bandwidth_:.3g}")
        print(f"start: {model.init_}, then {model.n_iter_} iterations")

    point_columns = {"position": model.positions_, "distance": distances}
    if model.background_ or args.background is False:
        point_columns["membership"] = to_numpy(model.membership(inputs.X))
    if model.background_:
        _print_members(args, model, point_columns["membership"])
    else:
        _print_rms_distance(args, inputs, distances, is_counted=is_inlier)
    times = inputs.fit_arguments.get("times")
    has_missing_times = times is not None and np.any(pd.isna(times))
    if has_missing_times and not args.group:
        predicted_times = model.predict_times(inputs.X)
        point_columns["predicted_time"] = times_as_text(predicted_times)

    if args.axial:
        return FitResult(model, [_lift_to_sphere(curve)], point_columns)
    return FitResult(model, [curve], point_columns)


def _fit_circle(args: argparse.Namespace, inputs: Inputs) -> FitResult:
    """Fit a `PrincipalCircle`, with its confidence region if it has one."""
    model = circles.fit_circle(args, inputs, _make_space(args, inputs))

    circles.print_circle(model, inputs.coordinates, axial=args.axial)
    position = model.transform(inputs.X)[:, 0]
    projections = model.project(inputs.X, groups=inputs.fit_arguments.get("groups"))
    distances = _distances(model.space, inputs.X, projections)
    _print_rms_distance(args, inputs, distances)
    point_columns = {"position": position, "distance": distances}
    fitted = model.circles_ if args.concentric else [model.circle_]
    curves = [_lift_to_sphere(circle.resample(N_CIRCLE_VERTICES)) for circle in fitted]

    try:
        region = model.confidence(inputs.X, **inputs.fit_arguments)
    except ValueError as error:
        warnings.warn(f"The circle has no confidence region. {error}", stacklevel=1)
        return FitResult(model, curves, point_columns)
    circles.print_region(region, inputs.coordinates, axial=args.axial)
    if model.p_value_ is not None:
        circles.print_great_circle_test(model, inputs.coordinates)

    can_draw_region = model.space.dim == 2
    if can_draw_region:
        return FitResult(model, curves, point_columns, region)
    return FitResult(model, curves, point_columns)


def _fit_tree(args: argparse.Namespace, inputs: Inputs) -> FitResult:
    """Fit a `PrincipalTree`."""
    model = spc.PrincipalTree(
        _make_space(args, inputs),
        root=inputs.root,
        tips=inputs.tips,
        n_tips="auto" if args.n_tips is None else args.n_tips,
        verbose=args.verbose,
    )
    model.fit(inputs.X, **inputs.fit_arguments)
    tree = model.tree_
    is_inlier = to_numpy(model.inlier_mask_)
    projection = tree.project(inputs.X)
    distances = to_numpy(projection.dist)

    _print_outliers(is_inlier)
    print(f"tree: {model.n_tips_} tips, length {_length_text(args, tree.length)}")
    print(f"branches: {len(tree.branches)}")
    supports = [f"{support:.2f}" for support in to_numpy(model.branch_support_)]
    print("support:", " ".join(supports))
    _print_rms_distance(args, inputs, distances, is_counted=is_inlier)

    point_columns = {
        "position": to_numpy(projection.position),
        "distance": distances,
        "branch": to_numpy(projection.branch),
        "pseudotime": model.pseudotime_,
    }
    return FitResult(model, tree.branches, point_columns)


def _fit_network(args: argparse.Namespace, inputs: Inputs) -> FitResult:
    """Fit `LocalPrincipalCurves`."""
    model = spc.LocalPrincipalCurves(_make_space(args, inputs))
    model.fit(inputs.X, **inputs.fit_arguments)
    position = model.transform(inputs.X)[:, 0]
    distances = _distances(model.space, inputs.X, model.project(inputs.X))
    curve_indices = to_numpy(model.labels_)
    is_noise = curve_indices < 0

    print(f"curves: {len(model.curves_)}")
    print(f"connected pieces: {model.n_pieces_}")
    print(f"junctions: {len(model.junctions_)}")
    print(f"scale: {_length_text(args, model.scale_)}")
    print(f"noise: {np.count_nonzero(is_noise)} points")
    _print_rms_distance(args, inputs, distances, is_counted=~is_noise)

    point_columns = {
        "position": position,
        "distance": distances,
        "curve": curve_indices,
    }
    return FitResult(model, model.curves_, point_columns)


def _fit_path(args: argparse.Namespace, inputs: Inputs) -> FitResult:
    """Fit a `SplineRegression`, and tabulate it by time."""
    path = inputs.path
    assert path is not None
    times = inputs.fit_arguments["times"]
    model = spc.SplineRegression(_make_space(args, inputs), **path.parameters)
    model.fit(
        times,
        inputs.X,
        weights=inputs.fit_arguments.get("weights"),
        groups=inputs.fit_arguments.get("groups"),
        **path.error_arguments,
    )
    coordinates = inputs.coordinates
    time_table = path_table.table_by_time(model, path, coordinates, axial=args.axial)
    path_table.print_path(model, path, time_table)

    # Each point is compared with the path at its own time, if it has one.
    known_times = times[path.has_time]
    predicted = model.predict(known_times)
    results = path_table.place_table(predicted, coordinates, axial=args.axial)
    results = results.add_prefix("path_")
    results.insert(0, "position", path_table.positions_at(model, known_times))
    dated_points = to_numpy(inputs.X)[path.has_time]
    results.insert(1, "distance", _distances(model.space, dated_points, predicted))
    results.index = np.flatnonzero(path.has_time)
    results = results.reindex(range(len(inputs.X)))

    distances = results["distance"].fillna(0).to_numpy()
    _print_rms_distance(args, inputs, distances, is_counted=path.has_time)
    point_columns = {name: column.to_numpy() for name, column in results.items()}
    curve = _lift_to_sphere(model.curve_) if args.axial else model.curve_
    return FitResult(model, [curve], point_columns, time_table=time_table)


#: The function that makes the fit, for each value of --method.
FIT_OF_METHOD = {
    "curve": _fit_curve,
    "circle": _fit_circle,
    "tree": _fit_tree,
    "network": _fit_network,
    "path": _fit_path,
}


def compare_sets(
    args: argparse.Namespace, inputs: Inputs, model: Any
) -> spc.Comparison:
    """Test whether the sets of --compare follow one curve, and print the result."""
    comparison = spc.compare_curves(
        model,
        inputs.X,
        inputs.set_labels,
        groups=inputs.fit_arguments.get("groups"),
        times=inputs.fit_arguments.get("times"),
        verbose=args.verbose,
    )
    print("compared:", ", ".join(comparison.curves))
    print(f"same curve: p = {comparison.p_value:.3g}")
    print(f"same spread along it: p = {comparison.shift_p_value:.3g}")

    for first, last in comparison.stretches:
        is_inside = (comparison.position >= first) & (comparison.position <= last)
        largest_gap = float(comparison.gap[is_inside].max())
        if is_euclidean(args):
            gap_text = f"{largest_gap:.3g}"
        else:
            gap_text = f"{np.degrees(largest_gap):.3g} degrees"
        print(f"differ from position {first:.2f} to {last:.2f}, by up to {gap_text}")
    return comparison


def _make_space(args: argparse.Namespace, inputs: Inputs) -> Any:
    """Return the space in which the points are fitted."""
    n_coordinates = inputs.X.shape[1]
    if is_euclidean(args):
        return Euclidean(n_coordinates)
    if args.axial:
        return spc.ProjectiveSpace(n_coordinates - 1)
    return Hypersphere(n_coordinates - 1)


def _distances(space: Any, X: Array, projections: Array) -> NDArray:
    """Return the distance from each point to its projection."""
    return geometry_of(space).dist(to_numpy(X), to_numpy(projections))


def _lift_to_sphere(curve: spc.GeodesicPolyline) -> spc.GeodesicPolyline:
    """Lift a curve of axes, in projective space, to a continuous curve on the sphere.

    The lift of a loop may end at the antipode of its first vertex, and is then an open
    curve. A curve that is already on the sphere is unchanged.
    """
    sphere = Hypersphere(curve.space.dim)
    vertices = to_numpy(curve.vertices)
    first = vertices[0]
    last = vertices[-1]
    if curve.closed and first @ last < 0:
        return spc.GeodesicPolyline(sphere, np.vstack([vertices, -first]))
    return spc.GeodesicPolyline(sphere, vertices, closed=curve.closed)


def _length_text(args: argparse.Namespace, length: float) -> str:
    """Return a length as text, in radians and degrees unless it is Euclidean."""
    if is_euclidean(args):
        return f"{length:.4g}"
    degrees = float(f"{np.degrees(length):.3g}")
    return f"{length:.4g} rad, or {degrees:g} degrees"


def _print_outliers(is_inlier: NDArray) -> None:
    """Print the number of outliers, if there are any."""
    n_outliers = np.count_nonzero(~is_inlier)
    if n_outliers > 0:
        print(f"set aside: {n_outliers} points")


def _print_members(
    args: argparse.Namespace, model: spc.PrincipalCurve, membership: NDArray
) -> None:
    """Print the number of a curve's members in a background, and their width."""
    n_likely = np.count_nonzero(to_numpy(model.inlier_mask_))
    print(
        f"members: about {membership.sum():.0f} of {len(membership)} points; "
        f"{n_likely} have a membership above 0.5"
    )
    print(f"width (standard deviation): {_length_text(args, model.noise_)}")


def _print_rms_distance(
    args: argparse.Namespace,
    inputs: Inputs,
    distances: NDArray,
    *,
    is_counted: NDArray | None = None,
) -> None:
    """Print the weighted RMS distance of the counted points, by default all."""
    weights = inputs.fit_arguments.get("weights")
    if weights is None:
        weights = np.ones(len(distances))
    if is_counted is not None:
        weights = np.where(is_counted, weights, 0)
    rms_distance = np.sqrt(np.average(distances**2, weights=weights))

    print(f"RMS distance: {_length_text(args, rms_distance)}")
