"""Points on the ridges of the data's density, found from local structure alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, unit
from geomstats_spc.learning._sample import Sample

# Lengths are in units of the scale.
#: Standard deviation of the Gaussian kernel.
KERNEL_WIDTH = 0.42
#: Distance between the points that climb to a ridge, and between the nodes kept.
SEED_SPACING, NODE_SPACING = 0.5, 0.6
#: A node is tested on a strip of this half-length and half-width.
STRIP_LENGTH, STRIP_WIDTH = 1.3, 0.65
#: The `contrast` that a node needs. Three points with empty surroundings reach it.
NODE_CONTRAST = 2.1
#: Chance reaches that too. Within `SHADOW` scales of a ridge that is `DENSER` times
#: as dense, where a false node would lengthen or join curves, this is needed.
SURE_CONTRAST, SHADOW, DENSER = 3.5, 4.5, 5.0


class Ridge(NamedTuple):
    """Points on ridges, and the ridge's direction at each."""

    points: NDArray
    directions: NDArray


def contrast(weights: NDArray, distance: NDArray, width: float) -> float:
    """Return the z-score of the weight within ``width``, of that within three widths.

    Evenly spread points put a third of it there on the 2-sphere, and less above.
    """
    near = distance <= 3 * width
    weights, distance = weights[near], distance[near]
    if len(weights) > 3:
        # A heavy point is one piece of evidence, and must not drown out the others.
        weights = np.minimum(weights, np.partition(weights, -3)[-3])
    excess = weights[distance <= width].sum() - weights.sum() / 3
    return float(excess / np.sqrt(2 / 9 * weights @ weights + TINY))


def find_ridge(sample: Sample, scale: float) -> Ridge:
    """Move seeds onto the ridges; keep well-spaced ones that stand out."""
    sample = Sample(sample.points, sample.shares)
    found = []
    for row, cosine in _cover(sample.points, SEED_SPACING * scale):
        local = sample.take(np.flatnonzero(cosine >= np.cos(min(3.5 * scale, np.pi))))
        if local.n_points < 3:
            continue
        point, direction, density = _climb(local, sample.points[row], scale)
        offsets = local.points - point
        along = offsets @ direction
        across = np.sqrt(np.maximum(dot(offsets, offsets) - along**2, 0))
        strip = np.abs(along) <= STRIP_LENGTH * scale
        z = contrast(local.weights[strip], across[strip], STRIP_WIDTH * scale)
        if z > NODE_CONTRAST:
            found.append((point, direction, density, z))
    if not found:
        return Ridge(sample.points[:0], sample.points[:0])
    # Rounding keeps the order of equal densities, whatever the coordinates.
    found.sort(key=lambda node: -round(node[2], 12))
    points, directions, densities, contrasts = map(np.array, zip(*found))
    shadow = np.cos(min(SHADOW * scale, np.pi))
    kept = [
        row
        for row, cosine in _cover(points, NODE_SPACING * scale)
        if contrasts[row] > SURE_CONTRAST
        or densities[cosine >= shadow].max() < DENSER * densities[row]
    ]
    return Ridge(points[kept], directions[kept])


def _cover(points: NDArray, radius: float) -> Iterator[tuple[int, NDArray]]:
    """Yield each row that no earlier one is near, with its cosines to all rows."""
    free = np.ones(len(points), bool)
    for row, point in enumerate(points):
        if free[row]:
            cosine = points @ point
            free &= cosine < np.cos(radius)
            yield row, cosine


def _climb(
    local: Sample, point: NDArray, scale: float
) -> tuple[NDArray, NDArray, float]:
    """Shift a point to its local mean, but only across the local principal geodesic.

    This is subspace-constrained mean shift (Ozertem and Erdogmus, 2011). Power
    iteration finds the direction, so the cost is linear in the dimension.
    """
    direction = None
    for _ in range(4):
        offsets = local.points - point
        falloff = np.exp(-0.25 * dot(offsets, offsets) / (KERNEL_WIDTH * scale) ** 2)
        # The direction needs a wider view than the mean does.
        wide = local.weights * np.sqrt(falloff)
        narrow = local.weights * falloff**2
        shift = narrow @ offsets / (narrow.sum() + TINY)
        centered = (offsets - wide @ offsets / wide.sum()) / scale
        if direction is None:
            direction = centered[np.argmax(wide * dot(centered, centered))]
        for _ in range(3):
            direction = (wide * (centered @ direction)) @ centered
            direction = unit(direction - (direction @ point) * point)
        point = unit(point + shift - (shift @ direction) * direction)
    return point, np.asarray(direction), float(narrow.sum())
