"""Decide whether the data is a *stream*: a curve among unrelated background points.

`find_stream` searches for the best stream, and gives a `Verdict` on it. The user may
have said that there is a background. If not, the points that the stream leaves out must
look like a background, and not like the tails of noise or like more of the curve.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.dimension import local_noise_dim
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.mixture import Mixture, Stream
from geomstats_spc.learning._outliers.seeds import SeedSearch
from geomstats_spc.learning._outliers.sparseness import (
    MIN_CURVE_POINTS,
    Filling,
    fills_evenly,
    grid_spacing,
    how_sparse_points_fill,
)
from geomstats_spc.learning._outliers.stream_density import (
    INLIER_MEMBERSHIP,
    StreamModel,
    draw_background,
    model_of,
)
from geomstats_spc.learning._outliers.stream_search import Found, search

#: A stream stands out if it has this much evidence. An even background rarely gives it.
MIN_STREAM_EVIDENCE = 16.0
#: A stream is beyond doubt if it has this much evidence. Clumps that are in line by
#: chance rarely give it.
CLEAR_STREAM_EVIDENCE = 28.0
#: A winding curve can seek out the clumps of a background, so it also needs this much
#: evidence for each of its parameters.
CLEAR_EVIDENCE_PER_PARAMETER = 4.0
#: A stream is in doubt if a separate one has this fraction of its evidence.
RIVAL_EVIDENCE_FRACTION = 0.6
#: With a smaller fraction of the points in the background, the user's background has
#: not been found. The stream may then be a narrow window that hides a fainter one.
MIN_BACKGROUND_SHARE = 0.03
#: If the points are rounded to a grid, the search keeps the width above this fraction
#: of its step. Otherwise each row of the grid would be a stream.
GRID_WIDTH_FRACTION = 0.5
#: If the search sample shows no clear stream, this many points are searched.
WIDER_SEARCH_SIZE = 6000
#: More points can show fainter ends. So the stream grows for at most this many rounds
#: on the tuning sample.
TUNING_GROWING_ROUNDS = 6
#: It then grows for this many rounds on the pool, where a round is slow.
POOL_GROWING_ROUNDS = 2
#: The estimated dimension of the noise is low near edges, so it is rounded up from this
#: fractional part.
NOISE_DIM_ROUNDING = 0.25

#: A background surrounds the stream. So the members are at most this many times as far
#: from their neighbours in the background as those are from each other.
MAX_SURROUNDING_RATIO = 1.35
#: The rank of the neighbour in that comparison.
SURROUNDING_NEIGHBOR = 8
#: A background lies on both sides of the stream, unlike the rest of a band with a dense
#: edge. The emptier side has at least this fraction of the fuller side's points.
MIN_FLANK_BALANCE = 0.15
#: A background reaches farther from the curve than the tails of noise do. This fraction
#: of it lies beyond the following limits.
FAR_BACKGROUND_FRACTION = 0.25
#: The limit for a clear background, in root mean square distances of the members.
CLEAR_BACKGROUND_DISTANCE = 7.0
#: The limit for a likely background.
LIKELY_BACKGROUND_DISTANCE = 5.5
#: The limit for a clear background if that is even, which the tails of noise are not.
EVEN_BACKGROUND_DISTANCE = 3.5
#: Unless the user expects a stream, it needs this many members for each parameter,
#: beyond the fewest that a curve can have.
MEMBERS_PER_PARAMETER = 7.0
#: It also needs this much evidence for each parameter, unless the background is even.
UNASKED_EVIDENCE_PER_PARAMETER = 8.0


class Verdict(Enum):
    """What the search for a stream has shown."""

    #: Nothing suggests a background, and the fit is an ordinary one.
    NO_BACKGROUND = auto()
    #: There may be a stream, but the user has not asked for one, and it is not fitted.
    LIKELY = auto()
    #: The user has not asked for a stream, and the points fill a region evenly.
    EVEN_REGION = auto()
    #: The user has asked for a stream, but none stands out.
    NO_STREAM = auto()
    #: The user has asked for a stream, and it has taken nearly all the points.
    ALL_MEMBERS = auto()
    #: The stream is fitted, but chance could explain it.
    FAINT = auto()
    #: The stream is fitted, but another stands out nearly as well.
    ONE_OF_SEVERAL = auto()
    #: The stream is fitted, and is beyond doubt.
    CLEAR = auto()


class StreamRequest(NamedTuple):
    """What the user has said about a stream."""

    #: The allowed values of ``closed``.
    closed_options: list[bool]
    #: Whether the user has said that there is a background.
    is_expected: bool = False
    #: The user's rough curve, if any.
    track: Chain | None = None
    #: Whether a stream's own curve is the result, so that no iteration follows.
    is_final: bool = False


class StreamOutcome(NamedTuple):
    """The verdict, and the stream if it is fitted."""

    verdict: Verdict = Verdict.NO_BACKGROUND
    model: StreamModel | None = None
    #: The value of ``init_``.
    name: str = ""
    #: The curve of a separate stream that stands out too.
    rival: Chain | None = None


def find_stream(
    table: DistanceTable, samples: Subsamples, request: StreamRequest
) -> StreamOutcome:
    """Search for a stream. ``table`` is the search sample without its far outliers."""
    geometry = table.geometry
    has_sides = geometry.dim >= 2 and table.distances.max() > 0
    if not has_sides or not SeedSearch.has_enough_points(table.sample.n_points):
        verdict = Verdict.NO_STREAM if request.is_expected else Verdict.NO_BACKGROUND
        return StreamOutcome(verdict)
    filling = how_sparse_points_fill(table)
    if filling is Filling.NOT_A_REGION and not request.is_expected:
        return StreamOutcome()

    noise_dim = local_noise_dim(geometry, table.sample.points)
    noise_dim = float(np.ceil(noise_dim - NOISE_DIM_ROUNDING))

    outcome = _search_in(table.sample, table, noise_dim, filling, request)
    may_be_faint = request.is_expected or filling is Filling.EVEN
    has_more_points = samples.tuning.n_points > samples.search.n_points
    if outcome.verdict is not Verdict.CLEAR and may_be_faint and has_more_points:
        sample = samples.tuning.thin(WIDER_SEARCH_SIZE)
        wider = _search_in(sample, table, noise_dim, filling, request)
        if wider.model is not None or outcome.model is None:
            outcome = wider
    return outcome


def refine(model: StreamModel, samples: Subsamples, closed: list[bool]) -> StreamModel:
    """Return a stream fitted to all the points. ``closed`` lists the allowed values."""
    background = model.density.background
    noise_dim = background.noise_dim

    def regrow(model: StreamModel, sample: Sample, n_rounds: int) -> StreamModel:
        mixture = Mixture(sample, noise_dim, closed)
        stream = mixture.grow(model.stream_in(sample.points), n_rounds)
        if sample is samples.tuning:
            stream = mixture.settle(mixture.close_if_fitting(stream))
        return model_of(mixture, stream, background) or model

    if samples.subsampled:
        model = regrow(model, samples.tuning, TUNING_GROWING_ROUNDS)
    if samples.pool.n_points == samples.tuning.n_points:
        return model
    model = regrow(model, samples.pool, POOL_GROWING_ROUNDS)

    # The last step only moves the curve, and needs only the points near it.
    stream = model.stream_in(samples.full.points)
    is_near = stream.membership > 0
    mixture = Mixture(samples.full.take(is_near), noise_dim, closed)
    stream = stream._replace(membership=stream.membership[is_near])
    stream = mixture.settle(stream, max_rounds=1)
    return model._replace(curve=stream.curve, smoothing=stream.smoothing)


def _search_in(
    sample: Sample,
    table: DistanceTable,
    noise_dim: float,
    filling: Filling,
    request: StreamRequest,
) -> StreamOutcome:
    """Search one sample for a stream, and judge it."""
    least_width = GRID_WIDTH_FRACTION * grid_spacing(table) / np.sqrt(noise_dim)
    mixture = Mixture(
        sample, noise_dim, request.closed_options, least_width=least_width
    )
    found = search(table.geometry, mixture, request.track)

    model = None
    if found is not None and found.stream.evidence >= MIN_STREAM_EVIDENCE:
        model = model_of(mixture, found.stream)
    if found is None or model is None:
        if request.is_expected:
            return StreamOutcome(Verdict.NO_STREAM)
        if filling is Filling.EVEN and fills_evenly(table):
            return StreamOutcome(Verdict.EVEN_REGION)
        return StreamOutcome()

    verdict = _verdict_on_evidence(found)
    if not request.is_expected:
        verdict = _verdict_unasked(
            verdict, mixture, found.stream, model, table, filling
        )
        if verdict is not Verdict.CLEAR:
            return StreamOutcome(verdict)
    elif model.density.background_share < MIN_BACKGROUND_SHARE:
        verdict = Verdict.ALL_MEMBERS

    rival = None
    if found.rival is not None and found.rival.evidence >= MIN_STREAM_EVIDENCE:
        rival = found.rival.curve
    return StreamOutcome(verdict, model, found.name, rival)


def _verdict_on_evidence(found: Found) -> Verdict:
    """Return how far to trust a stream that stands out."""
    evidence = found.stream.evidence
    needed_for_bends = CLEAR_EVIDENCE_PER_PARAMETER * found.stream.n_parameters
    if evidence < max(CLEAR_STREAM_EVIDENCE, needed_for_bends):
        return Verdict.FAINT
    rival = found.rival
    if rival is not None and rival.evidence >= RIVAL_EVIDENCE_FRACTION * evidence:
        return Verdict.ONE_OF_SEVERAL
    return Verdict.CLEAR


def _verdict_unasked(
    verdict: Verdict,
    mixture: Mixture,
    stream: Stream,
    model: StreamModel,
    table: DistanceTable,
    filling: Filling,
) -> Verdict:
    """Return CLEAR, LIKELY or NO_BACKGROUND, for a stream that nobody expected."""
    points = table.sample.points
    located = model.curve.locate_roughly(points)
    membership = model.density.membership(table.geometry, points, located)
    is_background = draw_background(membership)
    if is_background.sum() < MIN_CURVE_POINTS / 2:
        return Verdict.NO_BACKGROUND
    offsets = mixture.offsets(stream)
    sections = mixture.sections(offsets, stream.membership)
    if sections is None or sections.balance < MIN_FLANK_BALANCE:
        return Verdict.NO_BACKGROUND

    distances = model.curve.normal_distances(points, located.position, located.dist)
    far_distance = np.quantile(distances[is_background], 1 - FAR_BACKGROUND_FRACTION)
    far_distance /= stream.width * np.sqrt(mixture.noise_dim) + TINY
    is_far = far_distance >= CLEAR_BACKGROUND_DISTANCE
    if filling is Filling.EVEN:
        is_far = far_distance >= EVEN_BACKGROUND_DISTANCE
    is_clear = is_far and verdict is Verdict.CLEAR

    is_member = membership >= min(INLIER_MEMBERSHIP, membership.max())
    if not _surrounds(table, is_background, is_member):
        # Clumps of background also fail this test. Further branches are fewer points.
        is_likely = is_clear and is_background.mean() > 1 / 2
        return Verdict.LIKELY if is_likely else Verdict.NO_BACKGROUND
    if is_clear and _is_well_determined(mixture, stream, filling):
        return Verdict.CLEAR
    if is_far or far_distance >= LIKELY_BACKGROUND_DISTANCE:
        return Verdict.LIKELY
    return Verdict.NO_BACKGROUND


def _is_well_determined(mixture: Mixture, stream: Stream, filling: Filling) -> bool:
    """Return whether a stream has ample members and evidence for its bends."""
    n_members = mixture.counts @ stream.membership
    if n_members < MIN_CURVE_POINTS + MEMBERS_PER_PARAMETER * stream.n_parameters:
        return False
    needed = UNASKED_EVIDENCE_PER_PARAMETER * stream.n_parameters
    return filling is Filling.EVEN or stream.evidence >= needed


def _surrounds(
    table: DistanceTable, is_background: NDArray, is_member: NDArray
) -> bool:
    """Return whether the members lie within the region that the background fills."""
    rank = min(SURROUNDING_NEIGHBOR, is_background.sum() // 2)
    to_background = np.sort(table.distances[np.ix_(is_member, is_background)], axis=1)
    from_members = np.median(to_background[:, rank - 1])
    spacing = np.median(table.take(is_background).kth_neighbor_distance(rank))
    return bool(from_members <= MAX_SURROUNDING_RATIO * spacing)
