"""The choice between a small and a great subsphere, at one level of nested spheres.

A small subsphere always fits at least as well as a great one, so its extra parameter
must be justified. An F test alone is not enough, since a small subsphere also fits a
*blob* better: a single cloud of points that follows no subsphere. The subsphere can
encircle the blob's centre, or bend through an elongated blob. The mode "adaptive" tests
for both cases.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy import special, stats

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.subsphere_fit import SubsphereFit
from geomstats_spc.learning._subspheres.principal_axes import principal_axes
from geomstats_spc.learning._subspheres.subsphere import fit_subsphere

#: The ways in which the radius of a level can be chosen.
SPHERE_MODES = ("adaptive", "small", "great", "bic")
#: This is added to both errors before they are compared, so that differences at the
#: level of rounding errors are ignored.
NEGLIGIBLE_FIT_ERROR = 1e-24
#: With fewer residual degrees of freedom than this, no F test is made. The number can
#: be fractional, because it uses Kish's effective sample size.
MIN_F_TEST_FREEDOM = 0.5
#: The *thinness* of a ring is the mean of the distances from the axis divided by their
#: standard deviation. It must exceed the thinness of a Gaussian blob by this factor. On
#: the 2-sphere, that threshold is the thinness of a uniformly filled disc.
RING_THINNESS_MARGIN = 1.5
#: Lower bound on the thinness as a divisor, since a radius can be zero.
MIN_RING_THINNESS = 1e-9


class Verdict(NamedTuple):
    """The choice at one level, and its tests. The public `Level` has the details."""

    choice: str
    statistic: float | None = None
    p_value: float | None = None
    blob_p_value: float | None = None


class LevelFit(NamedTuple):
    """The subsphere of one level, and how it was chosen."""

    subsphere: SubsphereFit
    verdict: Verdict


def fit_level(
    sphere: Hypersphere,
    sample: Sample,
    mode: str,
    *,
    alpha: float,
    n_levels: int,
    few_starts: bool = False,
) -> LevelFit:
    """Fit the subsphere that one of the `SPHERE_MODES` chooses.

    Only "adaptive" uses the significance level ``alpha``, and ``n_levels``, the total
    number of levels, for Bonferroni's correction. ``few_starts`` is as in
    `fit_subsphere`.
    """
    fit = partial(fit_subsphere, sphere, sample, few_starts=few_starts)
    if mode in ("small", "great"):
        return LevelFit(fit(great=mode == "great"), Verdict(mode))

    about_origin = principal_axes(sample)
    great = fit(great=True, about_origin=about_origin)
    small = fit(great=False, about_origin=about_origin)
    if mode == "bic":
        verdict = _choose_by_bic(sample, great, small)
    else:
        verdict = _choose_by_tests(sample, great, small, alpha=alpha, n_levels=n_levels)

    if verdict.choice == "small":
        return LevelFit(small, verdict)
    return LevelFit(great, verdict)


def error_ratio(error: float, other_error: float) -> float:
    """Return ``error / other_error``, or about 1 if both errors are negligible."""
    return (error + NEGLIGIBLE_FIT_ERROR) / (other_error + NEGLIGIBLE_FIT_ERROR)


def _error_ratio_of_fits(great: SubsphereFit, small: SubsphereFit) -> float:
    """Return ``great.error / small.error``, but at least 1."""
    return max(error_ratio(great.error, small.error), 1.0)


def _choose_by_bic(sample: Sample, great: SubsphereFit, small: SubsphereFit) -> Verdict:
    """Choose the subsphere that has the lower Bayesian information criterion."""
    n_points = sample.effective_size
    gain = _error_ratio_of_fits(great, small)
    # BIC(great) - BIC(small). The small subsphere has one more parameter.
    difference = float(n_points * np.log(gain) - np.log(n_points))
    choice = "small" if difference > 0 else "great"
    return Verdict(choice, statistic=difference)


def _choose_by_tests(
    sample: Sample,
    great: SubsphereFit,
    small: SubsphereFit,
    *,
    alpha: float,
    n_levels: int,
) -> Verdict:
    """Choose the small subsphere if it is significantly better, and not on a blob.

    ``great`` and ``small`` are the two fits to ``sample``. ``alpha`` and ``n_levels``
    are as in `fit_level`.
    """
    n_points = sample.effective_size
    dim = sample.points.shape[1] - 1
    # A small subsphere has dim parameters for its axis, and one for its radius.
    freedom = n_points - dim - 1
    if freedom < MIN_F_TEST_FREEDOM:
        return Verdict("great", statistic=0.0, p_value=1.0, blob_p_value=1.0)

    # 1. Does the small subsphere fit better?
    statistic = freedom * (_error_ratio_of_fits(great, small) - 1)
    p_value = float(stats.f.sf(statistic, dfn=1, dfd=freedom))

    # 2. Is the data a ring, rather than a blob that the subsphere encircles?
    noise = np.sqrt(small.error * n_points / freedom)
    thinness = small.radius / (noise + TINY)
    round_blob_p_value = _ring_p_value(thinness, dim, freedom)

    # 3. Is the improvement larger than bending through a blob would explain? That could
    # happen at any level, so Bonferroni's correction is applied.
    corrected_statistic = statistic * _elongation_factor(sample, great.axis, noise)
    one_level_p_value = float(stats.f.sf(corrected_statistic, dfn=1, dfd=freedom))
    bent_blob_p_value = min(1.0, n_levels * one_level_p_value)

    blob_p_value = max(round_blob_p_value, bent_blob_p_value)
    choice = "small" if max(p_value, blob_p_value) < alpha else "great"
    return Verdict(choice, statistic, p_value, blob_p_value)


def _ring_p_value(thinness: float, dim: int, freedom: float) -> float:
    """Return the p-value of the null hypothesis that the data is a filled blob.

    The thinness is the mean of the distances from the axis divided by their standard
    deviation. In a Gaussian blob these distances follow a chi distribution, whose
    thinness depends only on the dimension. The test is a one-sided chi-squared test of
    the variance.
    """
    chi_mean = np.sqrt(2) * special.poch(dim / 2, 0.5)
    chi_deviation = np.sqrt(dim - chi_mean**2)
    null_thinness = RING_THINNESS_MARGIN * chi_mean / chi_deviation

    variance_ratio = (null_thinness / max(thinness, MIN_RING_THINNESS)) ** 2
    return float(stats.chi2.cdf(freedom * variance_ratio, freedom))


def _elongation_factor(sample: Sample, great_axis: NDArray, noise: float) -> float:
    """Return the factor that corrects the F statistic of a flat, elongated blob.

    Let a Gaussian blob have the variances v within the great subsphere, and the
    standard deviation s normal to it. Bending the subsphere to the curvature k changes
    the mean squared residual by ``k^2 (sum(v^2) / 2 - s^2 sum(v))``. The F test assumes
    the first term alone. The factor is the whole expression divided by the first term,
    but at least 0.
    """
    onto_subsphere = np.eye(len(great_axis)) - np.outer(great_axis, great_axis)
    covariance = onto_subsphere @ _covariance(sample) @ onto_subsphere

    sum_of_variances = np.trace(covariance)
    sum_of_squared_variances = np.sum(covariance**2)
    second_term = noise**2 * sum_of_variances
    first_term = (sum_of_squared_variances + TINY) / 2
    return float(max(1 - second_term / first_term, 0))


def _covariance(sample: Sample) -> NDArray:
    """Return the weighted covariance of the points' coordinates, in bounded memory."""
    points = sample.points
    shares = sample.shares
    n_points, n_coordinates = points.shape

    mean = shares @ points
    covariance = np.zeros((n_coordinates, n_coordinates))
    for batch in chunks(n_points, n_coordinates):
        centered = points[batch] - mean
        covariance += (centered.T * shares[batch]) @ centered
    return covariance
