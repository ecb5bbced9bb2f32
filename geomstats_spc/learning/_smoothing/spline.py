"""A penalised spline of the points against their positions, on any space.

This is a P-spline (Eilers and Marx, 1996). The points are first averaged in narrow
bins. The spline is linear in those averages, so its control points, and then its
vertices, are weighted means with some weights below zero. The space supplies the means.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._iteration.kernels import make_kernel
from geomstats_spc.learning._iteration.means import Means
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._sample import Sample

#: The spline has one knot to a window's half-width, but within these limits.
LEAST_KNOTS, MOST_KNOTS = 24, 200
BINS_A_KNOT = 4
#: The penalty is on the differences of this order of the control points.
ORDER = 3
#: Weights that are smaller than this are dropped, which spares far logarithms.
NEGLIGIBLE = 1e-5
#: Noise carries points this many of its standard deviations past a curve's true end.
OVERSHOOT = 2.5
BIWEIGHT, BIWEIGHT_DEVIATION = make_kernel("biweight"), 7**-0.5


class Bins(NamedTuple):
    """The mean and the share of the points near each of some positions."""

    means: NDArray
    shares: NDArray


class Spline:
    """Cubic B-splines with evenly spaced knots along a chain, open or periodic."""

    def __init__(self, chain: Chain, n_knots: int, noise: float) -> None:
        self.chain, self.n_knots = chain, n_knots
        self.grid = Chain(chain.geometry, chain.vertices, chain.closed).resample(
            BINS_A_KNOT * n_knots
        )
        # A point's true place is uncertain along the curve by the noise. Sharing it
        # among the bins there undoes the outward bias that noise gives a bend.
        deviation = noise / (chain.length + TINY)
        self._width = max(deviation / BIWEIGHT_DEVIATION, 1.5 / len(self.grid.vertices))
        self.design = self.basis(self.grid.positions)

    def basis(self, position: NDArray) -> NDArray:
        """Return the value of each B-spline, [n, n_controls], at some positions."""
        count = self.n_knots
        knots = np.arange(-3, count + 4) / count
        values = BSpline.design_matrix(position.clip(0, 1), knots, 3).toarray()
        if self.chain.closed:
            values[:, :3] += values[:, count:]
        return np.asarray(values[:, : count + 3 * (not self.chain.closed)])

    def windows(self, sample: Sample, position: NDArray) -> Windows:
        """Return the weights of the points in each bin."""
        return Windows(sample, position, self.grid, self._width, BIWEIGHT)

    def bins(self, sample: Sample, position: NDArray) -> Bins:
        """Average the points round each position of the grid."""
        windows = self.windows(sample, position)
        mass = windows.masses()
        means = self.chain.geometry.rough_means(self.grid.vertices, windows)[0]
        return Bins(means, mass / (mass.sum() + TINY))

    def solve(self, shares: NDArray, strengths: NDArray) -> tuple[NDArray, ...]:
        """Return ``basis``, ``shrink`` and ``data``, for bins with these shares.

        The control points of strength i are ``basis * shrink[i] @ data`` of the bins.
        """
        weighted = self.design.T * shares
        gram = weighted @ self.design
        # With both matrices diagonal in one basis, a strength costs only a product.
        penalty = self._penalty / self.n_knots
        total = gram + penalty + 1e-13 * np.eye(len(gram))
        whiten = np.linalg.inv(np.linalg.cholesky(total))
        penalised, turn = np.linalg.eigh(whiten @ penalty @ whiten.T)
        basis = whiten.T @ turn
        shrink = 1 / np.maximum(1 + np.outer(strengths - 1, penalised), 1e-12)
        return basis, shrink, basis.T @ weighted

    def fit(self, bins: Bins, strength: float, at: Chain) -> NDArray:
        """Return the spline at the positions of a chain's vertices."""
        basis, shrink, data = self.solve(bins.shares, np.array([strength]))
        # Each control point lies near the curve at the peak of its B-spline.
        peaks = (np.arange(len(basis)) - 1) / self.n_knots
        near = self.grid(peaks % 1 if self.chain.closed else peaks.clip(0, 1))
        controls = self._combine(basis * shrink @ data, bins.means, near)
        return self._combine(self.basis(at.positions), controls, at.vertices)

    @cached_property
    def _penalty(self) -> NDArray:
        unit = np.eye(self.design.shape[1])
        wrapped = np.vstack([unit, unit[:ORDER]]) if self.chain.closed else unit
        differences = np.diff(wrapped, ORDER, axis=0)
        if not self.chain.closed:
            # As in a natural spline, the ends are straight. Otherwise they curl.
            bend = np.diff(unit, 2, axis=0)[[0, -1]]
            differences = np.vstack([differences, bend])
        return np.asarray(differences.T @ differences)

    def _combine(self, weights: NDArray, points: NDArray, near: NDArray) -> NDArray:
        weights = np.where(np.abs(weights) > NEGLIGIBLE, weights, 0)
        block = Block(np.arange(len(near)), points, weights)
        return self.chain.geometry.rough_means(near, [block])[0]


class SplineStep(NamedTuple):
    """Takes the place of the local means in a step of the iteration."""

    n_knots: int
    #: The weight of the penalty, and the noise in one direction.
    strength: float
    noise: float
    robust: bool = False
    fixed_ends: tuple[NDArray | None, NDArray | None] = (None, None)

    @property
    def width(self) -> float:
        """Half-width of the biweight window whose mean has the spline's variance."""
        return float(2.6 * self.strength ** (1 / (2 * ORDER)) / self.n_knots)

    def means(self, windows: Windows) -> Means:
        """Return the spline at the positions of the vertices."""
        chain = windows.chain
        spline = Spline(chain, self.n_knots, self.noise)
        sample = self.reweighted(windows.sample, windows.position, chain)
        bins = self.pinned(spline.bins(sample, windows.position))
        points = spline.fit(bins, self.strength, chain)
        first, last = (self.overshoot(chain) * (end is None) for end in self.fixed_ends)
        inner = (chain.positions >= first) & (chain.positions <= 1 - last)
        return Means(points, inner | (inner.sum() < 2))

    def overshoot(self, chain: Chain) -> float:
        """Return the share of a chain, at each end, that only noise has put points on.

        The spline would follow those few, so the curve runs straight on there.
        """
        return min(OVERSHOOT * self.noise / (chain.length + TINY), 0.1) * (
            not chain.closed
        )

    def reweighted(self, sample: Sample, position: NDArray, chain: Chain) -> Sample:
        """Return the sample, for a robust fit with Huber's weights."""
        if not self.robust:
            return sample
        distance = chain.geometry.dist(sample.points, chain(position))
        usual = np.median(distance) + TINY
        return sample._replace(
            weights=sample.weights * usual / np.maximum(distance, usual)
        )

    def pinned(self, bins: Bins) -> Bins:
        """Return the bins with each fixed end in place of one, as heavy as all."""
        means, shares = bins.means.copy(), bins.shares.copy()
        for side, end in zip((0, -1), self.fixed_ends):
            if end is not None:
                means[side], shares[side] = end, 10.0
        return Bins(means, shares)
