"""Fit a start to each fold of a sample: one by one, as a batch, or in its table."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._batch.points import SharedPoints
from geomstats_spc.learning._batch.polylines import Polylines
from geomstats_spc.learning._batch.runs import batch_size, iterate_many
from geomstats_spc.learning._iteration.outliers import OUTLIER_DISTANCE
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.steps import iterate
from geomstats_spc.learning._routes.routes import Route, route_to_start
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample

#: The sum of the squares of a window's shares, times its number of points.
BIWEIGHT_ROUGHNESS = 5 / 7
#: Further folds are skipped once this many points have been held out.
ENOUGH_HELD = 8000
#: Steps of a fold in the table's coordinates.
TABLE_STEPS = 3


class Fold(NamedTuple):
    """A curve that was fitted without some points, and what it makes of all."""

    #: Builds the curve, which is seldom needed.
    chain: Callable[[], Chain]
    length: float
    turns: NDArray
    position: NDArray
    #: Distances across the curve: an end would have reached out to its outermost
    #: point, had that not been held out.
    dist: NDArray


def held_out_rows(sample: Sample) -> NDArray:
    """Return which rows each fold holds out, [n_folds, n]: whole groups if possible.

    A curve that zigzags between the groups is no longer than the shared one in a fold
    that lacks some. So with groups, a last fold holds out nothing, and gives the shape.
    """
    n_points, groups = sample.n_points, sample.groups
    # A small sample cannot spare a fifth of its points, and can afford more folds.
    n_folds = min(n_points, int(np.clip(1000 // n_points, 5, 8)))
    if not sample.has_groups:
        used = min(n_folds, math.ceil(n_folds * ENOUGH_HELD / n_points))
        return np.arange(n_points) % n_folds == np.arange(used)[:, None]
    # Groups are numbered as they come, so their labels do not matter.
    unit = pd.factorize(groups)[0]
    n_folds = min(n_folds, unit.max() + 1)
    return unit % n_folds == np.arange(n_folds + 1)[:, None]


def _fit_one_by_one(
    sample: Sample, first: Chain, held: NDArray, bandwidth: float, settings: Settings
) -> Iterator[Fold]:
    """Fit without the held-out rows of each fold, and then project them."""
    # In the order of time, rows find their stretches several times as fast.
    rows = np.arange(sample.n_points)
    rows = (
        rows if sample.progress is None else np.argsort(sample.progress, kind="stable")
    )
    sample, back = sample.take(rows), np.argsort(rows)
    start = settings.project(first, sample)
    for out in held[:, rows]:
        # Data that is one point repeated has nothing to hold out.
        kept = ~out | out.all()
        located = start[0][kept], start[1][kept]
        run = iterate(sample.take(kept), first, bandwidth, settings, located=located)
        position, distance = np.empty((2, sample.n_points))
        position[kept], distance[kept] = run.position, run.dist
        position[out], distance[out] = settings.project(run.curve, sample.take(out))
        distance = run.curve.across(sample.points, position, distance)
        chain, length, turns = (
            partial(copy.copy, run.curve),
            run.curve.length,
            run.curve.turns,
        )
        yield Fold(chain, length, turns, position[back], distance[back])


def fit_folds(
    sample: Sample,
    shared: SharedPoints | None,
    first: Chain,
    held: NDArray,
    bandwidth: float,
    settings: Settings,
) -> list[Fold]:
    """Return a fold for each row of ``held``; with ``shared``, fit all at once."""
    if shared is None:
        return list(_fit_one_by_one(sample, first, held, bandwidth, settings))
    folds: list[Fold] = []
    # A curve in all dimensions would also follow the noise that ``shared`` drops.
    in_window = max(1, 0.8 * sample.effective_size * settings.kernel.width * bandwidth)
    wobble = sample.shares @ shared.lost * BIWEIGHT_ROUGHNESS / in_window
    weights = sample.weights[:, None] * (~held.T | held.all(axis=1))
    start = Polylines(shared.reduce(first.vertices)[None], first.closed)
    located = start.locate(shared, settings.project.method == "exact")
    for part in chunks(len(held), 1, batch_size(sample.n_points, start.vertices)):
        curves, position, distance, _ = iterate_many(
            shared, weights[:, part].copy(), start, bandwidth, settings, located
        )
        distance = np.sqrt(
            curves.across(shared.points, position, distance) ** 2 + wobble
        )
        chains = [
            partial(_chain, first, shared, vertices) for vertices in curves.vertices
        ]
        folds += map(Fold, chains, curves.length, curves.turns, position.T, distance.T)
    return folds


def fit_folds_in_table(
    table: DistanceTable,
    position: NDArray,
    closed: bool,
    held: NDArray,
    width: float,
    settings: Settings,
) -> list[Fold]:
    """Smooth an order without each fold, as routes are smoothed: without the metric.

    In place of a median, a robust fit takes the mean of the points near its curve.
    """
    scaling, widths = table.scaling, np.full(len(held), width)
    position, kept = (
        np.tile(position, (len(held), 1)),
        ~held | held.all(axis=1, keepdims=True),
    )
    near = kept
    for _ in range(TABLE_STEPS):
        lines = scaling.smooth_all(position, closed, widths, near)
        position, distance, length = scaling.project_all(lines, closed)
        if settings.robust:
            limit = np.maximum(
                OUTLIER_DISTANCE * np.median(distance, 1), width * length / 4
            )
            near = kept & (distance <= limit[:, None])
            near = np.where(near.any(axis=1, keepdims=True), near, kept)
    return [
        Fold(
            partial(_route_chain, table, route),
            route.length,
            np.arccos(scaling.cosines(route.vertices, closed)),
            route.position,
            route.dist,
        )
        for route in map(
            partial(Route, "", closed, 0, width), lines, position, distance, length
        )
    ]


def _route_chain(table: DistanceTable, route: Route) -> Chain:
    return route_to_start(table, route).draw(max(len(route.vertices), 3))


def _chain(like: Chain, shared: SharedPoints, vertices: NDArray) -> Chain:
    return like.through(shared.restore(vertices))
