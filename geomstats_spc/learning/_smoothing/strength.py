"""Choose the strength of a spline's penalty by cross-validation.

The folds work in coordinates that reproduce the points' distances. There a spline is
linear in the points, so all strengths cost a few products, and none calls the metric.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.learning._routes.scaling import Scaling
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
#: Coordinates that come from a table of distances are for at most this many points.
TABLE_SIZE = 1000


def weakening(some: Sample, more: Sample) -> float:
    """Return the factor on a strength for more points, at the spline's rate."""
    fewer = some.effective_size / more.effective_size
    return float(fewer ** (2 * ORDER / (2 * ORDER + 1)))


class StrengthSearch:
    """Cross-validates splines through one sample, whose rows are in random order."""

    def __init__(
        self, geometry: Geometry, sample: Sample, fixed_ends: tuple[NDArray | None, ...]
    ) -> None:
        # A sphere's own coordinates serve, unless they outnumber the points.
        own = isinstance(geometry, Sphere) and geometry.size < sample.n_points
        count = sample.n_points if own else min(sample.n_points, TABLE_SIZE)
        self._sample = sample.where(np.arange(sample.n_points) < count)
        self._factor = CAUTION * weakening(self._sample, sample)
        ends = [end for end in fixed_ends if end is not None]
        points = np.vstack([self._sample.points, *ends])
        if own:
            points, self._signs = points - points.mean(axis=0), np.ones(geometry.size)
        else:
            table = geometry.pairwise(points, points)
            scaling = Scaling.of_table(table, np.ones(len(table)))
            points, self._signs = scaling.points, scaling.signs
        self._points, rest = points[:count], iter(points[count:])
        first, last = (end if end is None else next(rest) for end in fixed_ends)
        self._ends = first, last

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
        tangent = self._tangents(spline, step.pinned(_bins(whole)))
        for held in held_out_rows(sample):
            if 0 < held.sum() < len(held):
                test = _sums(spline, sample.take(held), position[held])
                train = step.pinned(_bins(whole - test))
                found = self._errors(spline, train, _bins(test), tangent)
                errors += sample.shares[held].sum() * found
        # In a curved space's coordinates, a spline that is smoothed far away from the
        # points can seem near again. So the search ends where the error has doubled.
        doubled = errors > 2 * np.abs(np.minimum.accumulate(errors))
        errors = errors[: np.append(doubled, True).argmax()]
        best = np.argmin((errors / (np.abs(errors).max() + TINY)).round(7))
        return self._factor * float(STRENGTHS[best])

    def _tangents(self, spline: Spline, bins: Bins) -> NDArray:
        """Return the unit tangents, on the grid, of a spline of middling strength."""
        basis, shrink, data = spline.solve(bins.shares, np.ones(1))
        slopes = np.gradient(spline.design, axis=0) @ (basis * shrink)
        tangent = slopes @ (data @ bins.means)
        return tangent / np.sqrt(np.abs(tangent**2 @ self._signs) + TINY)[:, None]

    def _errors(
        self, spline: Spline, train: Bins, test: Bins, tangent: NDArray
    ) -> NDArray:
        """Return each strength's mean squared error across the curve."""
        basis, shrink, data = spline.solve(train.shares, STRENGTHS)
        rows, signs = test.shares > 0, self._signs
        shares, modes = test.shares[rows], spline.design[rows] @ basis
        amounts, tangent = data @ train.means, tangent[rows] * signs
        # The splines are taken relative to one, which keeps small errors precise.
        middle = shrink[len(shrink) // 2]
        miss, shrink = test.means[rows] - modes * middle @ amounts, shrink - middle
        weighted = modes.T * shares
        gram = (weighted @ modes) * (amounts * signs @ amounts.T)
        squares = shares @ miss**2 @ signs + np.sum(shrink @ gram * shrink, axis=1)
        squares -= 2 * shrink @ ((weighted @ miss * amounts) @ signs)
        along = (
            np.sum(miss * tangent, axis=1) - shrink @ (modes * (tangent @ amounts.T)).T
        )
        return np.asarray(squares - along**2 @ shares)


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
