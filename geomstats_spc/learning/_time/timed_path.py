"""Regress the points on their times, and decide whether that *path* is the final curve.

The paper's projection step gives each point its nearest position, so with large noise a
curve that winds through the data fits best. Accurate times prevent this overfitting,
and the curve is then the path that `SplineRegression` would fit. Times are *rough* if
the points' locations order them better than the times do, as with a few stages or noisy
times. The path is then only a start for the iteration. If the groups are trips, their
mean route takes the place of the path.

A point's *residual* is the vector to it from the path's point at the same time.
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
from geomstats_spc.learning._time.clocks import Clocks
from geomstats_spc.learning._time.course import with_adjacent_laps
from geomstats_spc.learning._time.observations import Observations
from geomstats_spc.learning._trips.ends import join_fixed_ends

#: A path needs this many distinct times.
MIN_TIMES_FOR_PATH = 3
#: Times can be rough only if the median residual is at least this many times the mean
#: spacing of the points along the path.
MIN_ROUGH_RESIDUAL_IN_SPACINGS = 2.0
#: Times are rough if the residuals' standard deviation along the path exceeds this
#: multiple of their standard deviation in a normal direction. Isotropic noise gives 1.
ROUGH_ANISOTROPY = 2.0
#: Times are also rough if the data's correlation dimension is below this, at the scale
#: of the residuals. A thin curve has dimension 1, and noise has at least 2.
THIN_DIMENSION = 1.4
#: That dimension needs a median of at least this many neighbours within the radius.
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
    #: The half-width of the equivalent running mean, as a fraction of the time range.
    half_width: float
    #: The median distance from a point to the path's point at the same time.
    median_residual: float
    #: Whether the path is the final curve, so that the iteration is skipped.
    is_the_curve: bool = False
    #: The lookup table from time to position, if the path gives one and is the curve.
    course: NDArray | None = None
    #: Whether the path is the mean route of trips.
    is_mean_route: bool = False


class _TimeScale(NamedTuple):
    """The map from the rows' progress to the scaled times of the path."""

    progress: NDArray
    scaled_times: NDArray
    #: Whether the scaled times are the user's times, rather than the progress.
    uses_given_times: bool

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
    """Return the path of the inliers, or None if the fit does not start from times.

    ``noise_dim`` is the number of normal directions in which the data scatters.
    """
    if options.init != "auto" or observations.sample.progress is None:
        return None
    sample, progress = inliers.samples.full.timed()
    if len(np.unique(progress)) < MIN_TIMES_FOR_PATH:
        return None

    assert observations.timing is not None
    if observations.timing.clocks.route is not None:
        return _path_of_trips(observations.timing.clocks, inliers, options)

    geometry = inliers.table.geometry
    periodic = observations.timing.period is not None
    closed = options.closed_options[0]
    time_scale = _make_time_scale(observations, progress, periodic)
    times = time_scale.scaled(progress)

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
    residuals = _Residuals.of(
        geometry, fit.path, searched, time_scale.scaled(searched_progress)
    )
    path = TimedPath(chain, progress, position, fit.half_width, residuals.median)

    # The path has no fixed ends, and it closes only with a period.
    may_be_the_curve = (
        _may_skip_iteration(options)
        and not options.settings.has_fixed_end
        and closed == periodic
        and time_scale.uses_given_times
    )
    if not may_be_the_curve or _are_rough(inliers, residuals, chain.length, noise_dim):
        return path
    if _leaves_out_undated_rows(inliers.table.sample, path):
        return path

    if not periodic:
        real_times = _times_of(observations, progress)
        course[0] = real_times.min() + np.ptp(real_times) * vertex_times
    return path._replace(is_the_curve=True, course=course)


def _path_of_trips(clocks: Clocks, inliers: Inliers, options: Options) -> TimedPath:
    """Return the mean route of the trips as their path."""
    route = clocks.route
    assert route is not None
    has_its_ends = not options.settings.has_fixed_end
    if not has_its_ends and route.chain.length > 0:
        joined = join_fixed_ends(route, options.settings.fixed_ends)
        if joined is not None:
            route = joined
            has_its_ends = True

    progress = clocks.progress[~np.isnan(clocks.progress)]
    position = route.position.clip(0, 1)
    if route.chain.closed:
        position, _ = unwrap_by_progress(position, progress, np.ones(len(progress)))

    path = TimedPath(
        chain=route.chain,
        progress=progress,
        position=position,
        half_width=route.half_width,
        median_residual=route.median_residual,
        is_mean_route=True,
    )
    is_whole = not _leaves_out_undated_rows(inliers.table.sample, path)
    is_the_curve = is_whole and has_its_ends and _may_skip_iteration(options)
    return path._replace(is_the_curve=is_the_curve)


def _may_skip_iteration(options: Options) -> bool:
    """Return whether the user has left the smoothing to the fit."""
    return options.smoother == "spline" and options.bandwidth is None


def unwrap_by_progress(
    position: NDArray, progress: NDArray, weights: NDArray
) -> tuple[NDArray, float]:
    """Add whole laps to positions on a loop, so that they rise with the progress.

    Also return how well the positions agree with the progress, from 0 to 1.
    """
    # The mean resultant vector of position - progress, taken as angles. Its length
    # measures their agreement, and its angle is the offset between them.
    resultant = np.average(np.exp(2j * np.pi * (position - progress)), weights=weights)
    expected_position = progress + np.angle(resultant) / (2 * np.pi)
    return position + np.rint(expected_position - position), float(abs(resultant))


def _times_of(observations: Observations, progress: NDArray) -> NDArray:
    """Return the folded times of rows with the given progress, on a shared clock."""
    timing = observations.timing
    assert timing is not None
    has_time = ~np.isnan(timing.folded)
    known_progress, rows = np.unique(
        timing.clocks.progress[has_time], return_index=True
    )
    return np.interp(progress, known_progress, timing.folded[has_time][rows])


def _make_time_scale(
    observations: Observations, progress: NDArray, periodic: bool
) -> _TimeScale:
    """Return the variable against which the path is fitted.

    That variable is the time if all the rows share one clock, and the progress if the
    groups have their own clocks. It is also the progress if a track mostly stands
    still: its stops have been thinned, so they span little progress and add little
    noise to the path.
    """
    assert observations.timing is not None
    has_own_clocks = observations.timing.clocks.backwards is not None
    uses_given_times = not has_own_clocks and observations.searched_rows is None

    distinct_progress = np.unique(progress)
    values = distinct_progress
    if uses_given_times:
        values = _times_of(observations, distinct_progress)
    if not periodic:
        values = (values - values[0]) / (values[-1] - values[0])
    return _TimeScale(distinct_progress, values, uses_given_times)


class _Residuals(NamedTuple):
    """The lengths of the residuals' components, tangent and normal to a path."""

    along: NDArray
    normal: NDArray

    @classmethod
    def of(
        cls, geometry: Geometry, path: HermitePath, sample: Sample, times: NDArray
    ) -> "_Residuals":
        """Split each point's residual into its tangent and normal components."""
        on_path, velocity = path.motion(geometry, times)
        residuals = geometry.log(sample.points, on_path)
        speed = geometry.norm(velocity, on_path)
        along = geometry.inner_product(residuals, velocity, on_path) / (speed + TINY)
        squared_normal = geometry.norm(residuals, on_path) ** 2 - along**2
        return cls(np.abs(along), np.sqrt(np.maximum(squared_normal, 0)))

    @property
    def median(self) -> float:
        """The median length of the whole residuals."""
        return float(np.median(np.hypot(self.along, self.normal)))


def _leaves_out_undated_rows(sample: Sample, path: TimedPath) -> bool:
    """Return whether too many of the rows without times lie far from the path."""
    undated = sample.take(np.isnan(np.asarray(sample.progress)))
    if undated.n_points == 0:
        return False
    # Adding the points' spacing keeps the limit positive for noise-free data.
    spacing = path.chain.length / sample.n_points
    is_far = (
        path.chain.locate(undated.points).dist
        > OUTLIER_DISTANCE_IN_MEDIANS * path.median_residual + spacing
    )
    return bool(undated.weights @ is_far > MAX_LEFT_OUT_FRACTION * sample.weights.sum())


def _are_rough(
    inliers: Inliers, residuals: _Residuals, length: float, noise_dim: float
) -> bool:
    """Return whether the points' locations order them better than their times do."""
    table = inliers.table
    # In a space of one dimension, any noise lies along the path and looks like a curve.
    if table.geometry.dim < 2:
        return False
    spacing = length / table.sample.n_points
    if residuals.median < MIN_ROUGH_RESIDUAL_IN_SPACINGS * spacing:
        return False

    # Convert each median to a standard deviation, assuming Gaussian noise.
    along = np.median(residuals.along) / stats.chi.median(1)
    normal = np.median(residuals.normal) / stats.chi.median(noise_dim)
    if along > ROUGH_ANISOTROPY * normal:
        return True

    # Uninformative times give a path with arbitrary tangents, so the test above fails.
    # Test instead whether the data is one-dimensional at the scale of the residuals.
    radii = (residuals.median, residuals.median / 2)
    return any(
        _correlation_dimension(table.distances, radius) < THIN_DIMENSION
        for radius in radii
    )


def _correlation_dimension(distances: NDArray, radius: float) -> float:
    """Return the correlation dimension of points at the scale of ``radius``.

    It is the median of log2(N(radius) / N(radius / 2)), where N(r) counts a point's
    neighbours within r. It is infinite if there are too few neighbours for an estimate.
    """
    n_within_radius = np.count_nonzero(distances < radius, axis=1) - 1
    if np.median(n_within_radius) < MIN_NEIGHBORS_FOR_DIMENSION:
        return np.inf
    n_within_half = np.count_nonzero(distances < radius / 2, axis=1) - 1
    growth = np.maximum(n_within_radius, 1) / (n_within_half + TINY)
    return float(np.log2(np.median(growth)))
