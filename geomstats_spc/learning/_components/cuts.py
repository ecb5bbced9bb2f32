"""Where the circles of a product are cut open, so that their angles can enter a PCA.

Two points on either side of a cut are close on the circle, but a whole turn apart in
the PCA. So each circle is cut where the data is thinnest. Two simpler rules are in
common use: tangent PCA cuts opposite the Frechet mean, and PCA of dihedral angles cuts
in the widest gap. Each of them suits some data better, so both are tried as well.
"""

from collections.abc import Callable

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces.factors import Factor, Kind
from geomstats_spc.learning._components.charts import (
    CircleChart,
    FactorChart,
    angles_of,
)
from geomstats_spc.learning._components.joint import scaled_coordinates
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.angles import circular_mean, wrap
from geomstats_spc.learning._subspheres.principal_axes import principal_axes

#: The standard deviation, in radians, of the kernel that estimates the density of the
#: angles. A narrower kernel would find chance gaps, and a wider one would miss the gap
#: between two clusters.
CUT_KERNEL_WIDTH = 0.35
#: The density is estimated at this many angles.
N_CUT_CANDIDATES = 360
#: A simpler rule is used if it brings the error of the PCA below this fraction.
BETTER_CUT_ERROR = 0.99

#: A function of the angles of one circle and their shares, which returns the cut.
CutRule = Callable[[NDArray, NDArray], float]


def cut_circles(
    factors: list[Factor], charts: dict[int, FactorChart], sample: Sample
) -> list[FactorChart]:
    """Return the charts of all the factors, given those that are not circles.

    ``charts`` holds the given charts by the index of their factor.
    """
    best = _charts_by_rule(_thinnest, factors, charts, sample)
    if len(charts) == len(factors):
        return best

    error_to_beat = BETTER_CUT_ERROR * _total_error(factors, best, sample)
    for rule in (_widest_gap, _opposite_mean):
        candidate = _charts_by_rule(rule, factors, charts, sample)
        error = _total_error(factors, candidate, sample)
        if error < error_to_beat:
            best = candidate
            error_to_beat = error
    return best


def _charts_by_rule(
    rule: CutRule, factors: list[Factor], charts: dict[int, FactorChart], sample: Sample
) -> list[FactorChart]:
    """Return the charts of all the factors, with every circle cut by one rule."""
    all_charts: list[FactorChart] = []
    for index, factor in enumerate(factors):
        if factor.kind is Kind.CIRCLE:
            cut = rule(angles_of(sample.points[:, factor.columns]), sample.shares)
            all_charts.append(CircleChart(middle=cut + np.pi))
        else:
            all_charts.append(charts[index])
    return all_charts


def _total_error(
    factors: list[Factor], charts: list[FactorChart], sample: Sample
) -> float:
    """Return the sum of the errors of a PCA with 1, 2, and more scores.

    The sum is used so that the cuts do not depend on the number of scores to be kept.
    """
    coordinates = np.hstack(scaled_coordinates(factors, charts, sample.points))
    centered = Sample(coordinates - sample.shares @ coordinates, sample.weights)
    variances = principal_axes(centered).spreads ** 2
    # The variance with the index j is a part of the errors with 1 to j scores.
    return float(variances @ np.arange(len(variances)))


def _thinnest(angles: NDArray, shares: NDArray) -> float:
    """Return the angle at which a kernel estimate of the density is lowest."""
    # The candidates start at the mean, so that they turn with the data.
    mean = circular_mean(angles, shares)
    spacing = 2 * np.pi / N_CUT_CANDIDATES
    candidates = spacing * np.arange(N_CUT_CANDIDATES)
    nearest = np.rint((angles - mean) / spacing).astype(int) % N_CUT_CANDIDATES
    histogram = np.bincount(nearest, weights=shares, minlength=N_CUT_CANDIDATES)

    offsets = wrap(candidates[:, None] - candidates) / CUT_KERNEL_WIDTH
    density = np.exp(-(offsets**2) / 2) @ histogram
    return float(mean + candidates[density.argmin()])


def _widest_gap(angles: NDArray, shares: NDArray) -> float:
    """Return the middle of the widest gap between two angles."""
    ordered = np.sort(angles, kind="stable")
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    widest = gaps.argmax()
    return float(ordered[widest] + gaps[widest] / 2)


def _opposite_mean(angles: NDArray, shares: NDArray) -> float:
    """Return the angle opposite the Frechet mean."""
    return circular_mean(angles, shares) + np.pi
