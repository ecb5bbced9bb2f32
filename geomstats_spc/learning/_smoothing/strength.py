"""Choose the strength of a spline's penalty by cross-validation.

The folds work in flat coordinates: a sphere's own, or else the logarithms at a few
points of the curve. There a spline is linear in the points, so all strengths cost a few
products, and none calls the metric.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.geometry._spaces.chart import components
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.folds import held_out_rows
from geomstats_spc.learning._smoothing.spline import ORDER, Bins, Spline, SplineStep

#: The strengths that are tried smooth over these numbers of knots. The first is as good
#: as no penalty.
SPANS = 2 ** np.arange(-1.5, 2.6, 1 / 3)
STRENGTHS = SPANS ** (2 * ORDER)
#: The best of them is multiplied by this. The held-out points helped to make the curve
#: that gave them their positions, which favours a weak penalty.
CAUTION = 2.0
#: Off the sphere, the curve has a chart for the stretch round each of these positions.
CENTERS = (np.arange(16) + 0.5) / 16
#: A spline's weights matter out to this many times its `SplineStep.width`.
TAILS = 2.5
#: Coordinates that have to be computed are for at most this many points.
MOST_POINTS = 1000


def weakening(some: Sample, more: Sample) -> float:
    """Return the factor on a strength for more points, at the spline's rate."""
    fewer = some.effective_size / more.effective_size
    return float(fewer ** (2 * ORDER / (2 * ORDER + 1)))


class StrengthSearch:
    """Cross-validates splines through one sample, whose rows are in random order."""

    def __init__(
        self, chain: Chain, sample: Sample, fixed_ends: tuple[NDArray | None, ...]
    ) -> None:
        geometry = chain.geometry
        own = isinstance(geometry, Sphere) and geometry.size < sample.n_points
        count = sample.n_points if own else min(sample.n_points, MOST_POINTS)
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
            amounts, shares = (
                data @ train.means,
                sample.shares[held].sum() * test.shares,
            )
            for i, columns in enumerate(self._columns):
                bins = np.flatnonzero((chart == i) & (shares > 0))
                errors += _errors(
                    spline.design[bins] @ basis,
                    shrink,
                    amounts[:, columns],
                    Bins(test.means[bins, columns], shares[bins]),
                    unit(tangent[bins, columns]),
                )
        strengths = self._factor * STRENGTHS
        widths = [step._replace(strength=strength).width for strength in strengths]
        errors = errors[: max(1, np.searchsorted(widths, self._reach / TAILS))]
        return float(strengths[np.argmin((errors / (errors.max() + TINY)).round(7))])


def _charts(chain: Chain, points: NDArray) -> list[NDArray]:
    """Return the points' orthonormal coordinates, for each stretch of a chain."""
    geometry = chain.geometry
    if isinstance(geometry, Sphere):
        points = points - points.mean(axis=0)
        wide = points.shape[1] > len(points)
        return [np.transpose(np.linalg.qr(points.T, mode="r")) if wide else points]
    alike = np.ones(len(points))
    return [
        components(geometry, center, geometry.log(points, center), alike)[0]
        for center in chain(CENTERS)
    ]


def _reach(chain: Chain) -> float:
    """Return how far along a chain, as a position, its logarithms stay continuous.

    They jump where it has wound half round a torus. A spline must not reach that far.
    """
    geometry, position = chain.geometry, np.linspace(0, 1, 97)
    if isinstance(geometry, Sphere):
        return np.inf
    centers = chain(CENTERS)[:, None]
    steps = np.diff(geometry.log(chain(position), centers), axis=1)
    jumps = geometry.norm(steps, centers) > 4 * position[1] * chain.length
    apart = position[1:] - position[1] / 2 - CENTERS[:, None]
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
