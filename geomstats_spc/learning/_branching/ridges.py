"""Find points on the ridges of the data's density.

This is the first step of `LocalPrincipalCurves`, and it uses only local structure. The
input is a sample of unit vectors and a *scale*, in radians. The lengths among the
constants below are in units of that scale.

Evenly spaced points of the sample, the *seeds*, are moved to the nearest ridge by mean
shift. A seed that stands out from its surroundings there becomes a *node*. The module
``links`` then joins the nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, unit
from geomstats_spc.learning._core.sample import Sample

#: The standard deviation of the Gaussian kernel. A wider kernel joins neighbouring
#: curves, and a narrower one splits a noisy curve.
RIDGE_KERNEL_WIDTH = 0.42
#: The distance between seeds. A smaller value follows tighter bends, at a higher cost.
SEED_SPACING = 0.5
#: The distance between the nodes that are kept. A smaller value follows tighter bends,
#: at a higher cost.
NODE_SPACING = 0.6
#: The mean shift of a seed uses only the points within this distance of the seed.
SEED_NEIGHBORHOOD_RADIUS = 3.5
#: A seed with fewer points than this in that neighbourhood is skipped.
MIN_SEED_NEIGHBORS = 3
#: A seed takes this many steps of mean shift.
N_MEAN_SHIFT_STEPS = 4
#: Number of power iterations for the ridge's direction in each step of mean shift.
N_RIDGE_POWER_STEPS = 3

#: A node is tested on a straight strip along its ridge, with this half-length. A longer
#: strip holds more points, but departs from a curved ridge.
STRIP_HALF_LENGTH = 1.3
#: The half-width of that strip.
STRIP_HALF_WIDTH = 0.65
#: `contrast` compares a strip with a surrounding strip this many times as wide.
SURROUNDINGS_WIDTH = 3
#: `contrast` caps the weights at the k-th largest weight, with this k. A heavy point is
#: only one observation, and must not dominate the others.
CAPPED_WEIGHT_RANK = 3
#: The `contrast` that a node must exceed. Three points with empty surroundings reach
#: it. This can happen by chance, but a higher threshold would break up sparse curves.
NODE_CONTRAST = 2.1
#: The contrast that a node must exceed in the *shadow* of a much denser ridge, where a
#: false node would lengthen or join curves. A higher threshold would cut faint side
#: branches.
SHADOWED_NODE_CONTRAST = 3.5
#: The shadow of a ridge reaches this far.
SHADOW_RADIUS = 4.5
#: A ridge shadows a node if its density is at least this many times the node's.
SHADOW_DENSITY_RATIO = 5.0
#: Densities are rounded to this many decimals before they are sorted, so that ties keep
#: their order when the data is rotated.
RIDGE_DENSITY_DECIMALS = 12


class RidgeNodes(NamedTuple):
    """Well-spaced points on the ridges of a density."""

    #: The points, [n_nodes, dim + 1].
    points: NDArray
    #: The unit tangent of the ridge at each, [n_nodes, dim + 1].
    directions: NDArray


class _RidgePoint(NamedTuple):
    """The point on a ridge that mean shift reaches from a seed."""

    point: NDArray
    #: The unit tangent of the ridge there.
    direction: NDArray
    #: The sum of the kernel's weights there.
    density: float


def contrast(weights: NDArray, distances: NDArray, width: float) -> float:
    """Return a z-score for the concentration of points within ``width`` of a curve.

    This is a weighted binomial test among the points within three widths. Of uniformly
    distributed points, a third lie within one width on the 2-sphere, and fewer in
    higher dimension.
    """
    is_around = distances <= SURROUNDINGS_WIDTH * width
    is_inside = distances[is_around] <= width
    weights = weights[is_around]
    if len(weights) > CAPPED_WEIGHT_RANK:
        cap = np.partition(weights, -CAPPED_WEIGHT_RANK)[-CAPPED_WEIGHT_RANK]
        weights = np.minimum(weights, cap)

    # The probability that a uniformly distributed point lies inside.
    chance = 1 / SURROUNDINGS_WIDTH
    excess = weights[is_inside].sum() - chance * weights.sum()
    variance = chance * (1 - chance) * (weights @ weights)
    return float(excess / np.sqrt(variance + TINY))


def find_ridge_nodes(sample: Sample, scale: float) -> RidgeNodes:
    """Return well-spaced points of the ridges that stand out, densest first."""
    normalized = Sample(sample.points, sample.shares)
    min_cosine = np.cos(min(SEED_NEIGHBORHOOD_RADIUS * scale, np.pi))
    ridge_points = []
    contrasts = []
    for seed, cosines in _spaced_rows(sample.points, SEED_SPACING * scale):
        neighbors = normalized.take(np.flatnonzero(cosines >= min_cosine))
        if neighbors.n_points < MIN_SEED_NEIGHBORS:
            continue
        ridge_point = _shift_to_ridge(neighbors, sample.points[seed], scale)
        strip_contrast = _contrast_of_strip(neighbors, ridge_point, scale)
        if strip_contrast > NODE_CONTRAST:
            ridge_points.append(ridge_point)
            contrasts.append(strip_contrast)

    if not ridge_points:
        no_rows = sample.points[:0]
        return RidgeNodes(points=no_rows, directions=no_rows)
    return _select_nodes(ridge_points, contrasts, scale)


def _select_nodes(
    ridge_points: list[_RidgePoint], contrasts: list[float], scale: float
) -> RidgeNodes:
    """Thin the ridge points, densest first, and drop faint points in a shadow."""
    all_densities = np.array([ridge_point.density for ridge_point in ridge_points])
    order = np.argsort(-all_densities.round(RIDGE_DENSITY_DECIMALS), kind="stable")
    points = np.array([ridge_points[index].point for index in order])
    directions = np.array([ridge_points[index].direction for index in order])
    densities = all_densities[order]
    has_high_contrast = np.array(contrasts)[order] > SHADOWED_NODE_CONTRAST

    min_cosine = np.cos(min(SHADOW_RADIUS * scale, np.pi))
    kept = []
    for row, cosines in _spaced_rows(points, NODE_SPACING * scale):
        highest_density_nearby = densities[cosines >= min_cosine].max()
        is_shadowed = highest_density_nearby >= SHADOW_DENSITY_RATIO * densities[row]
        if has_high_contrast[row] or not is_shadowed:
            kept.append(row)
    return RidgeNodes(points[kept], directions[kept])


def _spaced_rows(points: NDArray, spacing: float) -> Iterator[tuple[int, NDArray]]:
    """Yield each row that is farther than ``spacing`` from all rows yielded before.

    Each item is the row's index and the cosines of its angles to all rows, [n_points].
    """
    is_uncovered = np.ones(len(points), bool)
    for row, point in enumerate(points):
        if is_uncovered[row]:
            cosines = points @ point
            is_uncovered &= cosines < np.cos(spacing)
            yield row, cosines


def _shift_to_ridge(neighbors: Sample, seed: NDArray, scale: float) -> _RidgePoint:
    """Move a seed towards its local mean, normal to the local principal geodesic.

    This is subspace-constrained mean shift (Ozertem and Erdogmus, 2011). Power
    iteration finds the geodesic's direction, so the cost is linear in the dimension.
    """
    kernel_variance = (RIDGE_KERNEL_WIDTH * scale) ** 2
    point = seed
    for step in range(N_MEAN_SHIFT_STEPS):
        # The mean uses the Gaussian kernel K. The direction uses a kernel twice as
        # wide, K^(1/4). Both are powers of sqrt(K), which saves an exponential.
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
    return _RidgePoint(point, direction, density=float(weights.sum()))


def _contrast_of_strip(
    neighbors: Sample, ridge_point: _RidgePoint, scale: float
) -> float:
    """Return the `contrast` of a straight strip along the ridge at a ridge point."""
    offsets = neighbors.points - ridge_point.point
    along = offsets @ ridge_point.direction
    across = np.sqrt(np.maximum(dot(offsets, offsets) - along**2, 0))
    is_beside = np.abs(along) <= STRIP_HALF_LENGTH * scale
    return contrast(
        neighbors.weights[is_beside], across[is_beside], STRIP_HALF_WIDTH * scale
    )
