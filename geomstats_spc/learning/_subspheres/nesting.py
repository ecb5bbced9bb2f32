"""Nested subspheres, and the choice between a small and a great one at each level."""

from typing import Any

import numpy as np
from scipy import special, stats

from geomstats_spc.geometry._arrays import TINY, chunks, to_numpy
from geomstats_spc.geometry.subsphere import Subsphere, lazy_subsphere
from geomstats_spc.learning._plain.subsphere_fit import SubsphereFit
from geomstats_spc.learning._sample import Sample, principal_axes
from geomstats_spc.learning._subspheres.subsphere_fit import fit_subsphere

SPHERE_MODES = ("adaptive", "small", "great", "bic")

#: A ring must be this much thinner than the shell of a Gaussian blob. On the
#: 2-sphere, that is as thin as a uniformly filled disc appears.
BLOB_MARGIN = 1.5

#: "small" or "great", and then the statistics that decided it.
Choice = tuple[Any, ...]


def fit_nested(
    sample: Sample, mode: str, alpha: float = 0.01
) -> tuple[list[Subsphere], list[Choice], Sample]:
    """Fit subspheres down to a circle; also return the data on that unit circle."""
    subspheres, levels, n_levels = [], [], sample.points.shape[1] - 2
    while sample.points.shape[1] > 2:
        fit, level = _fit_level(sample, mode, alpha, n_levels)
        subsphere = lazy_subsphere(fit.axis, fit.radius)
        subspheres.append(subsphere)
        levels.append(level)
        parts = chunks(*sample.points.shape)
        reduced = [to_numpy(subsphere.reduce(sample.points[part])) for part in parts]
        sample = Sample(np.concatenate(reduced), sample.weights)
    return subspheres, levels, sample


def _fit_level(
    sample: Sample, mode: str, alpha: float, n_levels: int
) -> tuple[SubsphereFit, Choice]:
    if mode in ("small", "great"):
        return fit_subsphere(sample, mode == "great"), (mode,)
    axes = principal_axes(sample, 0.0)
    great, small = (fit_subsphere(sample, flag, axes) for flag in (True, False))
    n_points, dim = sample.effective_size, sample.points.shape[1] - 1
    # Residuals of the size of rounding errors say nothing.
    ratio = max((great.error + 1e-24) / (small.error + 1e-24), 1.0)
    level: Choice
    if mode == "bic":
        statistic = float(n_points * np.log(ratio) - np.log(n_points))
        level = ("small" if statistic > 0 else "great", statistic)
    else:
        freedom = n_points - dim - 1
        if freedom < 0.5:
            return great, ("great", 0.0, 1.0, 1.0)
        statistic = freedom * (ratio - 1)
        p_value = float(stats.f.sf(statistic, 1, freedom))
        spread = np.sqrt(small.error * n_points / freedom)
        blob_p_value = _blob_p_value(small.radius / (spread + TINY), dim, freedom)
        # Any level could draw a sphere round a blob, so they share alpha.
        bent = stats.f.sf(statistic * _honesty(sample, great, spread), 1, freedom)
        blob_p_value = max(blob_p_value, min(1.0, n_levels * float(bent)))
        choice = "small" if max(p_value, blob_p_value) < alpha else "great"
        level = (choice, statistic, p_value, blob_p_value)
    return small if level[0] == "small" else great, level


def _blob_p_value(thinness: float, dim: int, freedom: float) -> float:
    """Test whether radius / spread is larger than a filled blob would give.

    Distances from the centre of a Gaussian blob follow a chi distribution, whose
    mean over standard deviation depends on the dimension alone.
    """
    mean = np.sqrt(2) * special.poch(dim / 2, 0.5)
    null = BLOB_MARGIN * mean / np.sqrt(dim - mean**2)
    return float(stats.chi2.cdf(freedom * (null / max(thinness, 1e-9)) ** 2, freedom))


def _honesty(sample: Sample, great: SubsphereFit, spread: float) -> float:
    """Return the factor that corrects the F statistic of a flat, elongated blob.

    Bending by k takes a Gaussian blob's mean squared residual from s^2 to s^2 + k^2
    (sum(v^2) / 2 - s^2 sum(v)), where v are its variances within the great sphere. The
    F test assumes the first term alone.
    """
    points, shares = sample.points, sample.shares
    middle, covariance = shares @ points, np.zeros((points.shape[1],) * 2)
    for part in chunks(*points.shape):
        centered = points[part] - middle
        covariance += centered.T * shares[part] @ centered
    inside = np.eye(len(middle)) - np.outer(great.axis, great.axis)
    covariance = inside @ covariance @ inside
    gain = 2 * spread**2 * np.trace(covariance) / (np.sum(covariance**2) + TINY)
    return float(max(1 - gain, 0))
