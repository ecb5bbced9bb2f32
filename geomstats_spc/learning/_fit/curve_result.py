"""The result of fitting a `PrincipalCurve`, and the last steps that complete it.

The estimator copies its attributes from a `CurveResult`, and the warnings and the fit
in a tangent space read the same object.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._core.final import Fit
from geomstats_spc.learning._core.likelihood import Background, Density, fit_density
from geomstats_spc.learning._core.orientation import (
    place_start,
    positions_after_orienting,
)
from geomstats_spc.learning._core.projection import TimedChain, project
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._fit.candidates import fit_alternatives
from geomstats_spc.learning._fit.selection import Selection
from geomstats_spc.learning._outliers.background import Inliers
from geomstats_spc.learning._outliers.streams import Verdict
from geomstats_spc.learning._plain.algorithm import Run
from geomstats_spc.learning._time.few_times import apply_few_times
from geomstats_spc.learning._time.observations import Observations
from geomstats_spc.learning._time.schedule import Schedule
from geomstats_spc.learning._time.scheduling import build_schedule
from geomstats_spc.learning._time.timed_path import TimedPath


class CurveResult(NamedTuple):
    """The outputs of a principal curve fit, and the results of its steps."""

    #: The final curve, which starts and runs as the user asked.
    curve: Chain
    #: Clearly different curves that were nearly as good, best first.
    alternatives: list[Chain]
    #: Each row's position on the curve. Rows of weight zero have one too.
    positions: NDArray
    #: False for each row that was set aside.
    inlier_mask: NDArray
    #: The model of the data around the curve, which gives scores and intervals.
    density: Density
    #: The tables between times and positions, if the fit had times.
    schedule: Schedule | None
    #: The last run of the iteration, with its errors.
    run: Run

    # The remaining fields hold what each step returned. After a fit that started in a
    # tangent space, their points and curves are in the coordinates of that space.
    options: Options
    observations: Observations
    selection: Selection
    fit: Fit
    #: The path through the times, if that is the curve.
    path: TimedPath | None
    #: What the search for a curve in a background has shown.
    verdict: Verdict = Verdict.NO_BACKGROUND
    #: If the curve is a stream's own, the fraction of it over which it was smoothed.
    stream_smoothing: float | None = None


def fit_of_path(
    selection: Selection, sample: Sample, noise_dim: float, options: Options
) -> Fit:
    """Return the fit whose curve is the selected path itself, with no iteration."""
    curve = selection.start.shape
    assert isinstance(curve, Chain)
    if options.n_vertices is not None:
        curve = curve.resample(options.n_vertices)
    located = project(curve, sample, options.settings.projection)
    error = float(sample.weights @ located.dist**2)
    return Fit(
        run=Run(curve, located.position, located.dist, errors=[error], failure=""),
        sample=sample,
        bandwidth=selection.bandwidth,
        settings=options.settings,
        noise_dim=noise_dim,
        n_vertices=options.n_vertices,
        smoother="spline",
    )


def complete_result(
    options: Options,
    observations: Observations,
    samples: Subsamples,
    inliers: Inliers,
    selection: Selection,
    background: Background,
    fit: Fit,
    path: TimedPath | None = None,
) -> CurveResult:
    """Orient a fitted curve, place every row on it, and fit the density around it.

    ``samples`` has all the points, and ``inliers`` has the points that the fit used.
    ``path`` is given if the fit's curve is the path through the times.
    """
    settings = options.settings
    has_times = observations.timing is not None
    width = selection.bandwidth * settings.kernel.width

    curve = fit.run.curve
    if observations.sample.dated is not None:
        may_reverse = not settings.has_fixed_end
        curve, observations = apply_few_times(curve, observations, may_reverse)
    curve = _orient(curve, fit, inliers.samples.tuning, selection, options, has_times)

    inlier_mask = inliers.mask(observations.data.points)
    schedule = None
    if has_times:
        schedule, positions = _schedule(
            curve, fit, path, observations, inlier_mask, options, width
        )
    else:
        positions = _place_rows(curve, fit, observations, inliers, inlier_mask)

    located = _locate_for_density(curve, fit, samples.tuning, has_times)
    outliers_were_set_aside = inliers.samples.tuning is not samples.tuning
    robust = settings.robust or outliers_were_set_aside
    density = fit_density(samples.tuning, curve, located, background, width, robust)
    # The margin allows for the rounding of a later projection.
    farthest = fit.run.dist.max() * (1 + ROUNDING**0.5) + density.noise * ROUNDING**0.5
    density = density._replace(member_distance=float(farthest))

    return CurveResult(
        curve=curve,
        alternatives=fit_alternatives(selection, settings),
        positions=positions,
        inlier_mask=inlier_mask,
        density=density,
        schedule=schedule,
        run=fit.run,
        options=options,
        observations=observations,
        selection=selection,
        fit=fit,
        path=path,
    )


def _orient(
    curve: Chain,
    fit: Fit,
    sample: Sample,
    selection: Selection,
    options: Options,
    has_times: bool,
) -> Chain:
    """Return the fitted curve with its final first point and direction."""
    # The run's positions save a projection, if the run projected exactly and freely.
    position = None
    if _projects_onto_nearest_points(fit, has_times):
        position = fit.locate(sample).position

    start_was_given = selection.start.name == "given"
    return place_start(
        curve, start_was_given, sample, options.settings, options.origin, position
    )


def _schedule(
    curve: Chain,
    fit: Fit,
    path: TimedPath | None,
    observations: Observations,
    inlier_mask: NDArray,
    options: Options,
    width: float,
) -> tuple[Schedule, NDArray]:
    """Return the schedule of the oriented curve, and the position of every row."""
    if path is None:
        return build_schedule(
            curve, observations, inlier_mask, options, width / 2, None
        )

    course = None
    if path.course is not None:
        course = _course_after_orienting(path, fit.run.curve, curve)
    # Another projection of large data would be slow.
    located = None
    if fit.sample is observations.sample and options.origin is None:
        located = Located(fit.run.position, fit.run.dist)

    # The constraint of a path already has the margin that its noise needs.
    margin = 0.0
    return build_schedule(
        curve, observations, inlier_mask, options, margin, course, located
    )


def _course_after_orienting(path: TimedPath, before: Chain, after: Chain) -> NDArray:
    """Return a path's table from time to position, once ``origin`` has been applied."""
    assert path.course is not None
    assert isinstance(before, TimedChain)
    assert isinstance(after, TimedChain)
    shift = after.constraint.position[0] - before.constraint.position[0]
    times, positions = path.course
    return np.array([times, positions + shift])


def _place_rows(
    curve: Chain,
    fit: Fit,
    observations: Observations,
    inliers: Inliers,
    inlier_mask: NDArray,
) -> NDArray:
    """Return the position of every row of the data on a curve without times."""
    data = observations.data
    positions = np.empty(data.n_points)
    is_placed = np.zeros(data.n_points, dtype=bool)

    # The last run on large data has projected the rows in their given order. Its
    # positions are used again, since another projection would be slow.
    if inliers.samples.keeps_row_order:
        positions_of_run = positions_after_orienting(fit.run, curve)
        if positions_of_run is not None:
            is_placed = observations.is_fitted & inlier_mask
            positions[is_placed] = positions_of_run

    other_rows = data.where(~is_placed)
    positions[~is_placed] = project(curve, other_rows, fit.settings.projection).position
    return positions


def _locate_for_density(
    curve: Chain, fit: Fit, sample: Sample, has_times: bool
) -> Located:
    """Project the points onto the oriented curve, ignoring any times."""
    if fit.sample is sample and _projects_onto_nearest_points(fit, has_times):
        position = positions_after_orienting(fit.run, curve)
        if position is not None:
            return Located(position, fit.run.dist)
    return curve.locate(sample.points)


def _projects_onto_nearest_points(fit: Fit, has_times: bool) -> bool:
    """Return whether the run was free to place each point anywhere on the curve."""
    return fit.settings.projection == "exact" and not has_times
