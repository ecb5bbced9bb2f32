"""A penalised spline of the points against their positions, on any space.

This is a P-spline (Eilers and Marx, 1996). The points are first averaged in narrow bins
of position. The spline is linear in those averages, so its control points, and in turn
its vertices, are weighted means in which some weights are negative. The space supplies
those means.

The *strength* of a spline is the weight of its penalty. ``strength.py`` chooses it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._core.bsplines import SplineBasis, solve_banded
from geomstats_spc.learning._core.kernels import BIWEIGHT
from geomstats_spc.learning._core.means import Means
from geomstats_spc.learning._core.residuals import Ends
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.windows import Windows

#: The penalty is on the differences of this order of the control points. A penalty on
#: second differences would shrink every bend.
SPLINE_PENALTY_ORDER = 3
#: A spline of strength 1 has the variance of a mean in a biweight window whose
#: half-width is this many knots.
SPLINE_WIDTH_IN_KNOTS = 2.6

#: The points are averaged in this many bins for each knot.
SPLINE_BINS_PER_KNOT = 4
#: The half-width of a bin is at least this many times the spacing of the bins, so that
#: neighbouring bins overlap.
SPLINE_MIN_BIN_WIDTH = 1.5
#: The half-width of the biweight kernel is this many of its standard deviations, since
#: its variance is 1 / 7.
BIWEIGHT_DEVIATIONS_PER_WIDTH = np.sqrt(7)
#: A fixed end gets this many times the weight of all the points, so that the spline
#: passes close to it.
SPLINE_FIXED_END_WEIGHT = 10.0

#: Noise carries points this many of its standard deviations past a curve's true end,
#: and the curve runs straight there. A larger value would resist noise better, but
#: would miss a bend at the end.
SPLINE_OVERSHOOT_DEVIATIONS = 2.5
#: That straight piece is at most this fraction of the curve, at each end.
SPLINE_MAX_OVERSHOOT = 0.1

#: This is added to the diagonal of the normal equations, to keep them positive definite
#: when few bins have points.
SPLINE_DIAGONAL_JITTER = 1e-13
#: Lower bound on the divisor of a mode, which rounding could make zero or negative.
SPLINE_MIN_DIVISOR = 1e-12
#: Smaller weights are left out of a mean, which saves the logarithms of far points.
SPLINE_NEGLIGIBLE_WEIGHT = 1e-5


class Bins(NamedTuple):
    """The points, averaged in bins at evenly spaced positions."""

    #: The mean of each bin, [n_bins, size].
    means: NDArray
    #: Each bin's share of the weight, [n_bins].
    shares: NDArray


class SplineSolution(NamedTuple):
    """The penalised least-squares solution for several strengths at once.

    It is written in *modes*: patterns of control points that the penalty shrinks
    independently of each other. The control points for the i-th strength are
    ``(modes * shrinkage[i]) @ bins_to_modes @ bins.means``.
    """

    #: The control points of each mode, as columns, [n_controls, n_modes].
    modes: NDArray
    #: The factor on each mode for each strength, [n_strengths, n_modes].
    shrinkage: NDArray
    #: Maps the means of the bins to the amplitudes of the modes, [n_modes, n_bins].
    bins_to_modes: NDArray


class Spline:
    """Cubic B-splines with evenly spaced knots along a chain; periodic on a loop.

    ``noise`` is the standard deviation of the noise in one direction.

    Attributes
    ----------
    grid : Chain
        The same curve, with a vertex at the centre of each bin.
    design : array, shape=[n_bins, n_controls]
        The value of each B-spline at each of those centres.
    """

    def __init__(self, chain: Chain, n_knots: int, noise: float) -> None:
        self.chain = chain
        self.n_knots = n_knots
        n_bins = SPLINE_BINS_PER_KNOT * n_knots
        self.grid = chain.resample(n_bins)
        self._b_splines = SplineBasis(np.linspace(0, 1, n_knots + 1), chain.closed)
        # This class orders the control points along the curve. ``_columns[i]`` is the
        # column of the i-th control point in the banded equations.
        n_controls = self._b_splines.n_functions
        self._columns = self._b_splines.column_of_function[:n_controls]
        self.design = self.basis(self.grid.positions)

        # The noise makes a point's true position uncertain. Sharing the point among the
        # bins within that uncertainty undoes the outward bias that noise gives a bend.
        position_deviation = noise / (chain.length + TINY)
        noise_width = position_deviation * BIWEIGHT_DEVIATIONS_PER_WIDTH
        self._bin_width = max(noise_width, SPLINE_MIN_BIN_WIDTH / n_bins)

    def basis(self, position: NDArray) -> NDArray:
        """Return the value of each B-spline at n positions, [n, n_controls]."""
        design = self._b_splines.design(position.clip(0, 1))
        return design.matrix.toarray()[:, self._columns]

    def windows(self, sample: Sample, position: NDArray) -> Windows:
        """Return the weights of the points in each bin."""
        return Windows(sample, position, self.grid, self._bin_width, BIWEIGHT)

    def bins(self, sample: Sample, position: NDArray) -> Bins:
        """Return the mean and the share of the points in each bin."""
        windows = self.windows(sample, position)
        masses = windows.masses()
        means, _ = self.chain.geometry.rough_means(self.grid.vertices, windows)
        return Bins(means, masses / (masses.sum() + TINY))

    def solve(self, shares: NDArray, strengths: NDArray) -> SplineSolution:
        """Return the solution for each strength, given the bins' shares of the weight.

        The normal equations have the matrix ``gram + strength * penalty``. The modes
        make both terms diagonal, so that each additional strength costs only a product.
        """
        weighted_design = self.design.T * shares
        gram = weighted_design @ self.design
        penalty = self._penalty / self.n_knots

        # In the modes, gram + penalty is the identity, and penalty is diagonal.
        jitter = SPLINE_DIAGONAL_JITTER * np.eye(len(gram))
        cholesky_factor = np.linalg.cholesky(gram + penalty + jitter)
        whitening = np.linalg.inv(cholesky_factor)
        whitened_penalty = whitening @ penalty @ whitening.T
        mode_penalties, rotation = np.linalg.eigh(whitened_penalty)
        modes = whitening.T @ rotation

        # So gram + strength * penalty = identity + (strength - 1) * penalty.
        divisors = 1 + np.outer(strengths - 1, mode_penalties)
        shrinkage = 1 / np.maximum(divisors, SPLINE_MIN_DIVISOR)
        return SplineSolution(modes, shrinkage, modes.T @ weighted_design)

    def fit(self, bins: Bins, strength: float, chain: Chain) -> NDArray:
        """Return the spline of the bins, at the positions of a chain's vertices."""
        bins_to_controls = self._bins_to_controls(bins.shares, strength)

        # Each control point lies near the curve, where its B-spline has its peak.
        n_controls = len(bins_to_controls)
        peaks = (np.arange(n_controls) - 1) / self.n_knots
        peak_positions = peaks % 1 if self.chain.closed else peaks.clip(0, 1)
        guesses = self.grid(peak_positions)

        controls = self._weighted_means(bins_to_controls, bins.means, guesses)
        controls_to_vertices = self.basis(chain.positions)
        return self._weighted_means(controls_to_vertices, controls, chain.vertices)

    def _bins_to_controls(self, shares: NDArray, strength: float) -> NDArray:
        """Return the weight of each bin in each control point, for one strength."""
        weighted_design = self.design.T * shares
        equations = weighted_design @ self.design
        equations += strength * self._penalty / self.n_knots
        equations += SPLINE_DIAGONAL_JITTER * np.eye(len(equations))

        # Reorder the equations to make them banded, and extract the lower diagonals.
        order = np.argsort(self._columns)
        equations = equations[np.ix_(order, order)]
        diagonals = np.zeros((self._b_splines.n_diagonals, len(equations)))
        for offset, diagonal in enumerate(diagonals):
            entries = np.diagonal(equations, -offset)
            diagonal[: len(entries)] = entries
        return solve_banded(diagonals, weighted_design[order])[self._columns]

    @cached_property
    def _penalty(self) -> NDArray:
        """The quadratic form of the penalty, [n_controls, n_controls]."""
        identity = np.eye(self.design.shape[1])
        if self.chain.closed:
            wrapped = np.vstack([identity, identity[:SPLINE_PENALTY_ORDER]])
            differences = np.diff(wrapped, n=SPLINE_PENALTY_ORDER, axis=0)
        else:
            inner_differences = np.diff(identity, n=SPLINE_PENALTY_ORDER, axis=0)
            # The ends would curl, so they are held straight, as in a natural spline.
            bends = np.diff(identity, n=2, axis=0)
            differences = np.vstack([inner_differences, bends[0], bends[-1]])
        return differences.T @ differences

    def _weighted_means(
        self, weights: NDArray, points: NDArray, guesses: NDArray
    ) -> NDArray:
        """Return the points' mean for each row of weights, given a guess at each."""
        is_significant = np.abs(weights) > SPLINE_NEGLIGIBLE_WEIGHT
        significant_weights = np.where(is_significant, weights, 0)
        block = Block(np.arange(len(guesses)), points, significant_weights)
        means, _ = self.chain.geometry.rough_means(guesses, [block])
        return means


class SplineStep(NamedTuple):
    """The parameters of a spline. Its `means` replace the iteration's local means."""

    n_knots: int
    #: The weight of the penalty.
    strength: float
    #: The standard deviation of the noise in one direction.
    noise: float
    #: Whether the points far from the curve get less weight.
    robust: bool = False
    fixed_ends: Ends = (None, None)

    @property
    def width(self) -> float:
        """The half-width of a biweight window whose mean has the same variance."""
        widening = self.strength ** (1 / (2 * SPLINE_PENALTY_ORDER))
        return float(SPLINE_WIDTH_IN_KNOTS * widening / self.n_knots)

    def means(self, windows: Windows) -> Means:
        """Return the points of the spline at the positions of the vertices.

        The vertices within the `overshoot` of a free end are marked as having no mean.
        """
        chain = windows.chain
        spline = Spline(chain, self.n_knots, self.noise)
        sample = self.reweighted(windows.sample, windows.position, chain)
        bins = self.with_fixed_ends(spline.bins(sample, windows.position))
        points = spline.fit(bins, self.strength, chain)

        first_end, last_end = self.fixed_ends
        overshoot = self.overshoot(chain)
        lowest = overshoot if first_end is None else 0.0
        highest = 1 - overshoot if last_end is None else 1.0
        filled = (chain.positions >= lowest) & (chain.positions <= highest)
        if filled.sum() < 2:
            filled = np.ones(len(points), bool)
        return Means(points, filled)

    def overshoot(self, chain: Chain) -> float:
        """Return the fraction of a chain, at each end, that lies beyond the true end.

        Only noise puts points there. A spline would follow those few points, so the
        curve is extended straight instead.
        """
        if chain.closed:
            return 0.0
        fraction = SPLINE_OVERSHOOT_DEVIATIONS * self.noise / (chain.length + TINY)
        return min(fraction, SPLINE_MAX_OVERSHOOT)

    def reweighted(self, sample: Sample, position: NDArray, chain: Chain) -> Sample:
        """Return the sample, with Huber's weights if the fit is robust."""
        if not self.robust:
            return sample
        distances = chain.geometry.dist(sample.points, chain(position))
        threshold = np.median(distances) + TINY
        weights = sample.weights * threshold / np.maximum(distances, threshold)
        return sample._replace(weights=weights)

    def with_fixed_ends(self, bins: Bins) -> Bins:
        """Return the bins, with each fixed end as a heavy outermost bin."""
        means = bins.means.copy()
        shares = bins.shares.copy()
        for outermost_bin, end in zip((0, -1), self.fixed_ends):
            if end is not None:
                means[outermost_bin] = end
                shares[outermost_bin] = SPLINE_FIXED_END_WEIGHT
        return Bins(means, shares)
