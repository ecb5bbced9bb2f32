"""Concentric circles: one centre, and a radius for each group of points.

For a given centre, the best radius of a group is the mean distance of its points. So
only the centre is searched for, and its *error* is the variance of the distances within
the groups. The error has local minima, so the search descends from several starts.

The space is the 2-sphere, or the projective plane of axes. The ends of each group of
axes are chosen first, and are then fitted on the sphere. If they could change with the
centre, a cone of nearly 90 degrees would fit both sides of a group's noise.

The functions take a `Sample` whose ``groups`` are the indices of the circles.
"""

import warnings
from typing import NamedTuple

import numpy as np
from geomstats.geometry.manifold import Manifold
from scipy.linalg import null_space
from scipy.optimize import least_squares
from scipy.special import logsumexp
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import (
    TINY,
    NDArray,
    chunks,
    norm,
    to_backend,
    to_numpy,
    unit,
)
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import Projection
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.learning._core.likelihood import tube_length
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.nested_scores import oriented_basis
from geomstats_spc.learning._subspheres.cones import choose_ends
from geomstats_spc.learning._subspheres.principal_axes import FLAT_SPREAD
from geomstats_spc.learning._subspheres.subsphere import sphere_of

#: A centre has this many parameters. Each group adds one more, its radius.
N_CENTER_PARAMETERS = 2
#: Axes within this angle of their mean axis are less than 90 degrees apart, so it is
#: plain which of their ends belong together.
COMPACT_GROUP_ANGLE = np.pi / 4
#: The level of the tests with which `choose_ends` chooses the ends of a wider group.
GROUP_ENDS_LEVEL = 0.01
#: The starts are compared on about this many points.
CONCENTRIC_SEARCH_POINTS = 2000
#: Number of random centres of each kind whose errors are evaluated.
N_RANDOM_CENTERS = 150
#: Number of the best random centres of each kind from which the search descends.
N_RANDOM_CENTER_STARTS = 3
#: A descent stops once the error or the centre changes by less than this fraction.
CONCENTRIC_TOLERANCE = 1e-13
#: Maximum number of evaluations in a descent. Reaching it gives a warning.
MAX_CONCENTRIC_STEPS = 500


class _Center(NamedTuple):
    """The result of a descent."""

    point: NDArray
    error: float
    converged: bool


def fit_concentric_circles(space: Manifold, sample: Sample) -> list[Circle]:
    """Return the circle of each group. They share their centre and their basis."""
    is_axial = isinstance(space, ProjectiveSpace)
    geometry = geometry_of(sphere_of(sample, space))
    if is_axial:
        sample = ends_of_groups(sample)
    center = _find_center(geometry, sample)

    if is_axial:
        # As for a single cone, the last coordinate decides the sign.
        center = -center if center[-1] < 0 else center
        sample = groups_towards(sample, center)
    elif sample.shares @ geometry.dist(sample.points, center) > np.pi / 2:
        center = -center

    basis = oriented_basis(null_space(center[None]).T, sample.points, sample.weights)
    radii = group_means(geometry.dist(sample.points, center), sample)
    return [Circle(space, center, float(radius), basis) for radius in radii]


def ends_of_groups(sample: Sample) -> Sample:
    """Return the ends of axes for which each group lies on a circle of the sphere."""
    ends = sample.points.copy()
    for group in np.unique(np.asarray(sample.groups)):
        is_member = sample.groups == group
        members = Sample(sample.points[is_member], sample.weights[is_member])
        _, axes = np.linalg.eigh((members.points.T * members.shares) @ members.points)
        heights = members.points @ axes[:, -1]
        if np.abs(heights).min() > np.cos(COMPACT_GROUP_ANGLE):
            ends[is_member] *= np.sign(heights)[:, None]
        else:
            choice = choose_ends(members, "small", GROUP_ENDS_LEVEL)
            ends[is_member] = choice.sample.points
    return sample._replace(points=ends)


def groups_towards(ends: Sample, center: NDArray) -> Sample:
    """Return the ends, with each group turned so that its radius is at most pi / 2."""
    angles = np.arccos(np.clip(ends.points @ center, -1, 1))
    signs = np.where(group_means(angles, ends) > np.pi / 2, -1, 1)
    return ends._replace(points=signs[ends.groups][:, None] * ends.points)


def group_means(values: NDArray, sample: Sample) -> NDArray:
    """Return each group's weighted mean of ``values``, which are [n] or [n, k]."""
    groups = np.asarray(sample.groups)
    group_weights = np.bincount(groups, weights=sample.weights)
    shares_in_group = sample.weights / group_weights[groups]
    if values.ndim == 1:
        return np.bincount(groups, weights=shares_in_group * values)
    columns = [np.bincount(groups, weights=shares_in_group * row) for row in values.T]
    return np.column_stack(columns)


def within_groups(values: NDArray, sample: Sample) -> NDArray:
    """Return each row's values minus the means of its group."""
    return values - group_means(values, sample)[sample.groups]


def _find_center(geometry: Geometry, sample: Sample) -> NDArray:
    """Return the centre that has the least error."""
    n_groups = len(np.unique(np.asarray(sample.groups)))
    if sample.n_points < n_groups + N_CENTER_PARAMETERS:
        raise ValueError(
            f"{n_groups} concentric circles need at least "
            f"{n_groups + N_CENTER_PARAMETERS} distinct points, since each group's "
            f"first point only sets its radius; got {sample.n_points}."
        )

    subsample = _search_sample(sample)
    starts = _first_centers(geometry, subsample)
    descents = [_descend(geometry, subsample, start) for start in starts]
    best = min(descents, key=lambda descent: descent.error)
    best = _descend(geometry, sample, best.point)
    if not best.converged:
        warnings.warn(
            f"The circles did not converge in {MAX_CONCENTRIC_STEPS} steps.",
            ConvergenceWarning,
            stacklevel=5,
        )
    return best.point


def _search_sample(sample: Sample) -> Sample:
    """Return a subsample in which each group has several points, if it had them.

    A random subsample of many small groups would leave single points, which say nothing
    about the centre. So the second half of the subsample fills up the groups of the
    first rows. The canonical order is random, so the first rows are a fair choice.
    """
    if sample.n_points <= CONCENTRIC_SEARCH_POINTS:
        return sample
    groups = np.asarray(sample.groups)
    half = CONCENTRIC_SEARCH_POINTS // 2
    could_help = np.flatnonzero(np.bincount(groups)[groups] > 1)
    first_rows = could_help[:half]
    later_rows = could_help[half:]
    companions = later_rows[np.isin(groups[later_rows], groups[first_rows])]

    subsample = sample.take(np.concatenate([first_rows, companions[:half]]))
    _, codes = np.unique(np.asarray(subsample.groups), return_inverse=True)
    return subsample._replace(groups=codes)


def _first_centers(geometry: Geometry, sample: Sample) -> NDArray:
    """Return the starts of the descent, [n_starts, 3]."""
    # Concentric circles lie in parallel planes, so exact data varies within its groups
    # in every direction but that of the centre.
    deviations = within_groups(sample.points, sample)
    _, directions = np.linalg.eigh((deviations.T * sample.shares) @ deviations)
    starts = [directions[:, :1].T]

    # Random centres are drawn over the whole sphere, near the data, and far from it.
    variances, axes = np.linalg.eigh((sample.points.T * sample.shares) @ sample.points)
    spreads = np.sqrt(np.maximum(variances, FLAT_SPREAD**2))
    draws = np.random.default_rng(seed=0).standard_normal((N_RANDOM_CENTERS, 3))
    for scales in (np.ones(3), spreads, 1 / spreads):
        centers = unit((scales * draws) @ axes.T)
        distances = geometry.dist(sample.points[:, None], centers)
        errors = sample.shares @ within_groups(distances, sample) ** 2
        best_first = np.argsort(errors, kind="stable")
        starts.append(centers[best_first[:N_RANDOM_CENTER_STARTS]])
    return np.vstack(starts)


def _descend(geometry: Geometry, sample: Sample, start: NDArray) -> _Center:
    """Minimise the error by the method of Levenberg and Marquardt.

    The parameters are a point of the plane that touches the sphere at ``start``, and
    the centre is the direction of that point.
    """
    plane = null_space(start[None]).T
    root_shares = np.sqrt(sample.shares)

    def residuals(parameters: NDArray) -> NDArray:
        center = unit(start + parameters @ plane)
        distances = geometry.dist(sample.points, center)
        return root_shares * within_groups(distances, sample)

    def jacobian(parameters: NDArray) -> NDArray:
        in_plane = start + parameters @ plane
        logs = geometry.log(sample.points, unit(in_plane))
        # A distance falls at unit speed as the centre moves towards its point.
        gradients = -logs / (norm(logs)[:, None] + TINY)
        derivatives = gradients @ plane.T / norm(in_plane)
        return root_shares[:, None] * within_groups(derivatives, sample)

    result = least_squares(
        residuals,
        x0=np.zeros(N_CENTER_PARAMETERS),
        jac=jacobian,
        method="lm",
        x_scale=1.0,
        ftol=CONCENTRIC_TOLERANCE,
        xtol=CONCENTRIC_TOLERANCE,
        gtol=CONCENTRIC_TOLERANCE,
        max_nfev=MAX_CONCENTRIC_STEPS,
    )
    center = unit(start + result.x @ plane)
    return _Center(center, error=2 * result.cost, converged=result.success)


def radii_of(circles: list[Circle]) -> NDArray:
    """Return the radius of each circle."""
    return np.array([float(circle.radius) for circle in circles])


def _distances_from_center(circles: list[Circle], points: NDArray) -> NDArray:
    """Return the distances of points from the common centre."""
    geometry = geometry_of(circles[0].space)
    return geometry.dist(points, to_numpy(circles[0].center))


def nearest_circles(circles: list[Circle], points: NDArray) -> NDArray:
    """Return the index of the circle that is nearest to each point."""
    radii = radii_of(circles)
    order = np.argsort(radii, kind="stable")
    borders = (radii[order][:-1] + radii[order][1:]) / 2
    return order[np.searchsorted(borders, _distances_from_center(circles, points))]


def project_on_circles(
    circles: list[Circle], points: NDArray, indices: NDArray
) -> Projection:
    """Project each point, [..., 3], onto the circle that ``indices``, [...], names."""
    feet = np.empty(points.shape)
    positions = np.empty(points.shape[:-1])
    distances = np.empty(points.shape[:-1])
    for index in np.unique(indices):
        is_member = indices == index
        projection = circles[index].project(points[is_member])
        feet[is_member] = to_numpy(projection.point)
        positions[is_member] = to_numpy(projection.position)
        distances[is_member] = to_numpy(projection.dist)
    return Projection(to_backend(feet), to_backend(positions), to_backend(distances))


class CircleMixture(NamedTuple):
    """Concentric circles as one closed curve, for the likelihood of `fit_density`.

    A new point belongs to each circle with the probability of that group's share of the
    weight. All circles have the same noise, and the same density of positions.
    """

    circles: list[Circle]
    #: Each group's share of the weight, [n_groups].
    shares: NDArray
    #: The standard deviation of the noise.
    noise: float
    closed: bool = True

    def _heights(self) -> NDArray:
        """Return each circle's probability per unit of its length."""
        lengths = [
            tube_length(circle.length, self.noise, closed=True, at_ends=0.0)
            for circle in self.circles
        ]
        return self.shares / (np.array(lengths) + TINY)

    @property
    def length(self) -> float:
        """The length of a single circle that is as dense as all of these together."""
        return float(1 / self._heights().sum())

    def equivalent_distances(self, points: NDArray) -> NDArray:
        """Return how far from that single circle the density is that of each point."""
        heights = self._heights()
        radii = radii_of(self.circles)
        from_center = _distances_from_center(self.circles, points)
        log_densities = np.empty(len(points))
        for batch in chunks(len(points), len(radii)):
            residuals = (from_center[batch, None] - radii) / self.noise
            log_densities[batch] = logsumexp(
                -(residuals**2) / 2, b=heights / heights.sum(), axis=1
            )
        return self.noise * np.sqrt(np.maximum(-2 * log_densities, 0))
