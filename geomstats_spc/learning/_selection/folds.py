"""Fit a start to each fold of a sample: one by one, or as a batch."""

import copy
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._batch.cloud import Cloud
from geomstats_spc.learning._batch.polylines import Polylines
from geomstats_spc.learning._batch.runs import batch_size, iterate_many
from geomstats_spc.learning._iteration.algorithm import iterate, project
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._sample import Sample

#: The sum of the squares of a window's shares, times its number of points.
BIWEIGHT_ROUGHNESS = 5 / 7


class Fold(NamedTuple):
    """A curve that was fitted without some points, and what it makes of all."""

    #: Builds the curve, which is seldom needed.
    chain: Callable[[], Chain]
    length: float
    turning: float
    position: NDArray
    #: Distances across the curve: an end would have reached out to its outermost
    #: point, had that not been held out.
    dist: NDArray


def fit_fold(
    sample: Sample, held: NDArray, first: Chain, bandwidth: float, settings: Settings
) -> Fold:
    """Fit without the held-out rows, and project them."""
    # Data that is one point repeated has nothing to hold out.
    kept = ~held | held.all()
    run = iterate(sample.take(kept), first, bandwidth, settings)
    position, distance = np.empty((2, sample.n_points))
    position[kept], distance[kept] = run.position, run.dist
    position[held], distance[held] = project(sample.take(held), run.chain, settings)
    distance = run.chain.across(sample.points, position, distance)
    chain = partial(copy.copy, run.chain)
    return Fold(chain, run.chain.length, run.chain.turning, position, distance)


def fit_folds(
    sample: Sample,
    cloud: Cloud | None,
    tasks: list[tuple[Chain, NDArray]],
    bandwidth: float,
    settings: Settings,
) -> list[Fold]:
    """Call `fit_fold` for starts and their held-out rows; with a ``cloud``, at once.

    The starts must then agree in their closure and their number of vertices.
    """
    if cloud is None:
        return [
            fit_fold(sample, held, first, bandwidth, settings) for first, held in tasks
        ]
    like = tasks[0][0]
    folds: list[Fold] = []
    firsts = {id(first): first for first, _ in tasks}
    reduced = {key: cloud.reduce(first.vertices) for key, first in firsts.items()}
    # A curve in all dimensions would also follow the noise that the cloud leaves out.
    in_window = max(1, 0.8 * sample.effective_size * settings.kernel.width * bandwidth)
    wobble = sample.shares @ cloud.lost * BIWEIGHT_ROUGHNESS / in_window
    for part in chunks(len(tasks), 1, batch_size(sample.n_points, reduced[id(like)])):
        curves = Polylines(
            np.array([reduced[id(c)] for c, _ in tasks[part]]), like.closed
        )
        kept = np.column_stack([~held | held.all() for _, held in tasks[part]])
        curves, position, distance, _ = iterate_many(
            cloud, sample.weights[:, None] * kept, curves, bandwidth, settings
        )
        distance = np.sqrt(
            curves.across(cloud.points, position, distance) ** 2 + wobble
        )
        chains = [
            partial(_chain, like, cloud, vertices) for vertices in curves.vertices
        ]
        folds += map(
            Fold, chains, curves.length, curves.turning, position.T, distance.T
        )
    return folds


def _chain(like: Chain, cloud: Cloud, vertices: NDArray) -> Chain:
    return like.through(cloud.restore(vertices))
