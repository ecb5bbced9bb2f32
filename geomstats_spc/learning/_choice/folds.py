"""Fit a curve to each training set of cross-validation, and project all the points.

These fits only rank bandwidths, so they take a few cheap steps. If possible, they run
*in the table*: in the flat coordinates of the `DistanceTable`, for all the folds at
once. Times and fixed ends are not supported in those coordinates, so fits that have
them run *in the space*, with the ordinary iteration.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._choice.starts import Start, auto_n_vertices
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.means import median, rough_mean
from geomstats_spc.learning._core.projection import project
from geomstats_spc.learning._core.residuals import outlier_distance
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.table import DistanceTable

#: Number of iterations for a fold in the table. A larger value would rank the
#: bandwidths slightly better, but the folds already take most of the time of a fit.
FLAT_FOLD_STEPS = 3
#: A fold in the space takes at most this many steps, for the same reason.
FOLD_STEPS = 5
#: A fold in the space stops earlier if it converges to within this tolerance.
FOLD_TOL = 0.02
#: Number of vertices per window half-width for a fold in the table. With a smaller
#: value, the segments would cut tight bends, which favours wide bandwidths. A larger
#: value would be slower.
FLAT_FOLD_VERTICES_PER_HALF_WIDTH = 3.5
#: In a fit that only ranks candidates, a median takes at most this many steps of
#: Weiszfeld's algorithm.
QUICK_MEDIAN_STEPS = 4


class Fold(NamedTuple):
    """A curve fitted to one training set, and the projections of all the points."""

    length: float
    #: The angles by which the curve turns at its vertices.
    turns: NDArray
    #: The position of each point of the sample, whether it was held out or not.
    position: NDArray
    #: Each point's distance normal to the curve. The component beyond an end is left
    #: out, since the end would have reached that point if it had not been held out.
    dist: NDArray
    #: The curve if it was fitted in the space, and otherwise None.
    chain: Any = None


def quick_settings(settings: Settings, max_iter: int, tol: float) -> Settings:
    """Return the settings of a fit that only has to rank candidates."""
    quick_median = partial(median, max_steps=QUICK_MEDIAN_STEPS)
    return settings._replace(
        mean=quick_median if settings.robust else rough_mean,
        projection="rough",
        max_iter=max_iter,
        tol=tol,
        on_step=lambda: None,
    )


def training_rows(held_out: NDArray) -> NDArray:
    """Return the mask of the rows that each fold is fitted to, [n_folds, n_points].

    If the data is one point repeated, a fold would hold out all of it. Such a fold is
    fitted to all the data instead.
    """
    holds_out_all = held_out.all(axis=1, keepdims=True)
    return ~held_out | holds_out_all


def fit_folds(
    table: DistanceTable,
    start: Start,
    position: NDArray | None,
    held_out: NDArray,
    bandwidth: float,
    settings: Settings,
) -> list[Fold]:
    """Return a `Fold` for each row of the mask ``held_out``.

    Parameters
    ----------
    table : DistanceTable
        The points.
    start : Start
        The initial curve of every fold.
    position : array, shape=[n_points], or None
        The points' positions on the start, to fit the folds in the table. With None,
        the folds are fitted in the space.
    held_out : bool array, shape=[n_folds, n_points]
        The rows that each fold holds out.
    bandwidth : float
        The kernel's bandwidth, as a fraction of the curve's length.
    settings : Settings
        The settings of the iteration, from `quick_settings`.
    """
    training = training_rows(held_out)
    if position is None:
        return _fit_in_space(table.sample, start, training, bandwidth, settings)
    return _fit_in_table(table, start, position, training, bandwidth, settings)


def _fit_in_table(
    table: DistanceTable,
    start: Start,
    position: NDArray,
    training: NDArray,
    bandwidth: float,
    settings: Settings,
) -> list[Fold]:
    """Return the folds, fitted in flat coordinates.

    In place of a median, a robust fit takes the mean of the points near its curve.
    """

    def near_the_curve(distances: NDArray, extents: NDArray) -> NDArray:
        limits = outlier_distance(np.median(distances, axis=1), extents)
        is_near = distances <= limits[:, None]
        # A fold that would have no point left keeps all its points.
        has_points = (is_near & training).any(axis=1, keepdims=True)
        return is_near | ~has_points

    n_folds = len(training)
    routes = table.scaling.iterate(
        np.tile(position, (n_folds, 1)),
        start.closed,
        width=bandwidth * settings.kernel.width,
        n_steps=FLAT_FOLD_STEPS,
        kept=training,
        inliers=near_the_curve if settings.robust else None,
        density=FLAT_FOLD_VERTICES_PER_HALF_WIDTH,
    )

    folds = []
    for route in routes:
        turns = np.arccos(table.scaling.turn_cosines(route))
        folds.append(Fold(route.length, turns, route.position, route.dist))
    return folds


def _fit_in_space(
    sample: Sample,
    start: Start,
    training: NDArray,
    bandwidth: float,
    settings: Settings,
) -> list[Fold]:
    """Return the folds, fitted by the iteration in the space."""
    # Points with times are projected several times as fast in the order of time.
    if sample.progress is None:
        order = np.arange(sample.n_points)
    else:
        order = np.argsort(sample.progress, kind="stable")
    sorted_sample = sample.take(order)
    inverse_order = np.argsort(order)

    # All the folds begin with the same curve, so they share its projection step.
    width = bandwidth * settings.kernel.width
    first_curve = start.draw(auto_n_vertices(width, quick=True))
    on_first_curve = project(first_curve, sorted_sample, settings.projection)

    folds = []
    for is_training in training[:, order]:
        located = Located(
            on_first_curve.position[is_training], on_first_curve.dist[is_training]
        )
        training_sample = sorted_sample.take(is_training)
        run = iterate(training_sample, first_curve, bandwidth, settings, located)
        curve = run.curve

        held_out_sample = sorted_sample.take(~is_training)
        held_out = project(curve, held_out_sample, settings.projection)
        position = _merge(is_training, run.position, held_out.position)
        distance = _merge(is_training, run.dist, held_out.dist)
        normal_distance = curve.normal_distances(
            sorted_sample.points, position, distance
        )

        fold = Fold(
            length=curve.length,
            turns=curve.turning_angles,
            position=position[inverse_order],
            dist=normal_distance[inverse_order],
            chain=curve,
        )
        folds.append(fold)
    return folds


def _merge(is_training: NDArray, of_training: NDArray, of_held_out: NDArray) -> NDArray:
    """Merge the values of the training rows and the held-out rows into one array."""
    values = np.empty(len(is_training))
    values[is_training] = of_training
    values[~is_training] = of_held_out
    return values
