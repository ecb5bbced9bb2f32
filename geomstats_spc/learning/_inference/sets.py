"""Read the sets of `compare_curves`, and fit a curve to each.

A *set* holds the points that have one label. With times and groups, a *trip* holds the
rows of one group in one set.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._core.sample import Sample, rows_by_label
from geomstats_spc.learning._inference.trips import equal_trip_weights
from geomstats_spc.learning._time.reading import one_per_row

#: Each set needs at least this many points.
MIN_SET_POINTS = 5


class Sets(NamedTuple):
    """The user's labels."""

    #: Each row's set, counted from 0, [n_rows].
    of_row: NDArray
    #: The label of each set, sorted.
    names: list[Any]


def read_sets(labels: Array, n_rows: int) -> Sets:
    """Check the user's labels, and number their sets."""
    given = one_per_row(np.asarray(labels, dtype=object), (n_rows,), "labels")
    tidy_labels = pd.Series(given).map(tidy_label)
    set_of_row, distinct_labels = pd.factorize(tidy_labels, sort=True)
    names = distinct_labels.tolist()

    # pandas gives a missing value the code -1.
    if (set_of_row < 0).any():
        row = np.argmin(set_of_row)
        raise ValueError(f"labels has no value in row {row}: drop that row.")
    if len(names) < 2:
        raise ValueError("labels has a single value, so there is nothing to compare.")

    sizes = np.bincount(set_of_row)
    smallest = sizes.argmin()
    if sizes[smallest] < MIN_SET_POINTS:
        raise ValueError(
            f"The set {names[smallest]!r} has too few points: at least "
            f"{MIN_SET_POINTS} are needed, and it has {sizes[smallest]}."
        )
    return Sets(set_of_row, names)


def times_by_row(times: Array) -> Any:
    """Return the user's times in a form that an array of row indices can select from.

    The times keep their type, since an estimator's ``period`` may be a duration.
    """
    if times is None:
        return None
    if isinstance(times, pd.DataFrame):
        times = times.iloc[:, 0]
    if isinstance(times, pd.Series | pd.Index | pd.Categorical):
        return pd.Series(times).iloc
    return to_numpy(times)


def trips_of(groups: NDArray | None, sets: NDArray) -> NDArray:
    """Return each row's trip: the rows of one group in one set, or else of one set."""
    if groups is None:
        return sets
    _, trips = np.unique(groups * (sets.max() + 1) + sets, return_inverse=True)
    return trips


class Fitter(NamedTuple):
    """Fits copies of the estimator to some of the rows."""

    estimator: Any
    geometry: Geometry
    data: Sample
    #: The result of `times_by_row`.
    times: Any
    #: Each row's set, [n_rows].
    sets: NDArray

    def fit(self, rows: NDArray, description: str) -> Any:
        """Return a fitted copy. Its warnings and errors begin with the description."""
        X = self.geometry.export(self.data.points[rows])
        prefix = f"In the fit to {description}: "
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                fitted = clone(self.estimator).fit(X, **self._arguments(rows))
            except ValueError as error:
                raise ValueError(f"{prefix}{error}") from error
        for warning in caught:
            warnings.warn(f"{prefix}{warning.message}", warning.category, stacklevel=3)
        return fitted

    def _arguments(self, rows: NDArray) -> dict[str, Any]:
        """Return the times, groups or weights of the rows that the estimator takes."""
        sample = self.data.take(rows)
        groups = sample.groups
        arguments = {}
        if self.times is not None:
            groups = trips_of(groups, self.sets[rows])
            if has_fit_parameter(self.estimator, "times"):
                arguments["times"] = self.times[rows]
            elif sample.groups is not None:
                weights = equal_trip_weights(groups)
                arguments["weights"] = weights / weights.mean()

        has_several_groups = groups is not None and np.ptp(groups) > 0
        if has_several_groups and has_fit_parameter(self.estimator, "groups"):
            arguments["groups"] = groups
        return arguments


class SetFits(NamedTuple):
    """The results of fitting each set separately."""

    #: The curve of each set.
    curves: list[GeodesicPolyline | Circle]
    #: Whether each row belongs to the curve of its own set, [n_rows].
    is_inlier: NDArray
    #: For each row, the standard deviation of its set per normal direction, [n_rows].
    noise: NDArray


def fit_each_set(
    fitter: Fitter, names: list[Any], on_progress: Callable[[int], object]
) -> SetFits:
    """Fit a copy of the estimator to each set, and call ``on_progress(1)`` for each."""
    data = fitter.data
    curves = []
    is_inlier = np.ones(data.n_points, dtype=bool)
    noise = np.empty(data.n_points)

    for name, rows in zip(names, rows_by_label(fitter.sets)):
        fitted = fitter.fit(rows, f"the set {name!r}")
        curve = curve_of(fitted)
        curves.append(curve)

        # Not every estimator sets points aside, or estimates the noise's dimension.
        is_inlier[rows] = to_numpy(getattr(fitted, "inlier_mask_", True))
        noise_dim = getattr(fitted, "noise_dim_", fitter.geometry.dim - 1)

        inlier_rows = rows[is_inlier[rows]]
        distances = Chain.of(curve).locate(data.points[inlier_rows]).dist
        noise[rows] = np.sqrt(np.mean(distances**2) / noise_dim)
        on_progress(1)
    return SetFits(curves, is_inlier, noise)


def curve_of(fitted: Any) -> GeodesicPolyline | Circle:
    """Return the circle or the polyline of a fitted estimator."""
    if hasattr(fitted, "circle_"):
        return fitted.circle_
    return fitted.curve_
