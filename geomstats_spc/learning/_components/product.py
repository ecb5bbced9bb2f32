"""The choice of the charts for nested spheres on a product.

Each sphere has the chart of its nested spheres. Each circle must be cut open, and two
points on either side of the cut are then a whole turn apart in the PCA. So a circle is
cut where the data is thinnest.

Two simpler methods are in common use, and each suits some data better. PCA of dihedral
angles cuts each circle in its widest gap. Tangent PCA cuts it opposite the Frechet
mean, and takes the logarithms of a sphere. So their charts are tried as well.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces.factors import Factor, Kind
from geomstats_spc.learning._components.charts import (
    CircleChart,
    EuclideanChart,
    FactorChart,
    angles_of,
)
from geomstats_spc.learning._components.joint import JointComponents
from geomstats_spc.learning._components.spheres import NestedSpheres
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.angles import circular_mean, wrap

#: The standard deviation, in radians, of the kernel that estimates the density of the
#: angles. A narrower kernel would find chance gaps, and a wider one would miss the gap
#: between two clusters.
CUT_KERNEL_WIDTH = 0.35
#: The density is estimated at this many angles.
N_CUT_CANDIDATES = 360
#: Charts are compared by their errors with up to this many scores. It is a constant, so
#: that the leading scores do not depend on how many of them the user keeps.
N_COMPARED_SCORES = 5
#: Other charts replace the first ones if they bring the error below this fraction.
BETTER_CHARTS_ERROR = 0.99
#: In that comparison, an error counts as at least this fraction of the variance of the
#: scores. Otherwise rounding would decide between two exact fits.
MIN_COMPARED_ERROR = 1e-12


def nested_charts(
    factors: list[Factor], spheres: dict[int, NestedSpheres], sample: Sample
) -> Iterator[list[FactorChart]]:
    """Yield the charts of all the factors, for each way to cut the circles.

    ``spheres`` holds the nested spheres by the index of their factor. The first charts
    cut the circles where the data is thinnest.
    """
    rules: list[Callable[[NDArray, NDArray], float]] = [_thinnest]
    if any(factor.kind is Kind.CIRCLE for factor in factors):
        rules += [_widest_gap, _opposite_mean]

    for rule in rules:
        charts: list[FactorChart] = []
        for index, factor in enumerate(factors):
            if factor.kind is Kind.CIRCLE:
                cut = rule(angles_of(sample.points[:, factor.columns]), sample.shares)
                charts.append(CircleChart(middle=cut + np.pi))
            elif factor.kind is Kind.SPHERE:
                charts.append(spheres[index])
            else:
                charts.append(EuclideanChart())
        yield charts


def best_components(fits: Sequence[JointComponents], sample: Sample) -> JointComponents:
    """Return the first of several fits, unless another has a clearly lower error."""
    # With all of its scores, every fit is exact.
    n_compared = min(N_COMPARED_SCORES, fits[0].n_scores - 1)
    if len(fits) == 1 or n_compared == 0:
        return fits[0]

    errors = np.empty((len(fits), n_compared))
    for row, fit in enumerate(fits):
        decomposition = fit.decompose(sample.points)
        errors[row] = list(decomposition.mean_errors(sample.shares, n_compared))

    # The geometric mean gives the same say to each number of scores.
    variance = np.sum(sample.shares @ decomposition.scores**2)
    errors = np.maximum(errors, MIN_COMPARED_ERROR * variance + TINY)
    typical_errors = np.exp(np.log(errors).mean(axis=1))
    typical_errors[0] *= BETTER_CHARTS_ERROR
    return fits[int(typical_errors.argmin())]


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
