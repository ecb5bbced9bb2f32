"""The rows of a curve's fit, with their groups and their checked times.

`observe` reads the ``times`` and ``groups`` of ``fit``, corrects the times that
contradict the points' locations, and gives each row its progress. The *fitted* rows are
the rows of positive weight, and a *dated* row has a time. *Folding* replaces a time by
its phase within the period. A *clock* maps times to progress, and a *track* is a
sequence of points that are close together when sorted by time.
"""

from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.sample import SEARCH_SIZE, Sample
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.background import far_outliers, wide_tube
from geomstats_spc.learning._outliers.signs import has_flips_in_time
from geomstats_spc.learning._outliers.times import TimeCheck, check_tracks
from geomstats_spc.learning._time.clocks import Clocks, progress_of
from geomstats_spc.learning._time.reading import (
    Times,
    check_groups,
    check_times,
    fold,
    read_period,
)
from geomstats_spc.learning._time.stops import Thinning, thin_stops

#: Groups can keep their own clocks if they average at least this many dated rows.
MIN_DATED_ROWS_PER_CLOCK = 10


class Timing(NamedTuple):
    """The times of a fit, as they were given and as they were corrected."""

    #: The times as they were read, with their kind and their unit.
    given: Times
    #: The period, in the unit of the values, if the times are folded.
    period: float | None
    #: The corrected time of every row, before any folding. NaN if there is none.
    times: NDArray
    #: The corrected times of the fitted rows, folded by the period.
    folded: NDArray
    #: The progress of the fitted rows, on one clock or on the clocks of their groups.
    clocks: Clocks
    #: The tracks that the fitted rows form, and the jumps in their times.
    check: TimeCheck
    #: Indices into the fitted rows of the points whose times contradict their
    #: locations.
    misdated_rows: NDArray
    #: Whether a track jumps to the antipode, which is a sign flip and not a wrong time.
    has_flipped_signs: bool


class Observations(NamedTuple):
    """The data of a fit, with the groups and the times of its rows."""

    #: All the rows, with the codes of their groups.
    data: Sample
    #: The fitted rows, with the codes of their groups and with their progress.
    sample: Sample
    #: The user's label for each code of a group.
    group_labels: NDArray | None = None
    timing: Timing | None = None
    #: A mask of the fitted rows that may be in the search sample. None means all.
    searched_rows: NDArray | None = None

    @property
    def is_fitted(self) -> NDArray:
        """A mask of the rows of ``data`` that are in ``sample``."""
        return self.data.weights > 0


def observe(
    geometry: Geometry,
    data: Sample,
    times: Array,
    groups: Array,
    period: Any,
    options: Options,
) -> Observations:
    """Check the times and the groups of a fit, and attach them to its rows."""
    group_labels = None
    if groups is not None:
        codes, group_labels = check_groups(groups, data.weights)
        data = data._replace(groups=codes)
    observations = Observations(data, data.positive(), group_labels)
    if times is None:
        return observations

    given = check_times(times, data.weights, period)
    period = read_period(period, given)
    fitted_times = given.values[observations.is_fitted]
    if options.automatic and _has_few_times(fitted_times, observations.sample):
        return _with_few_times(observations, given, period)
    return _with_times(geometry, observations, given, period, options)


def _has_few_times(times: NDArray, sample: Sample) -> bool:
    """Return whether most rows lack a time, and no group could have its own clock."""
    n_dated = np.count_nonzero(~np.isnan(times))
    if n_dated >= len(times) / 2:
        return False
    if sample.groups is None:
        return True
    n_groups = sample.groups.max() + 1
    return bool(n_dated < MIN_DATED_ROWS_PER_CLOCK * n_groups)


def _with_few_times(
    observations: Observations, given: Times, period: float | None
) -> Observations:
    """Attach times that help to choose the route, and constrain no projection.

    The times are too few to form a track, so ``few_times`` checks them later, against
    the fitted curve.
    """
    sample = observations.sample
    fitted_times = given.values[observations.is_fitted]
    folded = fold(fitted_times, period)
    progress = weighted_ranks(folded, sample.weights)
    timing = Timing(
        given=given,
        period=period,
        times=given.values.copy(),
        folded=folded,
        clocks=Clocks(progress),
        check=TimeCheck(fitted_times, shifted=[], unmended=[], tracks=[]),
        misdated_rows=np.zeros(0, dtype=int),
        has_flipped_signs=False,
    )
    return observations._replace(sample=sample._replace(dated=progress), timing=timing)


def _with_times(
    geometry: Geometry,
    observations: Observations,
    given: Times,
    period: float | None,
    options: Options,
) -> Observations:
    """Attach times that keep each point to its own part of the curve."""
    sample = observations.sample
    fitted_times = given.values[observations.is_fitted]

    # Check the times against the locations. Only an automatic fit corrects them.
    has_flipped_signs = has_flips_in_time(geometry, sample, fitted_times)
    may_shift = options.automatic and period is None and not has_flipped_signs
    check = check_tracks(geometry, sample, fitted_times, may_shift)
    is_misdated = np.isnan(check.times) & ~np.isnan(fitted_times)
    times = given.values.copy()
    if options.automatic:
        times[observations.is_fitted] = check.times
    folded = fold(times[observations.is_fitted], period)

    thinning = Thinning(sample.weights, searched_rows=None)
    if options.automatic:
        thinning = thin_stops(geometry, sample, check, folded)

    # One outlier would hide how well the clocks of the groups agree.
    if sample.groups is not None:
        folded = _without_outliers(geometry, sample, folded, thinning.searched_rows)

    thinned_sample = sample._replace(weights=thinning.weights)
    closed = options.closed_options[0]
    clocks = progress_of(geometry, thinned_sample, folded, closed)

    timing = Timing(
        given=given,
        period=period,
        times=times,
        folded=folded,
        clocks=clocks,
        check=check,
        misdated_rows=np.flatnonzero(is_misdated),
        has_flipped_signs=has_flipped_signs,
    )
    return observations._replace(
        sample=sample._replace(progress=clocks.progress),
        timing=timing,
        searched_rows=thinning.searched_rows,
    )


def _without_outliers(
    geometry: Geometry, sample: Sample, times: NDArray, searched_rows: NDArray | None
) -> NDArray:
    """Return the times with NaN for the far outliers, unless that would leave none."""
    searched = sample if searched_rows is None else sample.take(searched_rows)
    table = DistanceTable(geometry, searched.canonical(geometry, SEARCH_SIZE))
    is_subsample = sample.n_points > SEARCH_SIZE
    tube = wide_tube(table, far_outliers(table), is_subsample)
    if tube is None:
        return times

    times_of_inliers = np.where(tube.holds(sample.points), times, np.nan)
    if np.isnan(times_of_inliers).all():
        return times
    return times_of_inliers
