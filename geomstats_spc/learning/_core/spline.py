"""A penalised spline of the points against their positions, on any space.

This is a P-spline (Eilers and Marx, 1996). The points are first averaged in narrow
bins. The spline is linear in those averages, so its control points, and then its
vertices, are weighted means with some weights below zero. The space supplies the means.

`StrengthSearch` cross-validates the penalty in flat coordinates: a sphere's own, or the
logarithms at a few points of the curve. There all strengths cost a few matrix products.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.geometry._spaces.chart import components
from geomstats_spc.learning._core.kernels import BIWEIGHT
from geomstats_spc.learning._core.likelihood import cell_centers
from geomstats_spc.learning._core.means import Means
from geomstats_spc.learning._core.residuals import Ends
from geomstats_spc.learning._core.sample import Sample, held_out_rows
from geomstats_spc.learning._core.windows import Windows

#: The penalty is on the differences of this order of the control points. With the
#: second, it would shrink every bend.
ORDER = 3
#: Noise carries points this many of its standard deviations past a curve's true end.
#: The curve runs straight there: more resists noise, and misses a bend at the end.
OVERSHOOT = 2.5
#: The strengths that are tried smooth over a third of a knot, which is as good as no
#: penalty, up to six knots.
STRENGTHS = (2 ** np.arange(-1.5, 2.6, 1 / 3)) ** (2 * ORDER)
#: The best of them is multiplied by this. The held-out points helped to make the curve
#: that gave them their positions, which favours a weak penalty. More would cut corners.
CAUTION = 2.0
#: Off the sphere, the curve has this many charts. More are flatter, and each costs a
#: logarithm of every point.
N_CHARTS = 16


class Bins(NamedTuple):
    """The mean and the share of the points near each of some positions."""

    means: NDArray
    shares: NDArray


class Spline:
    """Cubic B-splines with evenly spaced knots along a chain, open or periodic."""

    def __init__(self, chain: Chain, n_knots: int, noise: float) -> None:
        self.chain, self.n_knots = chain, n_knots
        self.grid = chain.resample(4 * n_knots)
        # A point's true place is uncertain along the curve by the noise. Sharing it
        # among the bins there undoes the outward bias that noise gives a bend. The
        # biweight kernel has variance 1 / 7.
        deviation = noise / (chain.length + TINY)
        self._width = max(deviation * np.sqrt(7), 1.5 / len(self.grid.vertices))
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
        # Dropping negligible weights spares the logarithms of far points.
        weights = np.where(np.abs(weights) > 1e-5, weights, 0)
        block = Block(np.arange(len(near)), points, weights)
        return self.chain.geometry.rough_means(near, [block])[0]


class SplineStep(NamedTuple):
    """Takes the place of the local means in a step of the iteration."""

    n_knots: int
    #: The weight of the penalty, and the noise in one direction.
    strength: float
    noise: float
    robust: bool = False
    fixed_ends: Ends = (None, None)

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
        share = OVERSHOOT * self.noise / (chain.length + TINY)
        return 0.0 if chain.closed else min(share, 0.1)

    def reweighted(self, sample: Sample, position: NDArray, chain: Chain) -> Sample:
        """Return the sample, for a robust fit with Huber's weights."""
        if not self.robust:
            return sample
        distance = chain.geometry.dist(sample.points, chain(position))
        usual = np.median(distance) + TINY
        weights = sample.weights * usual / np.maximum(distance, usual)
        return sample._replace(weights=weights)

    def pinned(self, bins: Bins) -> Bins:
        """Return the bins with each fixed end in place of one, as heavy as all."""
        means, shares = bins.means.copy(), bins.shares.copy()
        for side, end in zip((0, -1), self.fixed_ends):
            if end is not None:
                means[side], shares[side] = end, 10.0
        return Bins(means, shares)


def weakening(some: Sample, more: Sample) -> float:
    """Return the factor on a strength for more points, at the spline's rate."""
    fewer = some.effective_size / more.effective_size
    return float(fewer ** (2 * ORDER / (2 * ORDER + 1)))


class StrengthSearch:
    """Cross-validates splines through one sample, whose rows are in random order."""

    def __init__(self, chain: Chain, sample: Sample, fixed_ends: Ends) -> None:
        geometry = chain.geometry
        own = isinstance(geometry, Sphere) and geometry.size < sample.n_points
        # Coordinates that have to be computed are slow, so fewer points get them.
        count = sample.n_points if own else min(sample.n_points, 1000)
        self._sample = sample.where(np.arange(sample.n_points) < count)
        self._factor = CAUTION * weakening(self._sample, sample)
        ends = [end for end in fixed_ends if end is not None]
        charts = _charts(chain, np.vstack([self._sample.points, *ends]))
        stop = np.cumsum([chart.shape[1] for chart in charts])
        self._columns = list(map(slice, np.append(0, stop), stop))
        points = np.hstack(charts)
        self._points, rest = points[:count], iter(points[count:])
        first, last = (end if end is None else next(rest) for end in fixed_ends)
        self._ends, self._reach = (first, last), _reach(chain)

    def __call__(
        self, rows: NDArray | slice, position: NDArray, chain: Chain, step: SplineStep
    ) -> float:
        """Return the strength whose splines pass nearest to held-out points.

        Only ``rows`` count. They keep their positions, and groups are held out whole.
        """
        rows = np.arange(len(position))[rows]
        rows = rows[rows < len(self._points)]
        sample = step.reweighted(self._sample.take(rows), position[rows], chain)
        sample, position = sample._replace(points=self._points[rows]), position[rows]
        spline = Spline(chain, step.n_knots, step.noise)
        step, errors = step._replace(fixed_ends=self._ends), np.zeros(len(STRENGTHS))
        whole = _sums(spline, sample, position)
        tangent = _tangents(spline, step.pinned(_bins(whole)))
        count = len(self._columns)
        chart = np.minimum(spline.grid.positions * count + 1e-6, count - 1).astype(int)
        for held in held_out_rows(sample):
            if not 0 < held.sum() < len(held):
                continue
            sums = _sums(spline, sample.take(held), position[held])
            train, test = step.pinned(_bins(whole - sums)), _bins(sums)
            basis, shrink, data = spline.solve(train.shares, STRENGTHS)
            amounts = data @ train.means
            shares = sample.shares[held].sum() * test.shares
            for i, columns in enumerate(self._columns):
                bins = np.flatnonzero((chart == i) & (shares > 0))
                modes, ahead = spline.design[bins] @ basis, unit(tangent[bins, columns])
                own = Bins(test.means[bins, columns], shares[bins])
                errors += _errors(modes, shrink, amounts[:, columns], own, ahead)
        strengths = self._factor * STRENGTHS
        widths = [step._replace(strength=strength).width for strength in strengths]
        # A spline's weights matter out to 2.5 times its width.
        errors = errors[: max(1, np.searchsorted(widths, self._reach / 2.5))]
        return float(strengths[np.argmin((errors / (errors.max() + TINY)).round(7))])


def _charts(chain: Chain, points: NDArray) -> list[NDArray]:
    """Return the points' orthonormal coordinates, for each stretch of a chain."""
    geometry = chain.geometry
    if isinstance(geometry, Sphere):
        points = points - points.mean(axis=0)
        wide = points.shape[1] > len(points)
        return [np.transpose(np.linalg.qr(points.T, mode="r")) if wide else points]
    alike, centers = np.ones(len(points)), chain(cell_centers(N_CHARTS))
    return [components(geometry, x, geometry.log(points, x), alike)[0] for x in centers]


def _reach(chain: Chain) -> float:
    """Return how far along a chain, as a position, its logarithms stay continuous.

    They jump where it has wound half round a torus. A spline must not reach that far.
    """
    geometry, position = chain.geometry, np.linspace(0, 1, 97)
    if isinstance(geometry, Sphere):
        return np.inf
    centers = chain(cell_centers(N_CHARTS))[:, None]
    steps = np.diff(geometry.log(chain(position), centers), axis=1)
    jumps = geometry.norm(steps, centers) > 4 * position[1] * chain.length
    apart = position[1:] - position[1] / 2 - cell_centers(N_CHARTS)[:, None]
    apart -= chain.closed * np.rint(apart)
    return float(np.abs(apart[jumps]).min(initial=np.inf))


def _tangents(spline: Spline, bins: Bins) -> NDArray:
    """Return the velocities, on the grid, of a spline of middling strength."""
    basis, shrink, data = spline.solve(bins.shares, np.ones(1))
    return np.gradient(spline.design, axis=0) @ (basis * shrink) @ (data @ bins.means)


def _errors(
    modes: NDArray, shrink: NDArray, amounts: NDArray, test: Bins, tangent: NDArray
) -> NDArray:
    """Return each strength's weighted sum of squared errors across the curve.

    At the ``test`` bins, the spline of strength i is ``modes * shrink[i] @ amounts``.
    """
    # The splines are taken relative to one, which keeps small errors precise.
    middle = shrink[len(shrink) // 2]
    miss, shrink = test.means - modes * middle @ amounts, shrink - middle
    weighted = modes.T * test.shares
    gram = (weighted @ modes) * (amounts @ amounts.T)
    squares = test.shares @ dot(miss, miss) + dot(shrink @ gram, shrink)
    squares -= 2 * shrink @ dot(weighted @ miss, amounts)
    along = dot(miss, tangent) - shrink @ (modes * (tangent @ amounts.T)).T
    return np.asarray(squares - along**2 @ test.shares)


def _sums(spline: Spline, sample: Sample, position: NDArray) -> NDArray:
    """Return the weighted sum of the points in each bin, and then their weight."""
    sums = np.zeros((len(spline.design), sample.points.shape[1] + 1))
    for index, points, weights in spline.windows(sample, position):
        sums[index] += np.column_stack([weights @ points, weights.sum(axis=1)])
    return sums


def _bins(sums: NDArray) -> Bins:
    # A difference of sums leaves rounding errors in the bins that it empties.
    mass = sums[:, -1] * (sums[:, -1] > 1e-9 * sums[:, -1].max())
    means = sums[:, :-1] / np.where(mass > 0, mass, np.inf)[:, None]
    return Bins(means, mass / (mass.sum() + TINY))
