"""Several curves that meet at junctions: their refinement, and the choice of scale."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from geomstats_spc.geometry._arrays import NDArray, dot, norm, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._iteration.kernels import make_kernel
from geomstats_spc.learning._iteration.means import intrinsic_mean
from geomstats_spc.learning._iteration.outliers import inlier_rows, outlier_distance
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.steps import update
from geomstats_spc.learning._network.linking import Branch, degrees, link, simplify
from geomstats_spc.learning._network.ridges import contrast, find_ridge
from geomstats_spc.learning._sample import Sample, rows_by_label
from geomstats_spc.learning._selection.density import (
    Background,
    fit_background,
    fit_density,
)
from geomstats_spc.learning._selection.neighbors import neighbor_distances

#: Half-width of the smoothing window, in units of the scale.
WINDOW = 1.1
#: The `contrast` that a branch with a free end needs. Eight points with empty
#: surroundings reach it.
BRANCH_CONTRAST = 3.9
#: Rounds of projection and smoothing. The ridge is already close, and more rounds
#: would only slide the curves towards clusters.
N_ROUNDS = 4
#: The largest scale. Beyond it a neighbourhood is most of the sphere.
MAX_SCALE = 1.0
#: Number of scales that are tried again on all the points.
N_FINALISTS = 4


class Network:
    """Branches as chains, with exact projection onto all of them."""

    closed = False

    def __init__(self, geometry: Geometry, branches: list[Branch]) -> None:
        self.geometry = geometry
        self.branches = branches
        degree = degrees(branches)
        #: The junction at each end of each chain; None for a free end.
        self.ends = [
            tuple(node if degree[node] > 2 else None for node in branch[:2])
            for branch in branches
        ]
        self.chains = [
            Chain(geometry, b.vertices[:-1], True)
            if degree[b.first] == 2
            else Chain(geometry, b.vertices, False)
            for b in branches
        ]
        self.lengths = np.array([chain.length for chain in self.chains])
        self.length = float(self.lengths.sum())

    def locate(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return positions along all chains laid end to end, and distances."""
        index, position, distance = nearest_chain(self.chains, points)
        before = np.cumsum(self.lengths) - self.lengths
        return (before[index] + position * self.lengths[index]) / self.length, distance


def nearest_chain(
    chains: list[Chain], points: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return each point's nearest chain, its position there, and its distance."""
    parts = [chain.segments for chain in chains]
    geometry = chains[0].geometry
    segments = geometry.segments(
        np.vstack([s.start for s in parts]), np.vstack([s.end for s in parts])
    )
    segment, angle, distance = geometry.nearest(points, segments)
    firsts = np.cumsum([0] + [len(s.start) for s in parts])
    index = np.searchsorted(firsts, segment, "right") - 1
    position = np.empty(len(points))
    for i, rows in enumerate(rows_by_label(index, len(chains))):
        position[rows] = chains[i].position(segment[rows] - firsts[i], angle[rows])
    return index, position, distance


def noise_distance(distance: NDArray, scale: float) -> float:
    """Return the distance from the curves, at most the scale, at which noise begins."""
    near = distance <= max(scale, distance.min())
    return min(outlier_distance(distance[near], np.ones(near.sum()), scale), scale)


def trace(geometry: Geometry, sample: Sample, scale: float) -> Network:
    """Find, link, prune and refine the curves at one scale."""
    network = Network(
        geometry, simplify(link(sample, find_ridge(sample, scale), scale), scale)
    )
    for _ in range(N_ROUNDS):
        if network.chains:
            network = Network(
                geometry, simplify(list(_refine(network, sample, scale)), scale)
            )
    return network


def _refine(network: Network, sample: Sample, scale: float) -> Iterator[Branch]:
    """Take one step of the principal curve iteration on each branch that holds up."""
    index, position, distance = nearest_chain(network.chains, sample.points)
    junctions = _junctions(network, scale)
    settings = Settings(make_kernel("biweight"), intrinsic_mean)
    limit = noise_distance(distance, scale)
    members = rows_by_label(index, len(network.chains))
    for branch, chain, ends, rows in zip(
        network.branches, network.chains, network.ends, members
    ):
        if (
            None in ends
            and contrast(sample.shares[rows], distance[rows], scale) < BRANCH_CONTRAST
        ):
            continue
        first, last = (junctions.get(end) for end in ends)
        rows = rows[
            inlier_rows(
                sample.points[rows],
                chain,
                position[rows],
                distance[rows],
                limit,
                (first, last),
            )
        ]
        chain = chain.resample(
            max(8, int(np.ceil(4 * chain.length / (WINDOW * scale))))
        )
        if rows.size:
            bandwidth = WINDOW * scale / chain.length
            pinned = settings._replace(fixed_ends=(first, last))
            chain, _ = update(
                sample.take(rows), position[rows], chain, bandwidth, pinned
            )
        vertices = np.vstack([chain.vertices, chain.vertices[: int(chain.closed)]])
        for row, junction in (0, first), (-1, last):
            if junction is not None:
                vertices[row] = junction
        yield branch._replace(vertices=vertices)


def _junctions(network: Network, scale: float) -> dict[int | None, NDArray]:
    """Move each junction to where its branches, continued straight on, cross."""
    arms: dict[int, list[NDArray]] = {}
    for chain, ends in zip(network.chains, network.ends):
        inset = np.minimum(
            np.array([0.0, 1.5, 3.0]) * scale / chain.length, [0, 0.4, 0.8]
        )
        for end, position in zip(ends, (inset, 1 - inset)):
            if end is not None:
                arms.setdefault(end, []).append(chain(position))
    moved: dict[int | None, NDArray] = {}
    for end, lines in arms.items():
        center, near, far = np.stack(lines, axis=1)
        along, offsets = unit(far - near), near - center
        across = offsets - dot(offsets, along)[:, None] * along
        # Least squares, damped for branches that are nearly parallel.
        normal = (len(lines) + 0.1) * np.eye(along.shape[1]) - along.T @ along
        shift = np.linalg.solve(normal, across.sum(axis=0))
        moved[end] = unit(
            center[0] + shift * 0.5 * scale / max(float(norm(shift)), 0.5 * scale)
        )
    return moved


def scale_ladder(geometry: Geometry, sample: Sample, background: Background) -> NDArray:
    """Return scales, three an octave, from the data's extent down to its spacing."""
    high = low = min(background.spread / 1.5, MAX_SCALE / 2)
    if sample.n_points > 4:
        spacing = np.median(neighbor_distances(geometry, sample.points, 4)[:, -1])
        low = float(np.clip(1.2 * spacing, high / 64, high))
    return high * 2 ** -np.arange(0, np.log2(high / low) + 1e-6, 1 / 3)


def choose_scale(
    geometry: Geometry, sample: Sample, head: Sample, n_jobs: int | None
) -> tuple[float, Network, dict[str, NDArray]]:
    """Return the best scale, its network, and the criterion of each scale.

    All scales are tried on the subsample ``head``, and the best few on ``sample``.
    """
    background = fit_background(geometry, head)

    def attempt(points: Sample, scales: NDArray) -> tuple[Any, Any]:
        tasks = (
            delayed(_scored)(geometry, points, scale, background) for scale in scales
        )
        criteria, networks = zip(*Parallel(n_jobs=n_jobs)(tasks))
        return np.array(criteria), networks

    scales = scale_ladder(geometry, head, background)
    criteria, networks = attempt(head, scales)
    table = {"scale": scales, "criterion": criteria}
    if head.n_points < sample.n_points:
        scales = scales[np.argsort(-criteria)[:N_FINALISTS]]
        criteria, networks = attempt(sample, scales)
    best = np.argmax(criteria)
    return float(scales[best]), networks[best], table


def _scored(
    geometry: Geometry, sample: Sample, scale: float, background: Background
) -> tuple[float, Network]:
    """Trace a network; score it by its mean log-likelihood less a penalty."""
    network = trace(geometry, sample, scale)
    density = background.log_density(geometry, sample.points)
    n_windows = network.length / (WINDOW * scale)
    if network.chains:
        model = fit_density(sample, network, background, True, 1 / n_windows)
        density = model.log_density(sample.points, network)
    # Akaike's penalty for the smoothing, and Schwarz's for each curve's two ends.
    size = sample.effective_size
    penalty = n_windows * background.noise_dim + 2 * np.log(size) * len(network.chains)
    return float(sample.shares @ density - penalty / size), network
