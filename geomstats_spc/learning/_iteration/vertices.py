"""What becomes of the vertices whose windows are empty."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._iteration.means import Means
from geomstats_spc.learning._iteration.outliers import thin_windows
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.windows import Windows


def new_vertices(means: Means, windows: Windows, settings: Settings) -> NDArray:
    """Return the means, without those of empty windows if the curve is re-spaced.

    A geodesic then bridges the gap. Otherwise the old vertices stay there.
    """
    filled = means.filled
    if settings.robust and settings.resample:
        filled = filled & ~thin_windows(windows)
    if settings.resample and filled.sum() >= 2:
        return means.points[filled]
    return np.where(filled[:, None], means.points, windows.chain.vertices)
