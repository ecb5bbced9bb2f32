"""Algorithm 3 of the paper: alternate projection and expectation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dist, heading, norm, travel, unit
from geomstats_spc.geometry._chain import Chain, separate_antipodes
from geomstats_spc.learning._kernels import Kernel
from geomstats_spc.learning._means import Mean
from geomstats_spc.learning._outliers import inlier_rows, outlier_distance, thin_windows
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._windows import Windows

#: Iterations before an oscillating error starts to shorten the steps.
UNDAMPED_ITERATIONS = 10


class Settings(NamedTuple):
    """Everything about the iteration but its start and bandwidth."""

    kernel: Kernel
    mean: Mean
    robust: bool = False
    exact: bool = True
    resample: bool = True
    fixed_ends: tuple[NDArray | None, NDArray | None] = (None, None)
    max_iter: int = 200
    tol: float = 1e-3

    @property
    def pinned(self) -> bool:
        """Whether an end is fixed."""
        return any(end is not None for end in self.fixed_ends)


class Run(NamedTuple):
    """A curve, the data's projection onto it, and how the iteration went."""

    chain: Chain
    position: NDArray
    dist: NDArray
    #: The sum of squared distances at the start and after each iteration.
    errors: list[float]
    converged: bool


def iterate(
    sample: Sample,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    on_step: Callable[[], object] = lambda: None,
) -> Run:
    """Iterate from ``chain`` until the error changes by less than ``settings.tol``."""
    locate = Chain.locate if settings.exact else Chain.locate_vertex
    position, distance = locate(chain, sample.points)
    errors = [float(sample.weights @ distance**2)]
    step, last_change = 1.0, 0.0
    for iteration in range(settings.max_iter):
        inliers, limit = sample, np.inf
        if settings.robust:
            extent = settings.kernel.width * bandwidth * chain.length
            limit = outlier_distance(distance, sample.weights, extent)
            rows = inlier_rows(
                sample.points, chain, position, distance, limit, settings.fixed_ends
            )
            inliers, position = sample.take(rows), position[rows]
        before = sample.weights @ np.minimum(distance, limit) ** 2

        chain = update(inliers, position, chain, bandwidth, settings, step)
        position, distance = locate(chain, sample.points)
        errors.append(float(sample.weights @ distance**2))
        on_step()

        change = sample.weights @ np.minimum(distance, limit) ** 2 - before
        # An exact fit has no relative change to speak of.
        negligible = sample.weights.sum() * (1e-6 * chain.length + 1e-12) ** 2
        if abs(change) < settings.tol * (before + negligible):
            return Run(chain, position, distance, errors, True)
        # Points that hop between two parts of the curve make it cycle. Shorter
        # steps settle that, and leave the self-consistent curves as they are.
        if iteration >= UNDAMPED_ITERATIONS and change * last_change < 0:
            step *= 0.7
        last_change = change
    return Run(chain, position, distance, errors, False)


def update(
    sample: Sample,
    position: NDArray,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    step: float = 1.0,
) -> Chain:
    """Move the vertices to their local means, set the ends, and re-space."""
    if settings.pinned:
        # Points beyond a fixed end would pull its neighbours past it.
        fixed = [side for side in (0, 1) if settings.fixed_ends[side] is not None]
        within = ~np.isin(position, fixed)
        if within.any():
            sample, position = sample.take(within), position[within]
    windows = Windows(sample, position, chain, bandwidth, settings.kernel)
    means = settings.mean(windows)
    filled = norm(means) > 0
    if settings.robust and settings.resample:
        filled &= ~thin_windows(windows, float(np.median(sample.weights)))
    # With re-spacing, a geodesic bridges the empty windows. Without, they stay.
    if settings.resample and filled.sum() >= 2:
        vertices = means[filled]
    else:
        vertices = np.where(filled[:, None], means, chain.vertices)

    if not chain.closed:
        width = settings.kernel.width * bandwidth
        insets = position - position.min(), position.max() - position
        # Each pass sets the first end and turns the curve round.
        for end, inset in zip(settings.fixed_ends, insets):
            if end is None:
                look_back = 0.4 * min(width, 0.5) * chain.length
                end = _extended_end(vertices, sample.points, inset <= width, look_back)
            elif settings.resample and len(vertices) > 2:
                passed = np.argmin(dist(vertices[: len(vertices) // 2], end))
                vertices = vertices[passed + 1 :]
            rest = vertices if settings.resample else vertices[1:]
            vertices = np.concatenate([end[None], rest])[::-1]

    moved = Chain(separate_antipodes(vertices, chain.closed), chain.closed)
    if settings.resample:
        moved = moved.resample(len(chain.vertices))
    if settings.resample and step < 1:
        vertices = unit(chain.vertices + step * (moved.vertices - chain.vertices))
        moved = Chain(vertices, chain.closed)
    return moved


def _extended_end(
    vertices: NDArray, points: NDArray, near: NDArray, look_back: float
) -> NDArray:
    """Return the point straight ahead of the first vertex that passes ``points[near]``.

    A window at an end has data on one side only, so its mean lies inside the data.
    The direction is that of the chord over the first ``look_back`` radians.
    """
    end = vertices[0]
    behind = dist(vertices, end)
    outward = -heading(end, vertices[np.argmax(behind >= min(look_back, behind.max()))])
    angle = np.arctan2((points @ outward)[near], (points @ end)[near]).max(initial=0.0)
    return travel(end, outward, angle if outward.any() else 0.0)
