"""Fit a start without each fold of a sample, and project the held-out points.

The folds only rank bandwidths, so they take a few cheap steps. Where they can, they
take them in the flat coordinates of the `DistanceTable`, all at once. Times and fixed
ends exist only in the space, so those folds run the iteration there.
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
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.table import DistanceTable

#: Steps of a fold in the table, and in the space with their tolerance. More would rank
#: the bandwidths a little better, and these steps are most of the time of a fit.
TABLE_STEPS, FOLD_STEPS, FOLD_TOL = 3, 5, 0.02
#: A fold in the table has this many vertices in a window's half-width. With fewer, its
#: chords cut the bends of a fine shape, and a wide bandwidth wins. More cost time.
TABLE_DENSITY = 3.5


class Fold(NamedTuple):
    """A curve that was fitted without some points, and what it makes of all."""

    length: float
    #: The angles by which it turns at its vertices.
    turns: NDArray
    position: NDArray
    #: Distances across the curve: an end would have reached out to its outermost
    #: point, had that not been held out.
    dist: NDArray
    #: The curve, if it was fitted in the space.
    chain: Any = None


def quick_settings(settings: Settings, max_iter: int, tol: float) -> Settings:
    """Return the settings of a fit that only has to rank candidates."""
    mean = partial(median, max_steps=4) if settings.robust else rough_mean
    quick = settings._replace(mean=mean, projection="rough", on_step=lambda: None)
    return quick._replace(max_iter=max_iter, tol=tol)


def fit_folds(
    table: DistanceTable,
    start: Start,
    position: NDArray | None,
    held: NDArray,
    bandwidth: float,
    settings: Settings,
) -> list[Fold]:
    """Return a fold for each row of ``held``.

    With the points' ``position`` on the start, they are fitted in the table. A robust
    fit there takes the mean of the points near its curve, in place of a median.
    """
    # Data that is one point repeated has nothing to hold out.
    kept = ~held | held.all(axis=1, keepdims=True)
    width = bandwidth * settings.kernel.width

    def near(distance: NDArray, extent: NDArray) -> NDArray:
        inside = distance <= outlier_distance(np.median(distance, 1), extent)[:, None]
        return inside | ~(inside & kept).any(axis=1, keepdims=True)

    if position is not None:
        scaling, first = table.scaling, np.tile(position, (len(held), 1))
        inliers = near if settings.robust else None
        steps = TABLE_STEPS, kept, inliers, TABLE_DENSITY
        routes = scaling.iterate(first, start.closed, width, *steps)
        return [
            Fold(x.length, np.arccos(scaling.cosines(x)), x.position, x.dist)
            for x in routes
        ]

    # In the order of time, rows find their stretches several times as fast.
    sample, folds = table.sample, []
    key = sample.weights * 0 if sample.progress is None else sample.progress
    rows = np.argsort(key, kind="stable")
    sample, back = sample.take(rows), np.argsort(rows)
    chain = start.draw(auto_n_vertices(width, quick=True))
    on_start = np.array(project(chain, sample, settings.projection))
    for own in kept[:, rows]:
        at = Located(on_start[0, own], on_start[1, own])
        run = iterate(sample.take(own), chain, bandwidth, settings, at)
        curve, located = run.curve, np.empty((2, len(own)))
        located[:, own] = run.position, run.dist
        located[:, ~own] = project(curve, sample.take(~own), settings.projection)
        position, distance = located[0, back], curve.across(sample.points, *located)
        folds.append(Fold(curve.length, curve.turns, position, distance[back], curve))
    return folds
