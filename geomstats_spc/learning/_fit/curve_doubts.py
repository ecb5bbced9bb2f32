"""The reasons to doubt a fitted curve, read from its `CurveResult`.

Nothing here changes a fit. A *route* is a rough curve through the points, and the
routes that came close to the chosen route are the estimator's ``alternatives_``.
"""

from collections.abc import Iterator

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.learning._choice.score import Choice
from geomstats_spc.learning._core.order import DIFFERENT_ORDER_BELOW
from geomstats_spc.learning._core.sample import SEARCH_SIZE
from geomstats_spc.learning._fit.curve_result import CurveResult
from geomstats_spc.learning._fit.data_doubts import (
    MIN_CONFIDENCE,
    MIN_POINTS_TO_TEST_SHAPE,
    doubt_about_data,
    has_opposite_pieces,
    is_branched,
)
from geomstats_spc.learning._fit.doubts import Doubt, Finding
from geomstats_spc.learning._fit.selection import Selection
from geomstats_spc.learning._outliers.signs import is_cut_by_a_hemisphere
from geomstats_spc.learning._outliers.streams import Verdict
from geomstats_spc.learning._time.clocks import MIN_TRIP_CORRELATION
from geomstats_spc.learning._time.observations import Timing

#: A curve that traces the laps of a loop is in doubt if the confidence of its choice is
#: below this. A higher limit warns of more wrong fits, and also of more correct fits.
MIN_LAPS_CONFIDENCE = 0.85

#: A loop has no hole if the data is denser inside than on it, along more than this
#: fraction of its length. Where a track runs back along itself, that holds for half of
#: the length.
MAX_FILLED_FRACTION = 2 / 3
#: Density is estimated from the k nearest points, with k = n_points // this number.
POINTS_PER_DENSITY_NEIGHBOR = 20
#: The smallest such k.
MIN_DENSITY_NEIGHBORS = 3
#: Two vertices are on opposite sides of a loop if they are at least this fraction of a
#: lap apart.
MIN_OPPOSITE_SEPARATION = 0.25

#: A curve that was chosen on many points has folded if the iteration makes it more than
#: this many times as long as its start. On few points, a correct curve often grows as
#: much.
MAX_GROWTH = 1.5
#: The length of a start is measured on this many vertices.
MEASURED_VERTICES = 2000

#: Trips do not run one way along the route if more than this fraction of the points was
#: placed by geometry. A few points are, on any trip that wanders.
MAX_ASTRAY_FRACTION = 0.1
#: Trips share no route if they advance along their mean by less than this fraction of
#: their own length. Migrating birds, which wander a good deal, reach about 0.7.
MIN_ADVANCE_FRACTION = 0.5
#: A warning names at most this many trips of each route.
MAX_LISTED_TRIPS = 50

#: The doubt that each verdict on a curve in a background raises.
DOUBT_OF_VERDICT = {
    Verdict.LIKELY: Doubt.LIKELY_BACKGROUND,
    Verdict.EVEN_REGION: Doubt.EVENLY_FILLED_REGION,
    Verdict.NO_STREAM: Doubt.NO_CURVE_IN_BACKGROUND,
    Verdict.ALL_MEMBERS: Doubt.NO_BACKGROUND_FOUND,
    Verdict.FAINT: Doubt.FAINT_CURVE,
    Verdict.ONE_OF_SEVERAL: Doubt.SEVERAL_CURVES,
}


def curve_doubts(result: CurveResult) -> Iterator[Finding]:
    """Yield each reason why the user should look at a fitted curve."""
    yield from _doubts_about_outliers(result)

    # A stream is not chosen among routes, so the doubts about its shape do not apply.
    is_ordinary = result.density.surroundings is None
    if is_ordinary and result.verdict is not Verdict.NO_STREAM:
        finding = _doubt_about_shape(result)
        if finding is not None:
            yield finding
    if result.verdict in DOUBT_OF_VERDICT:
        yield Finding(DOUBT_OF_VERDICT[result.verdict])

    if _has_folded(result):
        yield Finding(Doubt.FOLDED_CURVE)

    # Flipped signs look like jumps in time, and have their own warning.
    timing = result.observations.timing
    if timing is not None and not timing.has_flipped_signs:
        yield from _doubts_about_times(result, timing)
        yield from _doubts_about_trips(result, timing)

    if result.options.spline_was_requested and result.fit.smoother != "spline":
        yield Finding(Doubt.SPLINE_REFUSED)


def _doubts_about_outliers(result: CurveResult) -> Iterator[Finding]:
    """Yield a finding if any point of positive weight was set aside."""
    observations = result.observations
    is_set_aside = observations.is_fitted & ~result.inlier_mask
    count = is_set_aside.sum()
    has_background = result.density.surroundings is not None
    if count == 0 or (has_background and result.options.background):
        return

    timing = observations.timing
    if timing is not None and np.isnan(timing.times[is_set_aside]).all():
        yield Finding(Doubt.OUTLIERS_WITHOUT_TIMES, count=count)
    elif has_background:
        yield Finding(Doubt.BACKGROUND_SET_ASIDE, count=count)
    else:
        yield Finding(Doubt.CURVE_OUTLIERS, count=count)


def _doubt_about_shape(result: CurveResult) -> Finding | None:
    """Return the first reason, if any, to doubt the overall course of the curve."""
    options = result.options
    selection = result.selection
    table = selection.table
    if table.sample.n_points < MIN_POINTS_TO_TEST_SHAPE:
        return None
    if _has_flipped_signs(result):
        # Signs that are arbitrary, and not merely kept positive, have their own
        # message.
        if has_opposite_pieces(table):
            return Finding(Doubt.OPPOSITE_PIECES)
        return Finding(Doubt.FLIPPED_SIGNS)
    if not options.automatic:
        return None

    finding = doubt_about_data(table)
    if finding is not None:
        return finding
    if _trips_go_their_own_ways(result):
        return Finding(Doubt.NO_SHARED_ROUTE)
    if selection.is_blob:
        return Finding(Doubt.NO_CURVE)
    if selection.choice is not None and is_branched(table, selection.choice.best):
        return Finding(Doubt.BRANCHED_DATA)

    choice = selection.deciding_choice
    if choice is None:
        return None
    finding = _doubt_about_alternatives(choice)
    if finding is not None:
        return finding

    closure_was_chosen = options.init == "auto" and len(options.closed_options) > 1
    if closure_was_chosen and choice.best.closed and _has_no_hole(selection, choice):
        return Finding(Doubt.LOOP_WITHOUT_HOLE)
    return None


def _trips_go_their_own_ways(result: CurveResult) -> bool:
    """Return whether most of the trips' motion is not along their mean route."""
    timing = result.observations.timing
    if timing is None or timing.clocks.route is None:
        return False
    # Noise lengthens a trip too, but its offsets are not correlated.
    route = timing.clocks.route
    are_smooth = route.offset_correlation >= MIN_TRIP_CORRELATION
    return are_smooth and route.advance_fraction < MIN_ADVANCE_FRACTION


def _has_flipped_signs(result: CurveResult) -> bool:
    """Return whether the data looks like axes with one coordinate kept positive."""
    timing = result.observations.timing
    if timing is not None:
        if timing.has_flipped_signs:
            return True
        # The times of a track would have shown a flip. Without them, a true half circle
        # looks the same as a full circle that was cut in half.
        if timing.check.tracks:
            return False
    table = result.selection.table
    return is_cut_by_a_hemisphere(table.geometry, table.sample)


def _doubt_about_alternatives(choice: Choice) -> Finding | None:
    """Return a finding if a clearly different route is nearly as good as the best."""
    if not choice.alternatives:
        return None
    if choice.lap is not None and choice.confidence < MIN_LAPS_CONFIDENCE:
        return Finding(Doubt.SEVERAL_LAPS, index=choice.alternatives.index(choice.lap))
    if choice.confidence >= MIN_CONFIDENCE:
        return None

    index = int(np.argmax(choice.support[choice.alternatives]))
    rival = choice.alternatives[index]
    if choice.agreement[choice.chosen, rival] < DIFFERENT_ORDER_BELOW:
        return Finding(Doubt.OTHER_ORDER, index=index)

    # The rival has the same order, so it differs in being open or closed.
    if choice.routes[rival].closed:
        return Finding(Doubt.OTHER_CLOSURE, other="A loop", closed=True)
    return Finding(Doubt.OTHER_CLOSURE, other="An open curve", closed=False)


def _has_no_hole(selection: Selection, choice: Choice) -> bool:
    """Return whether the chosen loop mostly has denser data inside than on it.

    Each vertex is compared with the midpoint between that vertex and the nearest vertex
    on the opposite side of the loop.
    """
    scaling = selection.table.scaling
    vertices = choice.best.vertices
    n_vertices = len(vertices)

    position = np.arange(n_vertices) / n_vertices
    separation = np.abs(position[:, None] - position)
    circular_separation = np.minimum(separation, 1 - separation)
    is_opposite = circular_separation > MIN_OPPOSITE_SEPARATION - ROUNDING
    distance_to_opposite = np.where(
        is_opposite, scaling.pairwise_distances(vertices), np.inf
    )
    opposite_vertices = vertices[distance_to_opposite.argmin(axis=1)]
    inside = (vertices + opposite_vertices) / 2

    # The mean squared distance to the nearest points is lower where the data is denser.
    squared_distances = scaling.squares_to(np.vstack([inside, vertices]))
    n_points = len(squared_distances)
    n_neighbors = max(MIN_DENSITY_NEIGHBORS, n_points // POINTS_PER_DENSITY_NEIGHBOR)
    sparsity = np.sort(squared_distances, axis=0)[:n_neighbors].mean(axis=0)
    is_denser_inside = sparsity[:n_vertices] < sparsity[n_vertices:]
    return bool(is_denser_inside.mean() > MAX_FILLED_FRACTION)


def _has_folded(result: CurveResult) -> bool:
    """Return whether the iteration made a curve through many points much longer."""
    selection = result.selection
    if result.path is not None or result.stream_smoothing is not None:
        return False
    if selection.best is None or selection.best.n_points <= SEARCH_SIZE:
        return False
    start_length = selection.start.draw(MEASURED_VERTICES).length
    return bool(result.fit.run.curve.length > MAX_GROWTH * start_length)


def _doubts_about_times(result: CurveResult, timing: Timing) -> Iterator[Finding]:
    """Yield what was wrong with the times."""
    automatic = result.options.automatic
    # The checks number only the rows of positive weight. Messages number all the rows.
    row_in_data = np.flatnonzero(result.observations.is_fitted)

    # With a tolerance of 1, a point of any time may lie anywhere on the curve.
    assert result.schedule is not None
    if automatic and result.schedule.pace["tolerance"] >= 1:
        yield Finding(Doubt.TIMES_OUT_OF_ORDER)

    path = result.path
    if path is not None and path.chain.length < path.median_residual:
        yield Finding(Doubt.PATH_HARDLY_MOVES)

    if timing.misdated_rows.size > 0:
        doubt = Doubt.WRONG_TIMES_IGNORED if automatic else Doubt.WRONG_TIMES_KEPT
        first_row = row_in_data[timing.misdated_rows[0]]
        yield Finding(doubt, count=timing.misdated_rows.size, row=first_row)

    if timing.check.shifted:
        first_row = row_in_data[min(timing.check.shifted)]
        yield Finding(Doubt.TIME_JUMP_MENDED, row=first_row)

    if timing.check.unmended:
        first_row = row_in_data[min(timing.check.unmended)]
        yield Finding(Doubt.TIME_JUMP_KEPT, row=first_row)


def _doubts_about_trips(result: CurveResult, timing: Timing) -> Iterator[Finding]:
    """Yield what was wrong with the groups of a fit that has times."""
    route = timing.clocks.route
    if route is not None and route.astray_fraction > MAX_ASTRAY_FRACTION:
        yield Finding(Doubt.TRIPS_TURN_BACK, share=route.astray_fraction)

    if route is not None and route.groups_by_route:
        labels = np.asarray(result.observations.group_labels)
        names = [
            _list_trips(labels[np.sort(groups)]) for groups in route.groups_by_route
        ]
        doubt = Doubt.FORKED_ROUTES if route.has_fork else Doubt.DIFFERENT_ROUTES
        yield Finding(doubt, count=len(names), routes=" and ".join(names))


def _list_trips(labels: NDArray) -> str:
    """Return the labels of some trips in brackets, for a message."""
    listed = ", ".join(str(label) for label in labels[:MAX_LISTED_TRIPS])
    if len(labels) > MAX_LISTED_TRIPS:
        listed += f" and {len(labels) - MAX_LISTED_TRIPS} more"
    return f"[{listed}]"
