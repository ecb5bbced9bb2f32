"""Which points a curve is chosen on, and which it is fitted to."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.background import (
    Tube,
    find_tube,
    without_scattered,
)
from geomstats_spc.learning._selection.neighbors import dense_subsets
from geomstats_spc.learning._selection.request import Request
from geomstats_spc.learning._subsamples import Subsamples

#: In a background of less than this share, a median finds a curve's ends better than
#: the tube does: it can tell a sparse end from strays by the background's density.
MEDIAN_SHARE = 0.25


class Inliers(NamedTuple):
    """The data without the points that belong to no curve."""

    #: The points on which routes are proposed and compared.
    table: DistanceTable
    #: Points outside this region are set aside. None keeps all.
    tube: Tube | None
    #: Whether the tube is to be redrawn round a median curve through all the points.
    provisional: bool = False

    def mask(self, points: NDArray) -> NDArray:
        """Tell which of any points are inliers."""
        return self.tube.holds(points) if self.tube else np.ones(len(points), bool)

    def of(self, sample: Sample) -> Sample:
        """Return the inliers of a sample."""
        return sample.where(self.mask(sample.points))


def find_inliers(
    geometry: Geometry, samples: Subsamples, request: Request, settings: Settings
) -> Inliers:
    """Set aside outliers and background, unless the fit's settings are all given."""
    sample = samples.search
    if not request.automatic:
        dense = settings.robust and request.init == "graph"
        sample = dense_subsets(geometry, sample)[-1] if dense else sample
        return Inliers(DistanceTable(geometry, sample), None)
    table, timed = DistanceTable(geometry, sample), sample.progress is not None
    # With times or groups, what lies beside a curve may be its other passes.
    closures = [] if timed or sample.groups is not None else request.closures
    provisional = False
    if tube := find_tube(table, samples.subsampled, closures, settings.robust):
        inside = tube.holds(sample.points)
        few = float(sample.shares @ ~inside) < MEDIAN_SHARE
        provisional = settings.robust and tube.narrow and few
        table = table.take(inside)
    if settings.robust and not timed:
        table = without_scattered(table)
    return Inliers(table, tube, provisional)
