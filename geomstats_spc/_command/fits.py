"""The fit that each --method makes, and what it prints.

Each takes the parsed flags, the points, and the further arguments of ``fit``.
"""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere

import geomstats_spc as spc
from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.io._export import times_as_text


class Result(NamedTuple):
    """A fitted estimator, its curves, and the columns to add to the file's rows."""

    model: Any
    curves: list[spc.GeodesicPolyline]
    columns: dict[str, Array]
    #: A circle's confidence region, if it has one.
    regions: tuple[spc.ConfidenceRegion, ...] = ()


def _space(args: argparse.Namespace, X: Array) -> Any:
    sphere = spc.ProjectiveSpace if args.axial else Hypersphere
    return Euclidean(X.shape[1]) if args.flat else sphere(X.shape[1] - 1)


def _curve(args: argparse.Namespace, X: Array, known: dict[str, Any]) -> Result:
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
        columns["predicted_time"] = times_as_text(model.predict_times(X))
    return Result(model, [_on_the_sphere(curve) if args.axial else curve], columns)


def _circle(args: argparse.Namespace, X: Array, known: dict[str, Any]) -> Result:
    mode = args.sphere_mode or ("adaptive" if args.axial else "small")
    model = spc.PrincipalCircle(_space(args, X), sphere_mode=mode)
    model.fit(X, weights=known.get("weights"))
    if args.angles:
        angles = oriented(model.center_, args.angles, args.axial).items()
        print("circle: centre at", ", ".join(f"{k} {v:.6g}" for k, v in angles))
    elif X.shape[1] == 3:
        north, east = map(float, spc.to_latlon(model.center_))
        print(f"circle: centre at latitude {north:.6g}, longitude {east:.6g}")
    print(
        f"radius: {model.radius_:.4g} rad, or {np.degrees(model.radius_):.4g} degrees"
    )
    columns = _feet(model, X, model.transform(X)[:, 0], model.project(X))
    _print_spread(columns["distance"], known.get("weights"))
    curves = [_on_the_sphere(model.circle_.resample(720))]
    try:
        region = model.confidence(X, **known)
    except ValueError as error:
        warnings.warn(f"The circle has no confidence region. {error}", stacklevel=1)
        return Result(model, curves, columns)
    print(_circle_in_words(args, region))
    if model.p_value_ is not None:
        question = "cylindrical fold" if args.planes else "great circle"
        print(f"test of a {question}: p = {model.p_value_:.2g}")
    return Result(model, curves, columns, (region,) * (X.shape[1] == 3))


def _circle_in_words(args: argparse.Namespace, region: spc.ConfidenceRegion) -> str:
    """Return a circle with its errors, to the digits that those allow."""
    circle, sizes = region.circle, np.degrees(to_numpy(region.semi_axes)[:2])
    name = (
        "fold axis" if args.planes and args.axial else "axis" * args.axial or "centre"
    )
    digits = int(np.clip(-np.floor(np.log10(sizes[1])), 0, 6))
    if args.angles:
        trend, plunge = spc.to_trend_plunge(circle.center, axial=args.axial)
        trend, width = round(float(trend), digits) % 360, 3 + digits + (digits > 0)
        name += f" {trend:0{width}.{digits}f}/{plunge:0{width - 1}.{digits}f}"
    elif circle.space.dim == 2:
        for value, sides in zip(map(float, spc.to_latlon(circle.center)), ("NS", "EW")):
            name += f" {abs(value):.{digits}f}{sides[value < 0]}"
    limits = np.degrees([circle.radius, *region.radius_interval])
    radius, low, high = (f"{x:.{digits + bool(np.ptp(limits) < 2)}f}" for x in limits)
    span = f"{radius} ({low} to {high})" if np.ptp(limits) else "90 (a great circle)"
    major, minor = (f"{size:.{digits + 1}f}" for size in sizes)
    kind = "cone" if args.angles or args.axial else "radius"
    return f"{name}, 95% within {major} by {minor} degrees; {kind} {span}"


def compare(
    args: argparse.Namespace, model: Any, X: Array, sets: Array, groups: Array
) -> spc.Comparison:
    """Test whether the sets of --compare follow one curve, and print the result."""
    result = spc.compare_curves(model, X, sets, groups=groups, verbose=args.verbose)
    print("compared:", ", ".join(result.curves))
    print(f"same curve: p = {result.p_value:.3g}")
    print(f"same spread along it: p = {result.shift_p_value:.3g}")
    for first, last in result.stretches:
        gap = result.gap[(result.position >= first) & (result.position <= last)].max()
        size = f"{gap:.3g}" if args.flat else f"{np.degrees(float(gap)):.3g} degrees"
        print(f"differ from position {first:.2f} to {last:.2f}, by up to {size}")
    return result


def _tree(args: argparse.Namespace, X: Array, known: dict[str, Any]) -> Result:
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
    return Result(model, tree.branches, columns | {"pseudotime": model.pseudotime_})


def _network(_: argparse.Namespace, X: Array, known: dict[str, Any]) -> Result:
    model = spc.LocalPrincipalCurves(Hypersphere(X.shape[1] - 1)).fit(X, **known)
    columns = _feet(model, X, model.transform(X)[:, 0], model.project(X))
    labels = columns["curve"] = to_numpy(model.labels_)
    print(f"curves: {len(model.curves_)}")
    print(f"connected pieces: {model.n_pieces_}")
    print(f"junctions: {len(model.junctions_)}")
    print(f"scale: {model.scale_:.3g} rad")
    print(f"noise: {np.sum(labels < 0)} points")
    _print_spread(columns["distance"], (labels >= 0) * known.get("weights", 1))
    return Result(model, model.curves_, columns)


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


def oriented(points: Array, names: Sequence[str], axial: bool) -> dict[str, Array]:
    """Return trend and plunge, under the names that the file has for them."""
    return dict(zip(names, map(to_numpy, spc.to_trend_plunge(points, axial=axial))))


FITS = {"curve": _curve, "circle": _circle, "tree": _tree, "network": _network}
