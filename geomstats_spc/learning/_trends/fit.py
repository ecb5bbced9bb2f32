"""Fit the trend of every feature along every lineage.

A *gap* is a long stretch of a lineage without any point. A trend is fitted across its
gaps, but it is reported only outside them.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.learning._trends.features import FeatureTable
from geomstats_spc.learning._trends.lineages import LineagePoints
from geomstats_spc.learning._trends.spline import N_TREND_FOLDS, TrendSmoother
from geomstats_spc.learning.exceptions import FitWarning

#: A trend is evaluated at this many evenly spaced positions.
N_TREND_POSITIONS = 100
#: By default, a gap is longer than this fraction of the range of the positions.
DEFAULT_TREND_GAP = 0.1
#: A gap is also longer than this many mean steps between the positions, since shorter
#: stretches are often empty by chance.
TREND_GAP_IN_STEPS = 5
#: The features are made dense in blocks of at most this many values, to save memory.
FEATURE_BLOCK_SIZE = 2**20
#: Positions that differ by less than this fraction of the largest one count as equal.
TREND_POSITION_TOLERANCE = 1e-9


class Trend(NamedTuple):
    """The trend of one feature along one lineage."""

    #: The index of the feature, and the index of the lineage.
    feature: int
    lineage: int
    #: Evenly spaced positions, from the lineage's first point to its last.
    position: NDArray
    #: False for each position that lies in a gap.
    has_points: NDArray
    #: The trend at each position, and the half-width of its confidence band.
    value: NDArray
    radius: NDArray
    #: The fraction of the feature's variance that is explained on held-out points.
    explained: float


def fit_trends(
    points: LineagePoints,
    features: FeatureTable,
    level: float,
    max_gap: float = DEFAULT_TREND_GAP,
) -> list[Trend]:
    """Return the trends, sorted by feature and lineage, and warn of any missing ones.

    ``level`` is the confidence level of the bands. A stretch without points is a gap if
    it is longer than the fraction ``max_gap`` of the range of the lineage's positions.
    """
    lineages = []
    for index, is_member in enumerate(points.is_member.T):
        lineages.append(_Lineage(index, points, is_member, level, max_gap))

    trends: list[Trend] = []
    n_features = len(features.names)
    for chunk in chunks(n_features, len(points.position), size=FEATURE_BLOCK_SIZE):
        values = features.columns(chunk)
        indices = np.arange(chunk.start, chunk.stop)
        is_finite = np.isfinite(values)
        is_complete = is_finite.all(axis=0)
        complete_values = values.compress(is_complete, axis=1)
        for lineage in lineages:
            trends.extend(lineage.trends(complete_values, indices[is_complete]))

        # A feature with missing values has its own points, and so its own smoother.
        for column in np.flatnonzero(~is_complete):
            for index, is_member in enumerate(points.is_member.T):
                has_value = is_member & is_finite[:, column]
                lineage = _Lineage(index, points, has_value, level, max_gap)
                trends.extend(lineage.trends(values[:, [column]], indices[[column]]))

    _warn_of_missing_trends(trends, points, features)
    return sorted(trends, key=lambda trend: (trend.feature, trend.lineage))


class _Lineage:
    """Fits trends to the points of one lineage that the mask ``is_used`` selects."""

    def __init__(
        self,
        index: int,
        points: LineagePoints,
        is_used: NDArray,
        level: float,
        max_gap: float,
    ) -> None:
        self._index = index
        self._rows = np.flatnonzero(is_used)
        self._smoother = None
        position = points.position[self._rows]
        if _count_distinct(position) < N_TREND_FOLDS:
            return

        first = 0.0 if points.closed else position.min()
        last = 1.0 if points.closed else position.max()
        times = (position - first) / (last - first)
        grid = np.linspace(0, 1, N_TREND_POSITIONS)
        self._position = np.linspace(first, last, N_TREND_POSITIONS)
        self._has_points = ~_are_in_gaps(grid, times, points.closed, max_gap)
        self._smoother = TrendSmoother(times, grid, periodic=points.closed, level=level)

    def trends(self, values: NDArray, features: NDArray) -> Iterator[Trend]:
        """Yield the trend of each column of ``values``, unless the points are too few.

        ``values`` has a row for every point, and ``features`` the index of each column.
        """
        if self._smoother is None or len(features) == 0:
            return
        fitted = self._smoother.fit(values[self._rows])
        for column, feature in enumerate(features.tolist()):
            yield Trend(
                feature=feature,
                lineage=self._index,
                position=self._position,
                has_points=self._has_points,
                value=fitted.trend[column],
                radius=fitted.radius[column],
                explained=float(fitted.explained[column]),
            )


def _count_distinct(position: NDArray) -> int:
    """Return the number of positions that differ by more than rounding errors."""
    tolerance = TREND_POSITION_TOLERANCE * np.abs(position).max(initial=0.0)
    steps = np.diff(np.sort(position), prepend=-np.inf)
    return int(np.count_nonzero(steps > tolerance))


def _are_in_gaps(
    grid: NDArray, times: NDArray, closed: bool, max_gap: float
) -> NDArray:
    """Return the mask of the grid's times that lie in gaps. All times are in [0, 1]."""
    times = np.unique(times)
    longest_step = max(max_gap, TREND_GAP_IN_STEPS / len(times))
    if closed:
        times = np.concatenate([times[-1:] - 1, times, times[:1] + 1])
    after = np.searchsorted(times, grid).clip(1, len(times) - 1)
    return np.asarray(times[after] - times[after - 1] > longest_step)


def _warn_of_missing_trends(
    trends: list[Trend], points: LineagePoints, features: FeatureTable
) -> None:
    """Warn if a feature has no trend along some lineage, and name the first case."""
    is_missing = np.ones((len(features.names), len(points.names)), bool)
    for trend in trends:
        is_missing[trend.feature, trend.lineage] = False
    if not is_missing.any():
        return
    feature, lineage = np.argwhere(is_missing)[0]
    warnings.warn(
        f"{is_missing.sum()} of the {is_missing.size} trends were left out, because "
        f"a trend needs values at {N_TREND_FOLDS} or more distinct positions. The "
        f"first is that of the feature '{features.names[feature]}' along the lineage "
        f"'{points.names[lineage]}'.",
        FitWarning,
        stacklevel=4,
    )
