"""The path of a curve's points against their times, and whether it is the curve itself.

The projection step lets each point choose its place on the curve. In wide noise, a
curve that winds through the data then fits best. Good times take that freedom away, so
the curve is then the path that `SplineRegression` would fit. Times are *rough* if they
are only stages, or are noisy, so that the points' places tell their order better. The
path is then only a start for the iteration.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE_IN_MEDIANS
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._outliers.background import Inliers
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.fit import fit_path
from geomstats_spc.learning._paths.hermite import HermitePath
from geomstats_spc.learning._time.course import with_adjacent_laps
from geomstats_spc.learning._time.observations import Observations

#: A path needs this many distinct times.
MIN_TIMES_OF_A_PATH = 3
#: The places can improve on the times only if the median point misses the path by this
#: many times the mean spacing of the points along it.
ROUGH_MISS_SPACINGS = 2.0
#: Times are rough if the points scatter this many times as far along the path as in
#: each direction across it. Noise that has no preferred direction gives 1.
ROUGH_ALONG_RATIO = 2.0
#: Times are also rough if the data has a dimension below this, at the scale of its
#: misses. A thin curve has dimension 1, and noise has at least 2.
THIN_DIMENSION = 1.4
#: That dimension is measured only if the median point has this many neighbours there.
MIN_NEIGHBORS_FOR_DIMENSION = 4
#: The path is not the whole curve if more than this fraction of the data has no time
#: and lies far from it.
MAX_LEFT_OUT_FRACTION = 0.01


class TimedPath(NamedTuple):
    """The path of the inliers, as a polyline."""

    chain: Chain
    #: The progress and the position on the chain of the rows that the path was fitted
    #: to. On a loop, the position rises with the progress and is not wrapped.
    progress: NDArray
    position: NDArray
    #: The half-width of the equivalent running mean, as a fraction of the times' range.
    half_width: float
    #: The median distance from a point to the path's point at the same time.
    median_miss: float
    #: The table from time to position if the path is the curve, and otherwise None.
    course: NDArray | None

    @property
    def is_the_curve(self) -> bool:
        """Whether the times say more than the places, so that nothing is iterated."""
        return self.course is not None


class _Clock(NamedTuple):
    """The map from the rows' progress to the scaled times of the path."""

    progress: NDArray
    scaled_times: NDArray
    #: Whether those are the user's times. If not, they are the progress itself.
    is_real: bool

    def scaled(self, progress: NDArray) -> NDArray:
        """Return the scaled times of rows with the given progress."""
        return np.interp(progress, self.progress, self.scaled_times)


def fit_timed_path(
    observations: Observations,
    inliers: Inliers,
    options: Options,
    noise_dim: float,
    seed: int,
) -> TimedPath | None:
    """Return the path of the inliers, or None if the fit does not start from times."""
    if options.init != "auto" or observations.sample.progress is None:
        return None
    sample, progress = inliers.samples.full.timed()
    if len(np.unique(progress)) < MIN_TIMES_OF_A_PATH:
        return None

    assert observations.timing is not None
    geometry = inliers.table.geometry
    periodic = observations.timing.period is not None
    closed = options.closed_options[0]
    clock = _make_clock(observations, progress, periodic)
    times = clock.scaled(progress)

    no_errors = np.zeros(sample.n_points)
    data = DatedPoints(
        times, sample.points, sample.weights, no_errors, no_errors, sample.groups
    )
    fit = fit_path(geometry, data, periodic=periodic, seed=seed)
    vertex_times = fit.path.vertex_times
    chain = Chain.joining(geometry, fit.path.chain(geometry).vertices, closed)

    course = np.array([vertex_times, chain.positions])
    if periodic:
        course = with_adjacent_laps(course)
    position = np.interp(times, course[0], course[1])

    searched, searched_progress = inliers.table.sample.timed()
    misses = _Misses.of(geometry, fit.path, searched, clock.scaled(searched_progress))
    path = TimedPath(
        chain, progress, position, fit.half_width, misses.median, course=None
    )

    # The path has no fixed ends, and it closes only with a period.
    may_be_the_curve = (
        options.smoother == "spline"
        and options.bandwidth is None
        and not options.settings.has_fixed_end
        and closed == periodic
        and clock.is_real
    )
    if not may_be_the_curve or _are_rough(inliers, misses, chain.length, noise_dim):
        return path
    if _leaves_out_undated_rows(inliers.table.sample, chain, misses):
        return path

    if not periodic:
        real_times = _times_of(observations, progress)
        course[0] = real_times.min() + np.ptp(real_times) * vertex_times
    return path._replace(course=course)


def _times_of(observations: Observations, progress: NDArray) -> NDArray:
    """Return the folded times of rows with the given progress, on a shared clock."""
    timing = observations.timing
    assert timing is not None
    has_time = ~np.isnan(timing.folded)
    known_progress, rows = np.unique(
        timing.clocks.progress[has_time], return_index=True
    )
    return np.interp(progress, known_progress, timing.folded[has_time][rows])


def _make_clock(
    observations: Observations, progress: NDArray, periodic: bool
) -> _Clock:
    """Return the variable against which the path is fitted.

    That is the time, if all the rows share one clock. It is the progress if the groups
    have their own clocks. It is the progress too if a track mostly stands still, since
    its stops then take up little of that variable, and cannot fill the path with noise.
    """
    assert observations.timing is not None
    has_own_clocks = observations.timing.clocks.backwards is not None
    is_real = not has_own_clocks and observations.searched_rows is None

    distinct_progress = np.unique(progress)
    values = distinct_progress
    if is_real:
        values = _times_of(observations, distinct_progress)
    if not periodic:
        values = (values - values[0]) / (values[-1] - values[0])
    return _Clock(distinct_progress, values, is_real)


class _Misses(NamedTuple):
    """The vectors from a path to points at the same times, by their lengths."""

    along: NDArray
    across: NDArray

    @classmethod
    def of(
        cls, geometry: Geometry, path: HermitePath, sample: Sample, times: NDArray
    ) -> "_Misses":
        """Split each point's residual into its parts along and across the path."""
        on_path, velocity = path.motion(geometry, times)
        residuals = geometry.log(sample.points, on_path)
        speed = geometry.norm(velocity, on_path)
        along = geometry.inner_product(residuals, velocity, on_path) / (speed + TINY)
        squared_across = geometry.norm(residuals, on_path) ** 2 - along**2
        return cls(np.abs(along), np.sqrt(np.maximum(squared_across, 0)))

    @property
    def median(self) -> float:
        """The median length of the whole residuals."""
        return float(np.median(np.hypot(self.along, self.across)))


def _leaves_out_undated_rows(sample: Sample, chain: Chain, misses: _Misses) -> bool:
    """Return whether rows without times lie along a part that the path lacks."""
    undated = sample.take(np.isnan(np.asarray(sample.progress)))
    if undated.n_points == 0:
        return False
    spacing = chain.length / sample.n_points
    is_far = (
        chain.locate(undated.points).dist
        > OUTLIER_DISTANCE_IN_MEDIANS * misses.median + spacing
    )
    return bool(undated.weights @ is_far > MAX_LEFT_OUT_FRACTION * sample.weights.sum())


def _are_rough(
    inliers: Inliers, misses: _Misses, length: float, noise_dim: float
) -> bool:
    """Return whether the points' places tell their order better than their times do."""
    table = inliers.table
    # In a space of one dimension, any noise lies along the path and looks like a curve.
    if table.geometry.dim < 2:
        return False
    spacing = length / table.sample.n_points
    if misses.median < ROUGH_MISS_SPACINGS * spacing:
        return False

    # Both medians are turned into the standard deviation of Gaussian noise.
    along = np.median(misses.along) / stats.chi.median(1)
    across = np.median(misses.across) / stats.chi.median(noise_dim)
    if along > ROUGH_ALONG_RATIO * across:
        return True

    # Times that say nothing give a path that says nothing about directions either. The
    # data then shows itself as a curve if it is thin, at or just below that scale.
    radii = (misses.median, misses.median / 2)
    return any(
        _dimension_at(table.distances, radius) < THIN_DIMENSION for radius in radii
    )


def _dimension_at(distances: NDArray, radius: float) -> float:
    """Return the correlation dimension of points between a radius and its half.

    It is infinite if the points have too few neighbours there to tell.
    """
    n_within_radius = np.count_nonzero(distances < radius, axis=1) - 1
    if np.median(n_within_radius) < MIN_NEIGHBORS_FOR_DIMENSION:
        return np.inf
    n_within_half = np.count_nonzero(distances < radius / 2, axis=1) - 1
    growth = np.maximum(n_within_radius, 1) / (n_within_half + TINY)
    return float(np.log2(np.median(growth)))
