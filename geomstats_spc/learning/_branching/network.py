"""Refine linked ridges into curves that meet at junctions.

A *network* is a set of branches that may meet at junctions and may form loops. `trace`
takes the branches from ``links``. Each branch is then a curve whose ends are fixed at
its junctions, and it gets a few steps of the paper's iteration.

The constants below give lengths in units of the ``scale`` of `LocalPrincipalCurves`.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dot, norm, unit
from geomstats_spc.geometry._chain import Chain, nearest_on_chains
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._branching.links import (
    Branch,
    link_ridge_nodes,
    node_degrees,
    simplify,
)
from geomstats_spc.learning._branching.ridges import contrast
from geomstats_spc.learning._core.iteration import update
from geomstats_spc.learning._core.ranks import weighted_median
from geomstats_spc.learning._core.residuals import Ends, inlier_rows, outlier_distance
from geomstats_spc.learning._core.sample import Sample, rows_by_label
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._plain.algorithm import Step, alternate

#: The half-width of the smoothing window. A wider window cuts corners, and a narrower
#: one follows the noise.
NETWORK_HALF_WIDTH = 1.1
#: A branch has this many vertices in each half-width of a window.
NETWORK_VERTICES_PER_HALF_WIDTH = 4
#: A branch has at least this many vertices, however short it is.
MIN_NETWORK_VERTICES = 8
#: A network takes this many steps of the iteration. The ridges are already close to the
#: curves, and further steps would only slide the curves towards clusters.
N_NETWORK_STEPS = 4
#: Minimum `contrast` of a branch with a free end. Eight points with empty surroundings
#: reach it. A lower threshold would keep chance alignments of background points.
MIN_BRANCH_CONTRAST = 3.9

#: An *arm* is the line through two points of a branch near a junction. The farther
#: point is this far from the junction, and the nearer point is half as far.
ARM_LENGTH = 3.0
#: On a short branch, that distance is at most this fraction of the branch's length.
MAX_ARM_FRACTION = 0.8
#: Tikhonov penalty of the least-squares problem that moves a junction. The problem is
#: ill-conditioned if the branches are nearly parallel.
JUNCTION_DAMPING = 0.1
#: A junction moves at most this far in one step.
LONGEST_JUNCTION_STEP = 0.5


class JunctionsAtEnds(NamedTuple):
    """The node at each end of a branch if that is a junction, and otherwise None."""

    first: int | None
    last: int | None


class NetworkProjection(NamedTuple):
    """The projections of points onto a network. Each field is [n_points]."""

    #: The index of the nearest branch.
    branch: NDArray
    #: The position on that branch, as a fraction of its length.
    position: NDArray
    #: The distance from the point to its projection.
    dist: NDArray


class Network:
    """Branches as chains, with the exact projection onto all of them."""

    def __init__(self, geometry: Geometry, branches: list[Branch]) -> None:
        self.geometry = geometry
        self.branches = branches
        self.chains: list[Chain] = []
        self.junctions_at_ends: list[JunctionsAtEnds] = []
        degrees = node_degrees(branches)
        for branch in branches:
            # After `simplify`, only an isolated loop has a node of degree 2.
            is_closed = degrees[branch.first] == 2
            vertices = branch.vertices[:-1] if is_closed else branch.vertices
            self.chains.append(Chain(geometry, vertices, closed=is_closed))
            first = branch.first if degrees[branch.first] > 2 else None
            last = branch.last if degrees[branch.last] > 2 else None
            self.junctions_at_ends.append(JunctionsAtEnds(first, last))
        self.lengths = np.array([chain.length for chain in self.chains])
        self.length = float(self.lengths.sum())

    def project(self, points: NDArray) -> NetworkProjection:
        """Return the projections of points. Without any branch, all fields are zero."""
        if not self.chains:
            zeros = np.zeros(len(points))
            return NetworkProjection(zeros.astype(int), zeros, zeros)
        return project_on_chains(self.chains, points)

    def places(self, projection: NetworkProjection) -> Places:
        """Convert projections to pairs of a branch and a distance along it."""
        along = projection.position * self.lengths[projection.branch]
        return Places(projection.branch, along)


class TracedNetwork(NamedTuple):
    """A network, and the projections of the sample that it was fitted to."""

    network: Network
    projection: NetworkProjection


class _Arm(NamedTuple):
    """The end of a branch at a junction, and two points further along that branch."""

    end: NDArray
    near: NDArray
    far: NDArray


def project_on_chains(chains: list[Chain], points: NDArray) -> NetworkProjection:
    """Return the projection of each point onto the nearest of one or more chains."""
    branch, position, distances = nearest_on_chains(chains, points)
    return NetworkProjection(branch, position, distances)


def noise_distance(distances: NDArray, scale: float) -> float:
    """Return the distance from the curves beyond which a point is labelled as noise.

    This is the `outlier_distance` for the median of the distances up to ``scale``,
    capped at ``scale``. If all distances exceed ``scale``, the smallest distance
    replaces the median.
    """
    near_distances = distances[distances <= max(scale, distances.min())]
    median = weighted_median(near_distances, np.ones(len(near_distances)))
    return float(min(outlier_distance(median, scale), scale))


def trace(geometry: Geometry, sample: Sample, scale: float) -> TracedNetwork:
    """Find and link the ridges at one scale, and refine the resulting network."""

    def project(network: Network) -> Located:
        # `alternate` only passes `Located.position` on, so it can hold a projection.
        projection: Any = network.project(sample.points)
        return Located(position=projection, dist=projection.dist)

    def step(network: Network, projection: Any, distances: NDArray) -> Step:
        moved = _move_branches(network, sample, projection, scale)
        return Step(Network(geometry, simplify(moved, scale)))

    links = link_ridge_nodes(sample, scale)
    first_network = Network(geometry, simplify(links, scale))
    run = alternate(
        first_network, sample.weights, project, step, max_iter=N_NETWORK_STEPS, tol=0
    )
    last_projection: Any = run.position
    return TracedNetwork(run.curve, last_projection)


def _move_branches(
    network: Network, sample: Sample, projection: NetworkProjection, scale: float
) -> list[Branch]:
    """Return the branches after one step, in which the junctions move first.

    ``projection`` holds the projections of ``sample`` onto ``network``. A branch with a
    free end is dropped if it does not stand out from the background.
    """
    if not network.chains:
        return []
    junction_points = _move_junctions(network, scale)
    limit = noise_distance(projection.dist, scale)
    shares = sample.shares
    rows_by_branch = rows_by_label(projection.branch, len(network.chains))

    moved_branches = []
    for index, rows in enumerate(rows_by_branch):
        first, last = network.junctions_at_ends[index]
        located = Located(projection.position[rows], projection.dist[rows])
        has_free_end = first is None or last is None
        is_faint = contrast(shares[rows], located.dist, scale) < MIN_BRANCH_CONTRAST
        if has_free_end and is_faint:
            continue

        fixed_start = None if first is None else junction_points[first]
        fixed_end = None if last is None else junction_points[last]
        fixed_ends = (fixed_start, fixed_end)
        chain = network.chains[index]
        inliers = inlier_rows(sample.points[rows], chain, located, limit, fixed_ends)
        vertices = _move_vertices(
            chain, sample.take(rows[inliers]), located.take(inliers), fixed_ends, scale
        )
        moved_branches.append(network.branches[index]._replace(vertices=vertices))
    return moved_branches


def _move_vertices(
    chain: Chain, sample: Sample, located: Located, fixed_ends: Ends, scale: float
) -> NDArray:
    """Return the vertices of a `Branch` after one step of the iteration.

    Parameters
    ----------
    chain : Chain
        The current branch.
    sample : Sample
        The inliers that project onto this branch. It may be empty.
    located : Located
        Their positions on ``chain``, and their distances from it.
    fixed_ends : Ends
        The junction at the start and at the end, or None for a free end.
    scale : float
        The scale, in radians.
    """
    half_width = NETWORK_HALF_WIDTH * scale
    n_vertices = int(
        np.ceil(NETWORK_VERTICES_PER_HALF_WIDTH * chain.length / half_width)
    )
    moved = chain.resample(max(MIN_NETWORK_VERTICES, n_vertices))
    if sample.n_points > 0:
        bandwidth = half_width / moved.length
        settings = Settings(fixed_ends=fixed_ends)
        moved = update(sample, moved, located, bandwidth, settings).curve

    if moved.closed:
        # A closed `Branch` repeats its first vertex at its end.
        return np.vstack([moved.vertices, moved.vertices[0]])
    vertices = moved.vertices.copy()
    fixed_start, fixed_end = fixed_ends
    if fixed_start is not None:
        vertices[0] = fixed_start
    if fixed_end is not None:
        vertices[-1] = fixed_end
    return np.asarray(vertices)


def _move_junctions(network: Network, scale: float) -> dict[int, NDArray]:
    """Return the new point of each junction, keyed by its node index."""
    arms_at_node: dict[int, list[_Arm]] = defaultdict(list)
    for chain, junctions in zip(network.chains, network.junctions_at_ends):
        arm_fraction = min(ARM_LENGTH * scale / chain.length, MAX_ARM_FRACTION)
        positions = np.array([0.0, arm_fraction / 2, arm_fraction])
        if junctions.first is not None:
            end, near, far = chain(positions)
            arms_at_node[junctions.first].append(_Arm(end, near, far))
        if junctions.last is not None:
            end, near, far = chain(1 - positions)
            arms_at_node[junctions.last].append(_Arm(end, near, far))
    return {
        node: _step_towards_crossing(arms, scale) for node, arms in arms_at_node.items()
    }


def _step_towards_crossing(arms: list[_Arm], scale: float) -> NDArray:
    """Return a junction, moved towards the intersection of its extrapolated arms.

    The intersection is the point with the least sum of squared distances to the lines.
    """
    junction = arms[0].end
    offsets = np.array([arm.near - arm.end for arm in arms])
    directions = unit(np.array([arm.far - arm.near for arm in arms]))
    to_lines = offsets - dot(offsets, directions)[:, None] * directions

    # The normal equations have the matrix sum(I - d d^T) over the arms' directions d,
    # plus JUNCTION_DAMPING times I.
    identity = np.eye(len(junction))
    matrix = (len(arms) + JUNCTION_DAMPING) * identity - directions.T @ directions
    shift = np.linalg.solve(matrix, to_lines.sum(axis=0))

    longest_shift = LONGEST_JUNCTION_STEP * scale
    shift_length = float(norm(shift))
    if shift_length > longest_shift:
        shift *= longest_shift / shift_length
    return unit(junction + shift)
