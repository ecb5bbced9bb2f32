"""Refine linked ridges into curves that meet at junctions, and choose the scale.

`trace` takes the branches from ``ridges.link``. Each is then a curve whose ends are
fixed at its junctions, and gets a few steps of the paper's iteration.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from geomstats_spc.geometry._arrays import NDArray, dot, norm, unit
from geomstats_spc.geometry._chain import Chain, nearest_on_chains
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._branching.ridges import (
    Branch,
    contrast,
    degrees,
    link,
    simplify,
)
from geomstats_spc.learning._core.iteration import update
from geomstats_spc.learning._core.likelihood import (
    Background,
    fit_background,
    fit_density,
    neighbor_distances,
)
from geomstats_spc.learning._core.residuals import inlier_rows, outlier_distance
from geomstats_spc.learning._core.sample import Sample, rows_by_label, weighted_median
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._plain.algorithm import Run, Step, alternate

#: Half-width of the smoothing window, in units of the scale. More cuts corners, and
#: less follows noise.
WINDOW = 1.1
#: The `contrast` that a branch with a free end needs. Eight points with empty
#: surroundings reach it. Less would keep chance lines in a background.
BRANCH_CONTRAST = 3.9
#: The largest scale. Beyond it a neighbourhood is most of the sphere.
MAX_SCALE = 1.0


class Network:
    """Branches as chains, with exact projection onto all of them."""

    closed = False

    def __init__(self, geometry: Geometry, branches: list[Branch]) -> None:
        self.geometry, self.branches, degree = geometry, branches, degrees(branches)
        #: The junction at each end of each chain; None for a free end.
        self.ends = [
            tuple(x if degree[x] > 2 else None for x in b[:2]) for b in branches
        ]
        self.chains = [
            Chain(geometry, b.vertices[:-1], True)
            if degree[b.first] == 2
            else Chain(geometry, b.vertices, False)
            for b in branches
        ]
        self.lengths = np.array([chain.length for chain in self.chains])
        self.length = float(self.lengths.sum())

    def locate(self, points: NDArray) -> tuple[Any, NDArray]:
        """Return each point's chain and its position there, and its distance."""
        if not self.chains:
            return None, np.zeros(len(points))
        index, position, distance = nearest_on_chains(self.chains, points)
        return (index, position), distance


def noise_distance(distance: NDArray, scale: float) -> float:
    """Return the distance from the curves, at most the scale, at which noise begins."""
    near = distance[distance <= max(scale, distance.min())]
    median = weighted_median(near, np.ones(len(near)))
    return float(min(outlier_distance(median, scale), scale))


def trace(geometry: Geometry, sample: Sample, scale: float, *, n_steps: int = 4) -> Run:
    """Find, link, prune and refine the curves at one scale.

    The ridge is already close, and more steps would only slide the curves to clusters.
    """

    def step(network: Network, places: Any, distance: NDArray) -> Step:
        moved = _update(network, sample, places, distance, scale) if places else []
        return Step(Network(geometry, simplify(list(moved), scale)))

    first = Network(geometry, simplify(link(sample, scale), scale))
    locate = partial(Network.locate, points=sample.points)
    return alternate(first, sample.weights, locate, step, n_steps, 0)


def _update(
    network: Network, sample: Sample, places: Any, distance: NDArray, scale: float
) -> Iterator[Branch]:
    """Move the junctions, and then each branch that stands out from the background."""
    junctions, limit = _junctions(network, scale), noise_distance(distance, scale)
    members = rows_by_label(places[0], len(network.chains))
    for branch, chain, ends, rows in zip(
        network.branches, network.chains, network.ends, members
    ):
        faint = contrast(sample.shares[rows], distance[rows], scale) < BRANCH_CONTRAST
        if faint and None in ends:
            continue
        fixed = junctions.get(ends[0]), junctions.get(ends[1])
        located = Located(places[1][rows], distance[rows])
        rows = rows[inlier_rows(sample.points[rows], chain, located, limit, fixed)]
        chain = chain.resample(
            max(8, int(np.ceil(4 * chain.length / (WINDOW * scale))))
        )
        if rows.size:
            located = Located(places[1][rows], distance[rows])
            q = WINDOW * scale / chain.length
            settings = Settings(fixed_ends=fixed)
            chain = update(sample.take(rows), chain, located, q, settings).curve
        vertices = np.vstack([chain.vertices, chain.vertices[: int(chain.closed)]])
        for row, junction in zip((0, -1), fixed):
            if junction is not None:
                vertices[row] = junction
        yield branch._replace(vertices=vertices)


def _junctions(network: Network, scale: float) -> dict[int | None, NDArray]:
    """Move each junction to where its branches, continued straight on, cross."""
    arms: dict[int, list[NDArray]] = {}
    for chain, ends in zip(network.chains, network.ends):
        inset = np.array([0.0, 1.5, 3.0]) * scale / chain.length
        inset = np.minimum(inset, [0, 0.4, 0.8])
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
        shift *= 0.5 * scale / max(float(norm(shift)), 0.5 * scale)
        moved[end] = unit(center[0] + shift)
    return moved


def choose_scale(
    geometry: Geometry, sample: Sample, head: Sample, n_jobs: int | None
) -> tuple[float, Network, dict[str, NDArray]]:
    """Return the best scale, its network, and the criterion of each scale.

    There are three an octave, from the data's extent down to its spacing. All are tried
    on the subsample ``head``, and the best four on ``sample``.
    """
    background = fit_background(geometry, head)
    high = low = min(background.spread / 1.5, MAX_SCALE / 2)
    if head.n_points > 4:
        spacing = np.median(neighbor_distances(geometry, head.points, 4)[:, -1])
        low = float(np.clip(1.2 * spacing, high / 64, high))
    scales = high * 2 ** -np.arange(0, np.log2(high / low) + 1e-6, 1 / 3)

    def attempt(points: Sample, scales: NDArray) -> tuple[Any, Any]:
        tasks = (delayed(_scored)(geometry, points, x, background) for x in scales)
        criteria, networks = zip(*Parallel(n_jobs=n_jobs)(tasks))
        return np.array(criteria), networks

    criteria, networks = attempt(head, scales)
    table = {"scale": scales, "criterion": criteria}
    if head.n_points < sample.n_points:
        scales = scales[np.argsort(-criteria)[:4]]
        criteria, networks = attempt(sample, scales)
    best = np.argmax(criteria)
    return float(scales[best]), networks[best], table


def _scored(
    geometry: Geometry, sample: Sample, scale: float, background: Background
) -> tuple[float, Network]:
    """Trace a network; score it by its mean log-likelihood less a penalty."""
    network, places, distance, *_ = trace(geometry, sample, scale)
    density = background.log_density(geometry, sample.points)
    n_windows, lengths = network.length / (WINDOW * scale), network.lengths
    if network.chains:
        # The density of positions is along all the chains, laid end to end.
        arc = (np.cumsum(lengths) - lengths)[places[0]] + places[1] * lengths[places[0]]
        located = Located(arc / network.length, distance)
        model = fit_density(sample, network, located, background, 1 / n_windows, True)
        density = np.logaddexp(*model.parts(density, located))
    # Akaike's penalty for the smoothing, and Schwarz's for each curve's two ends.
    size = sample.effective_size
    penalty = n_windows * background.noise_dim + 2 * np.log(size) * len(network.chains)
    return float(sample.shares @ density - penalty / size), network
