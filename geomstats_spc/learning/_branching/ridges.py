"""Find points on the ridges of the data's density.

This is the first step of `LocalPrincipalCurves`, and it uses only local structure. The
input is a sample of unit vectors and a *scale*, in radians. The lengths among the
constants below are in units of that scale.

Evenly spaced points of the sample, the *seeds*, climb to the nearest ridge. Those that
stand out from their surroundings there become the *nodes*, which ``links`` joins.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, unit
from geomstats_spc.learning._core.sample import Sample

#: The standard deviation of the Gaussian kernel. A wider kernel joins neighbouring
#: curves, and a narrower one splits a noisy curve.
RIDGE_KERNEL_WIDTH = 0.42
#: The distance between seeds. A smaller one follows tighter bends, at a higher cost.
SEED_SPACING = 0.5
#: The distance between the nodes that are kept. A smaller one also follows tighter
#: bends, at a higher cost.
NODE_SPACING = 0.6
#: A seed's climb uses only the points within this distance of it.
SEED_NEIGHBORHOOD = 3.5
#: A seed with fewer points than this in that neighbourhood is skipped.
LEAST_SEED_NEIGHBORS = 3
#: A seed takes this many steps of mean shift.
N_CLIMBING_STEPS = 4
#: Each of them improves the ridge's direction by this many steps of power iteration.
N_RIDGE_POWER_STEPS = 3

#: A node is tested on a strip along its ridge, with this half-length. A longer strip
#: has more points, but it leaves a ridge that bends.
STRIP_LENGTH = 1.3
#: The half-width of that strip.
STRIP_WIDTH = 0.65
#: `contrast` compares a strip with one that is this many times as wide.
SURROUNDINGS_WIDTH = 3
#: In `contrast`, no point weighs more than the one that has this rank by weight. A
#: heavy point is only one piece of evidence, and must not drown out the others.
CAPPED_WEIGHT_RANK = 3
#: The `contrast` that a node needs. Three points with empty surroundings reach it, and
#: so does chance, but a higher limit would break sparse curves.
NODE_CONTRAST = 2.1
#: The contrast that a node needs in the *shadow* of a much denser ridge, where a false
#: node would lengthen or join curves. A higher limit would cut faint side branches.
SHADOWED_NODE_CONTRAST = 3.5
#: The shadow of a ridge reaches this far.
SHADOW_REACH = 4.5
#: A ridge casts its shadow on a node if it is this many times as dense.
SHADOW_DENSITY_RATIO = 5.0
#: Densities are rounded to this many decimals before they are sorted, so that equal
#: ones keep their order in any coordinates.
RIDGE_DENSITY_DECIMALS = 12


class RidgeNodes(NamedTuple):
    """Well-spaced points on the ridges of a density."""

    #: The points, [n_nodes, dim + 1].
    points: NDArray
    #: The unit tangent of the ridge at each, [n_nodes, dim + 1].
    directions: NDArray


class _Summit(NamedTuple):
    """The point of a ridge that a seed has climbed to."""

    point: NDArray
    #: The unit tangent of the ridge there.
    direction: NDArray
    #: The sum of the kernel's weights there.
    density: float


def contrast(weights: NDArray, distances: NDArray, width: float) -> float:
    """Return a z-score of how much the points crowd within ``width`` of a curve.

    It compares their weight with that of all points within three widths. Evenly spread
    points put a third of that weight there on the 2-sphere, and less on higher ones.
    """
    is_around = distances <= SURROUNDINGS_WIDTH * width
    is_inside = distances[is_around] <= width
    weights = weights[is_around]
    if len(weights) > CAPPED_WEIGHT_RANK:
        cap = np.partition(weights, -CAPPED_WEIGHT_RANK)[-CAPPED_WEIGHT_RANK]
        weights = np.minimum(weights, cap)

    # By chance, each point would be inside with this probability.
    chance = 1 / SURROUNDINGS_WIDTH
    excess = weights[is_inside].sum() - chance * weights.sum()
    variance = chance * (1 - chance) * (weights @ weights)
    return float(excess / np.sqrt(variance + TINY))


def find_ridge_nodes(sample: Sample, scale: float) -> RidgeNodes:
    """Return well-spaced points of the ridges that stand out, densest first."""
    normalized = Sample(sample.points, sample.shares)
    least_cosine = np.cos(min(SEED_NEIGHBORHOOD * scale, np.pi))
    summits = []
    contrasts = []
    for seed, cosines in _spaced_rows(sample.points, SEED_SPACING * scale):
        neighbors = normalized.take(np.flatnonzero(cosines >= least_cosine))
        if neighbors.n_points < LEAST_SEED_NEIGHBORS:
            continue
        summit = _climb(neighbors, sample.points[seed], scale)
        summit_contrast = _contrast_of_strip(neighbors, summit, scale)
        if summit_contrast > NODE_CONTRAST:
            summits.append(summit)
            contrasts.append(summit_contrast)

    if not summits:
        no_rows = sample.points[:0]
        return RidgeNodes(points=no_rows, directions=no_rows)
    return _select_nodes(summits, contrasts, scale)


def _select_nodes(
    summits: list[_Summit], contrasts: list[float], scale: float
) -> RidgeNodes:
    """Return well-spaced summits, without the faint ones that lie in a shadow."""
    all_densities = np.array([summit.density for summit in summits])
    order = np.argsort(-all_densities.round(RIDGE_DENSITY_DECIMALS), kind="stable")
    points = np.array([summits[index].point for index in order])
    directions = np.array([summits[index].direction for index in order])
    densities = all_densities[order]
    is_sure = np.array(contrasts)[order] > SHADOWED_NODE_CONTRAST

    least_cosine = np.cos(min(SHADOW_REACH * scale, np.pi))
    kept = []
    for row, cosines in _spaced_rows(points, NODE_SPACING * scale):
        highest_density_nearby = densities[cosines >= least_cosine].max()
        is_shadowed = highest_density_nearby >= SHADOW_DENSITY_RATIO * densities[row]
        if is_sure[row] or not is_shadowed:
            kept.append(row)
    return RidgeNodes(points[kept], directions[kept])


def _spaced_rows(points: NDArray, spacing: float) -> Iterator[tuple[int, NDArray]]:
    """Yield each row that is over ``spacing`` from those yielded before it.

    Each comes with the cosines of its angles to all the rows, [n_points].
    """
    is_uncovered = np.ones(len(points), bool)
    for row, point in enumerate(points):
        if is_uncovered[row]:
            cosines = points @ point
            is_uncovered &= cosines < np.cos(spacing)
            yield row, cosines


def _climb(neighbors: Sample, seed: NDArray, scale: float) -> _Summit:
    """Shift a seed to its local mean, but only across the local principal geodesic.

    This is subspace-constrained mean shift (Ozertem and Erdogmus, 2011). Power
    iteration finds the geodesic's direction, so the cost is linear in the dimension.
    """
    kernel_variance = (RIDGE_KERNEL_WIDTH * scale) ** 2
    point = seed
    for step in range(N_CLIMBING_STEPS):
        # The mean uses the Gaussian kernel. The direction needs a wider view, so it
        # uses one that is twice as wide. One exponential serves for both.
        offsets = neighbors.points - point
        root_of_kernel = np.exp(-dot(offsets, offsets) / (4 * kernel_variance))
        weights = neighbors.weights * root_of_kernel**2
        wide_weights = neighbors.weights * np.sqrt(root_of_kernel)

        wide_mean = wide_weights @ offsets / wide_weights.sum()
        centered = (offsets - wide_mean) / scale
        if step == 0:
            # The power iteration starts from the offset that adds most variance.
            direction = centered[np.argmax(wide_weights * dot(centered, centered))]
        for _ in range(N_RIDGE_POWER_STEPS):
            stretched = (wide_weights * (centered @ direction)) @ centered
            tangent = stretched - (stretched @ point) * point
            direction = unit(tangent)

        shift = weights @ offsets / (weights.sum() + TINY)
        shift_along_ridge = (shift @ direction) * direction
        point = unit(point + shift - shift_along_ridge)
    return _Summit(point, direction, density=float(weights.sum()))


def _contrast_of_strip(neighbors: Sample, summit: _Summit, scale: float) -> float:
    """Return the `contrast` of a straight strip along the ridge at a summit."""
    offsets = neighbors.points - summit.point
    along = offsets @ summit.direction
    across = np.sqrt(np.maximum(dot(offsets, offsets) - along**2, 0))
    is_beside = np.abs(along) <= STRIP_LENGTH * scale
    return contrast(
        neighbors.weights[is_beside], across[is_beside], STRIP_WIDTH * scale
    )
