"""Nested subspheres, and the choice between a small and a great one at each level."""

from typing import Any

import numpy as np
from scipy import special, stats

from geomstats_spc.geometry._arrays import TINY, to_numpy
from geomstats_spc.geometry.subsphere import Subsphere, lazy_subsphere
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._subspheres.subsphere_fit import SubsphereFit, fit_subsphere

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
    subspheres, levels = [], []
    while sample.points.shape[1] > 2:
        fit, level = _fit_level(sample, mode, alpha)
        subsphere = lazy_subsphere(fit.axis, fit.radius)
        subspheres.append(subsphere)
        levels.append(level)
        sample = Sample(to_numpy(subsphere.reduce(sample.points)), sample.weights)
    return subspheres, levels, sample


def _fit_level(sample: Sample, mode: str, alpha: float) -> tuple[SubsphereFit, Choice]:
    if mode in ("small", "great"):
        return fit_subsphere(sample, mode == "great"), (mode,)
    great, small = fit_subsphere(sample, True), fit_subsphere(sample, False)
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
