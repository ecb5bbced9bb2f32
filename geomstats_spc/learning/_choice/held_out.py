"""Score a start and a bandwidth by how well their folds predict the held-out points.

The score is a mean log-likelihood. A point's position is modelled as uniform on the
curve, or on the part of the curve that the point's time allows. Normal to the curve,
the density decays exponentially with the distance. A Gaussian is unsuitable: real noise
varies along a curve, and the noisiest part alone would decide the bandwidth.

The likelihood is indifferent between a simple curve and a space-filling curve, so the
score comes with a penalty for length and for corners.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._choice.folds import Fold, training_rows
from geomstats_spc.learning._core.likelihood import (
    MIN_NOISE,
    N_DENSITY_CELLS,
    cell_centers,
    position_density,
    tube_length,
)
from geomstats_spc.learning._core.table import DistanceTable

#: The penalty for each unit of log(length). A larger value would smooth real bends
#: away.
LOG_LENGTH_COST = 0.2
#: The penalty for each unit of log(1 + corners). A right angle counts as one corner, a
#: spike to an outlier as four, and a gentle bend as almost none. A larger value would
#: round off true corners.
CORNER_COST = 0.2
#: The part of the curve that a point's time allows is lengthened by this many times the
#: median distance of the held-out points.
TIMED_MARGIN_MEDIANS = 2.5
#: This is added to distances, so that data without any spread has a finite score.
HELD_OUT_DISTANCE_FLOOR = 1e-30
#: This fraction of the noise level is added to the spread, to avoid dividing by zero.
NOISE_FRACTION_IN_SPREAD = 1e-9

# A *specified* fit is one for which the user gave ``init``, ``closed`` and
# ``bandwidth``. Its result is the same in every release, so these three weights must
# not change.
#: The weight of the logarithm of the curve's length.
SPECIFIED_LENGTH_COST = 0.3
#: The weight of the area that the curve and its noise fill.
SPECIFIED_FILLING_COST = 0.04
#: The weight of the squared mean curvature, in units of the noise.
SPECIFIED_BENDING_COST = 2.5


class HeldOutScore(NamedTuple):
    """How well the folds predict their held-out points."""

    #: The mean log-likelihood of the held-out points.
    log_likelihood: float
    #: The penalty for the length and the corners of the folds' curves.
    penalty: float


class HeldOutScorer:
    """Scores the folds that were fitted to the points of one table.

    ``held_out`` is the mask of the rows that each fold holds out, [n_folds, n_points].
    ``automatic`` is false if the user gave ``init``, ``closed`` and ``bandwidth``.
    """

    def __init__(
        self, table: DistanceTable, held_out: NDArray, automatic: bool
    ) -> None:
        sample = table.sample
        self._sample = sample
        self._automatic = automatic
        self._training = training_rows(held_out)

        # The rows that are held out, the fold of each, and their normalised weights.
        self._rows = np.flatnonzero(held_out.any(axis=0))
        self._fold_of_row = held_out.argmax(axis=0)[self._rows]
        self._shares = sample.take(self._rows).shares

        variances = table.geometry.variances(sample.points, sample.shares)
        self._spread = float(np.sqrt(variances.sum()))
        #: The number of directions in which the noise acts.
        self.noise_dim = _noise_dimension(variances)

    def score(self, folds: list[Fold], closed: bool) -> HeldOutScore:
        """Return the mean held-out log-likelihood of the folds, and their penalty."""
        distances = self._held_out_values([fold.dist for fold in folds])
        distances += MIN_NOISE * self._spread + HELD_OUT_DISTANCE_FLOOR
        noise = self._noise(distances)

        # With groups, the last fold holds out nothing, and gives the curve's shape.
        shape_folds = folds[-1:] if self._sample.has_groups else folds
        length = _mean_length(shape_folds)

        log_likelihood = self._log_density_of_residuals(distances)
        log_likelihood -= np.log(_even_tube_length(length, noise, closed))
        if self._sample.progress is not None:
            log_likelihood -= self._log_allowed_fraction(folds, distances)
        elif not self._automatic:
            return self._score_of_specified_fit(folds, closed, log_likelihood)
        return HeldOutScore(log_likelihood, self._penalty(shape_folds, noise))

    def _held_out_values(self, values_by_fold: list[NDArray]) -> NDArray:
        """Return the value of each held-out point in the fold that held it out."""
        values = np.array(values_by_fold)
        return values[self._fold_of_row, self._rows]

    def _noise(self, distances: NDArray) -> float:
        """Return the standard deviation per dimension of the held-out residuals."""
        mean_square = self._shares @ distances**2
        return float(np.sqrt(mean_square / self.noise_dim))

    def _relative_length(self, length: float, noise: float) -> float:
        """Return a curve's length plus the noise, in units of the data's spread."""
        return (length + noise) / (self._spread + noise * NOISE_FRACTION_IN_SPREAD)

    def _log_density_of_residuals(self, distances: NDArray) -> float:
        """Return the mean log density of the held-out residuals, normal to the curve.

        In d dimensions, the density is exp(-r / s) / (V_d Gamma(d + 1) s^d), where V_d
        is the volume of the unit ball. The maximum likelihood scale is s = mean(r) / d.
        """
        dim = self.noise_dim
        scale = self._shares @ distances / dim
        log_unit_ball = dim / 2 * np.log(np.pi) - gammaln(dim / 2 + 1)
        log_normalizer = log_unit_ball + gammaln(dim + 1)
        return float(-dim * (1 + np.log(scale)) - log_normalizer)

    def _log_allowed_fraction(self, folds: list[Fold], distances: NDArray) -> float:
        """Return the mean log fraction of the curve that a point's time allows."""
        margin = TIMED_MARGIN_MEDIANS * float(np.median(distances))
        by_fold = [fold.chain.allowed_fraction(self._sample, margin) for fold in folds]
        allowed_fractions = self._held_out_values(by_fold)
        return float(self._shares @ np.log(allowed_fractions))

    def _penalty(self, folds: list[Fold], noise: float) -> float:
        """Return the penalty for the length and the corners of the folds' curves."""
        relative_length = self._relative_length(_mean_length(folds), noise)
        length_penalty = LOG_LENGTH_COST * np.log(relative_length)

        n_corners = np.mean([_count_corners(fold.turns) for fold in folds])
        corner_penalty = CORNER_COST * np.sqrt(self.noise_dim) * np.log1p(n_corners)
        return float(length_penalty + corner_penalty)

    def _score_of_specified_fit(
        self, folds: list[Fold], closed: bool, log_likelihood: float
    ) -> HeldOutScore:
        """Return the score when ``init``, ``closed`` and ``bandwidth`` were all given.

        Such a fit can still have two starts to compare: a robust circle fitted with and
        without the isolated points, or the two directions from one fixed end. This
        score adds a density of positions to ``log_likelihood``, and has its own
        penalties. It must not change, because such a fit gives the same result in every
        release.
        """
        distances = self._held_out_values([fold.dist for fold in folds])
        noise = self._noise(distances) + HELD_OUT_DISTANCE_FLOOR
        length = _mean_length(folds)
        log_likelihood += self._gain_of_position_density(folds, closed, noise)

        relative_length = self._relative_length(length, noise)
        total_turn = np.mean([fold.turns.sum() for fold in folds])
        bending = noise * total_turn / (length + noise)
        filling = relative_length**2 * noise / (length + noise)
        penalty = (
            SPECIFIED_LENGTH_COST * np.log(relative_length)
            + SPECIFIED_FILLING_COST * filling
            + SPECIFIED_BENDING_COST * bending**2
        )
        return HeldOutScore(log_likelihood, penalty)

    def _gain_of_position_density(
        self, folds: list[Fold], closed: bool, noise: float
    ) -> float:
        """Return the mean log-likelihood ratio of fitted against uniform positions.

        The density of positions is fitted to the training set of each fold.
        """
        cells = cell_centers(N_DENSITY_CELLS)
        densities_at_points = []
        densities_at_ends = []
        for fold, is_training in zip(folds, self._training):
            training = self._sample.take(is_training)
            density = position_density(
                fold.position[is_training],
                training.shares,
                training.effective_size,
                closed,
            )
            densities_at_points.append(np.interp(fold.position, cells, density))
            densities_at_ends.append(density[[0, -1]].mean())
        log_densities = np.log(self._held_out_values(densities_at_points))

        # The density at the ends decides how much probability lies beyond them.
        length = _mean_length(folds)
        even_length = _even_tube_length(length, noise, closed)
        fitted_length = tube_length(length, noise, closed, np.mean(densities_at_ends))
        return float(self._shares @ log_densities + np.log(even_length / fitted_length))


def _noise_dimension(variances: NDArray) -> float:
    """Return the effective dimension of the residuals from the first principal axis.

    This is the participation ratio, sum(v)^2 / sum(v^2), of the principal variances v
    after the first.
    """
    shares = variances[1:] / (variances.sum() + TINY)
    participation_ratio = shares.sum() ** 2 / (shares @ shares + TINY)
    return float(max(1, participation_ratio))


def _even_tube_length(length: float, noise: float, closed: bool) -> float:
    """Return the `tube_length` of a curve along which points are spread evenly."""
    density_at_ends = 1.0
    return tube_length(length, noise, closed, density_at_ends)


def _mean_length(folds: list[Fold]) -> float:
    """Return the mean length of the given folds' curves."""
    return float(np.mean([fold.length for fold in folds]))


def _count_corners(turns: NDArray) -> float:
    """Return a soft count of the corners. A turn by a right angle counts as 1."""
    corners = (1 - np.cos(turns)) ** 2
    return float(corners.sum())
