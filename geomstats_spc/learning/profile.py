"""The width of the data along a curve, and the corridor that holds it.

`curve_profile` decides which points are members of the curve, measures where they lie
along it and across it, and summarises them at evenly spaced positions. The steps are in
``_corridor``.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._angles import distances_are_angles
from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain, nearest_on_chains
from geomstats_spc.geometry._checks import check_level, check_number
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.tree import GeodesicTree
from geomstats_spc.learning._core.base import check_names, column_names
from geomstats_spc.learning._core.sample import Sample, check_sample
from geomstats_spc.learning._corridor.members import (
    Members,
    members_of_chain,
    members_of_circle,
)
from geomstats_spc.learning._corridor.summary import Spread, Windows
from geomstats_spc.learning._corridor.trips import sample_trips
from geomstats_spc.learning._inference.fitted_data import single_circle
from geomstats_spc.learning._time.reading import (
    check_groups,
    one_per_row,
    read_times,
)
from geomstats_spc.learning.exceptions import FitWarning
from geomstats_spc.learning.kernel_principal_curve import KernelPrincipalCurve
from geomstats_spc.learning.principal_circle import PrincipalCircle
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.learning.spline_regression import SplineRegression

#: This many rows are projected again, to tell whether X is the data of the fit.
N_RECOGNISED_ROWS = 200
#: X is the data of the fit if more than this share of those rows get their fitted
#: positions again. Not all do, because times can place a point elsewhere.
MIN_RECOGNISED_SHARE = 0.1
#: The relative tolerance of that comparison.
RECOGNITION_TOLERANCE = 1e-6


def curve_profile(
    model: Any,
    X: Array,
    level: float = 0.9,
    *,
    weights: Array = None,
    times: Array = None,
    groups: Array = None,
    n_positions: int = 100,
) -> pd.DataFrame:
    """Measure the width and the density of the data along a curve.

    The result describes the *corridor*: the region round the curve that is expected to
    hold the share ``level`` of new points, or of new trips. More data does not make a
    corridor narrow. The band of `bootstrap_band` holds the curve itself, and does
    shrink with more data.

    Each row summarises the points that project near one position. Its quantiles are
    widened where few points or trips are near, as a prediction interval is. Points that
    lie beyond the ends of an open curve are left out.

    Parameters
    ----------
    model : estimator, GeodesicPolyline, Circle or GeodesicTree
        A fitted `PrincipalCurve`, `KernelPrincipalCurve`, `SplineRegression`,
        `PrincipalCircle` or `PrincipalTree`, or a curve or a tree on its own.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space. If they are the data of the fit, in the same order, the
        points that the fit set aside are left out. If the curve was fitted in a
        background, any points count by their `PrincipalCurve.membership`.
    level : float
        The share that the corridor holds, between 0 and 1.
    weights : array-like, shape=[n_samples], optional
        How much each point counts. A point of weight 0 is left out.
    times : array-like, shape=[n_samples], optional
        Times of the kind that the model was fitted with. Where the curve passes a place
        twice, they tell to which pass a point belongs. They have no effect on a model
        without times, or on new trips of a `PrincipalCurve`, whose clocks are unknown.
    groups : array-like, shape=[n_samples], optional
        The trip of each point. Each trip then counts once at every position that it
        passes, however many or few points it has there.
    n_positions : int
        Number of evenly spaced positions on the curve, or on each branch of a tree.

    Returns
    -------
    profile : DataFrame
        A row for each position. Lengths are in the unit of the metric, which is the
        radian on a sphere. ``profile.attrs["level"]`` is the level, and
        ``profile.attrs["in_radians"]`` says whether the lengths are angles.

        - ``branch``, for a tree only: the index of the branch.
        - ``position``: the fraction of the length of the curve or the branch.
        - ``distance``: the length from the start of the curve or the branch.
        - ``density``: the weight of the points per unit of length. With groups, it is
          the number of trips that pass, divided by the length of the curve or the tree.
        - ``width``: the standard deviation about the curve, in each direction across
          it. The number of directions is the model's ``noise_dim_`` if it has one.
        - ``radius``: the distance from the curve that holds the share ``level``.
        - ``left`` and ``right``, on a surface only: how far the corridor reaches to
          each side, as seen along the curve. The share ``(1 - level) / 2`` lies beyond
          each. One of them is negative where the curve runs outside the corridor.

        Where no point is near, the density is 0 and the later columns are NaN. They are
        also NaN where only a single point or trip lies within about a quarter of the
        curve's length.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle(500, noise=0.05)
    >>> model = PrincipalCircle(Hypersphere(dim=2)).fit(X)
    >>> profile = curve_profile(model, X)
    >>> list(profile)
    ['position', 'distance', 'density', 'width', 'radius', 'left', 'right']
    >>> round(float(profile["width"].mean()), 2)
    0.05
    """
    fitted = _fitted_geometry(model)
    check_names(model, column_names(X))
    check_level(level)
    check_number(n_positions, "n_positions", 2, integer=True)
    geometry = geometry_of(fitted.space)
    data = check_sample(X, geometry, weights)
    if groups is not None:
        data = data._replace(groups=check_groups(groups, data.weights).codes)
    if times is not None:
        one_per_row(read_times(times).values, data.weights.shape, "times")

    is_fitted_data = _is_fitted_data(model, data)
    membership = _membership(model, data, is_fitted_data)
    data = data._replace(weights=data.weights * membership)
    position_by_time = _position_by_time(model, data, times, is_fitted_data)
    if position_by_time is not None:
        position_by_time = position_by_time[data.weights > 0]
    data = data.positive()

    noise_dim = max(getattr(model, "noise_dim_", geometry.dim - 1), 1)
    if isinstance(fitted, GeodesicTree):
        profile = _profile_of_tree(fitted, data, level, n_positions, noise_dim)
    else:
        members = _members_of_curve(fitted, data, position_by_time)
        profile = _tabulate(fitted, members, data, level, n_positions, noise_dim)

    if geometry.dim != 2:
        profile = profile.drop(columns=["left", "right"])
    profile.attrs["level"] = float(level)
    profile.attrs["in_radians"] = distances_are_angles(fitted.space)
    return profile


def _fitted_geometry(model: Any) -> GeodesicPolyline | Circle | GeodesicTree:
    """Check the argument ``model``, and return its curve, its circle or its tree."""
    if isinstance(model, GeodesicPolyline | Circle | GeodesicTree):
        fitted = model
    elif isinstance(model, PrincipalCurve | KernelPrincipalCurve | SplineRegression):
        check_is_fitted(model)
        fitted = model.curve_
    elif isinstance(model, PrincipalCircle):
        check_is_fitted(model)
        fitted = single_circle(model)
    elif isinstance(model, PrincipalTree):
        check_is_fitted(model)
        fitted = model.tree_
    else:
        raise TypeError(
            "model must be a curve, a circle or a tree, or a fitted estimator of one; "
            f"got a {type(model).__name__}."
        )
    if fitted.length <= TINY:
        raise ValueError("The curve has length zero, so it has no profile.")
    return fitted


def _is_fitted_data(model: Any, data: Sample) -> bool:
    """Return whether the model has a result for each row, and these are its rows."""
    if not hasattr(model, "inlier_mask_") or len(model.inlier_mask_) != data.n_points:
        return False
    if isinstance(model, PrincipalTree):
        fitted_positions = to_numpy(model.pseudotime_)
    else:
        fitted_positions = to_numpy(model.positions_)

    stride = 1 + data.n_points // N_RECOGNISED_ROWS
    points = geometry_of(model.space).export(data.points[::stride])
    positions = to_numpy(model.transform(points))[:, 0]
    agrees = np.isclose(
        positions, fitted_positions[::stride], rtol=RECOGNITION_TOLERANCE, atol=0
    )
    return bool(agrees.mean() > MIN_RECOGNISED_SHARE)


def _membership(model: Any, data: Sample, is_fitted_data: bool) -> NDArray:
    """Return the probability that each point belongs to the curve."""
    if getattr(model, "background_", False):
        points = geometry_of(model.space).export(data.points)
        return to_numpy(model.membership(points))

    is_inlier = to_numpy(getattr(model, "inlier_mask_", [True]))
    if is_fitted_data:
        if not data.weights[is_inlier].any():
            raise ValueError("The fit set aside every point of positive weight.")
        return is_inlier.astype(float)

    if not is_inlier.all():
        warnings.warn(
            f"The fit set aside {np.count_nonzero(~is_inlier)} points, but X is not "
            "the data of the fit in the same order, so every point of X counts. To "
            "leave a point out, give it the weight 0.",
            FitWarning,
            stacklevel=3,
        )
    return np.ones(data.n_points)


def _position_by_time(
    model: Any, data: Sample, times: Array, is_fitted_data: bool
) -> NDArray | None:
    """Return the positions that the points' times suggest, with NaN for no time."""
    if isinstance(model, PrincipalCurve) and model.times_ is not None:
        if is_fitted_data:
            return to_numpy(model.positions_)
        if times is not None and data.groups is None:
            points = geometry_of(model.space).export(data.points)
            return to_numpy(model.transform(points, times=times))[:, 0]

    if isinstance(model, SplineRegression) and times is not None:
        has_time = ~np.isnan(read_times(times).values.ravel())
        position = np.full(data.n_points, np.nan)
        if has_time.all():
            places = model.predict(times)
        else:
            places = model.predict(np.ravel(times)[has_time])
        position[has_time] = to_numpy(model.curve_.project(places).position).ravel()
        return position
    return None


def _members_of_curve(
    curve: GeodesicPolyline | Circle, data: Sample, position_by_time: NDArray | None
) -> Members:
    """Return the coordinates of the points along and across a curve."""
    if isinstance(curve, Circle):
        return members_of_circle(curve, data)
    chain = Chain.of(curve)
    return members_of_chain(chain, data, chain.locate(data.points), position_by_time)


def _profile_of_tree(
    tree: GeodesicTree, data: Sample, level: float, n_positions: int, noise_dim: float
) -> pd.DataFrame:
    """Return the profiles of all branches, each from the points nearest to it."""
    branches = tree.branches
    chains = [Chain.of(branch) for branch in branches]
    nearest = nearest_on_chains(chains, data.points)
    located = Located(nearest.position, nearest.dist)

    tables = []
    for index, branch in enumerate(branches):
        # A branch of length zero only links two junctions that coincide.
        if branch.length <= TINY:
            continue
        rows = np.flatnonzero(nearest.chain == index)
        sample = data.take(rows)
        members = members_of_chain(chains[index], sample, located.take(rows))
        table = _tabulate(branch, members, sample, level, n_positions, noise_dim)
        if data.groups is not None:
            # A trip counts the same on every branch, however long that branch is.
            table["density"] *= branch.length / tree.length
        table.insert(0, "branch", index)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _tabulate(
    curve: GeodesicPolyline | Circle,
    members: Members,
    sample: Sample,
    level: float,
    n_positions: int,
    noise_dim: float,
) -> pd.DataFrame:
    """Return the profile of one curve. ``sample`` holds the points of its members."""
    if sample.groups is not None and sample.n_points > 0:
        members = sample_trips(Chain.of(curve), members, sample.points)
    windows = Windows(members, curve.closed)

    positions = np.linspace(0, 1, n_positions, endpoint=not curve.closed)
    densities = [windows.density(position) for position in positions]
    spreads = [windows.spread(position, level, noise_dim) for position in positions]

    table = pd.DataFrame(spreads, columns=Spread._fields)
    table.insert(0, "position", positions)
    table.insert(1, "distance", positions * curve.length)
    table.insert(2, "density", np.array(densities) / curve.length)
    return table
