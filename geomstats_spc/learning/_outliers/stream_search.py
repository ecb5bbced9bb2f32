"""Grow streams from many seeds, and rank them by their evidence."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._outliers.mixture import (
    JOINING_ROUNDS,
    Mixture,
    Stream,
    best_run,
    facing_cosines,
)
from geomstats_spc.learning._outliers.seeds import Seed, SeedSearch, seeds_along

#: The number of arcs that are tried as seeds.
N_ARC_SEEDS = 6
#: The points of a seed start with this membership, since many of them are background.
SEED_MEMBERSHIP = 0.5
#: Every seed grows for one round, and this many of each kind for a second.
N_TRIED_SEEDS = 4
#: The number of seeds of each kind that then grow to their full length.
N_GROWN_SEEDS = 2
#: A seed does not grow further if its evidence is then below this.
MIN_TRIAL_EVIDENCE = 3.0
#: Two streams are the same if they share more than this fraction of their members.
SAME_STREAM_OVERLAP = 0.7
#: A part of one stream is apart from another if it is more than this many widths away,
#: by the larger of the two widths.
SEPARATION_WIDTHS = 3.0

#: A stream with less evidence than this is not joined to another.
MIN_EVIDENCE_TO_JOIN = 10.0
#: A part of a stream has at least this many vertices.
MIN_PART_VERTICES = 3
#: At most this many further pieces are joined to a stream.
MAX_JOINED_PIECES = 4
#: The number of arcs that are tried as seeds of a further piece.
N_PIECE_SEEDS = 2
#: Two pieces may be joined across a gap of this fraction of their total length.
MAX_JOINED_GAP_FRACTION = 0.5
#: The `facing_cosines` of their ends must sum to this. The sum is at least 1 at a right
#: angle, and 0 for two streams that run side by side.
MIN_FACING_COSINES = 0.7
#: A piece with this much evidence is *strong*. It is taken more readily if its end
#: meets the stream's, or if it is the rest of a stream that contains that one.
STRONG_PIECE_EVIDENCE = 25.0
#: Two ends meet if their gap is at most this fraction of the total length.
MEETING_GAP_FRACTION = 0.1
#: Such ends stay joined if that keeps this fraction of the stream's evidence.
MEETING_EVIDENCE_FRACTION = 0.9
#: A stretch is a *gap* if its density of members is below this fraction of the mean.
GAP_DENSITY_FRACTION = 0.5
#: A gap is at least this many widths long, and has too little evidence to be joined.
MIN_GAP_WIDTHS = 15.0
#: Other pieces stay joined if that adds this fraction of their evidence.
JOINED_EVIDENCE_FRACTION = 0.5

#: A stream is at least this many widths long. A shorter one is a clump.
MIN_STREAM_ELONGATION = 12.0
#: A stream may be merely a narrow window if it takes more than this fraction of the
#: points.
WINDOW_MEMBER_FRACTION = 0.95
#: A stream may be the background of another if it takes more than this fraction.
FILLING_MEMBER_FRACTION = 0.8
#: Such a stream gives way to one inside it that has at most this fraction of its width.
INNER_STREAM_WIDTH_FRACTION = 0.6
#: The inner stream must have at least this fraction of the wide stream's length.
INNER_STREAM_LENGTH_FRACTION = 0.4
#: The inner stream must also have this much evidence.
INNER_STREAM_EVIDENCE = 20.0
#: A stream that takes most of the points also gives way to one with at most this
#: fraction of its width and of its members.
THIN_STREAM_WIDTH_FRACTION = 0.25
#: The thin stream must have this fraction of the wide stream's evidence.
THIN_STREAM_EVIDENCE_FRACTION = 0.7


class Found(NamedTuple):
    """The best stream in a sample."""

    stream: Stream
    #: The value of ``init_``, which names the kind of its seed.
    name: str
    #: The best stream that is separate from it, if there is one.
    rival: Stream | None = None


def search(geometry: Geometry, mixture: Mixture, track: Chain | None) -> Found | None:
    """Return the best stream, or None. It grows from ``track`` if that is given."""
    sample = mixture.sample
    if track is not None:
        found = _grow_best(mixture, seeds_along(track, sample), [])
    else:
        seeds = SeedSearch(geometry, sample, mixture.noise_dim)
        found = _grow_best(mixture, seeds.arcs(N_ARC_SEEDS), [])
        found = _grow_best(mixture, seeds.tours(), found)
    if not found:
        return None

    found = _without_windows(mixture, found)
    best = found[0]
    if track is None:
        best = _join_pieces(geometry, mixture, best, found)
        best = _split_at_turning_gap(mixture, best)
    stream = mixture.close_if_fitting(best.stream)
    return best._replace(stream=mixture.settle(stream))


def _grow_best(
    mixture: Mixture, seeds: Iterable[Seed], earlier: list[Found]
) -> list[Found]:
    """Return the earlier streams and those of the most promising seeds, best first."""
    trials = []
    for seed in seeds:
        stream = mixture.start(seed.curve, SEED_MEMBERSHIP * seed.membership)
        if stream is not None:
            trials.append(Found(mixture.grow(stream, max_rounds=1), seed.name))
    trials = [
        Found(mixture.grow(trial.stream, max_rounds=1), trial.name)
        for trial in _best_first(trials)[:N_TRIED_SEEDS]
    ]

    found = list(earlier)
    for trial in _best_first(trials):
        stream = trial.stream
        is_full = len(found) == len(earlier) + N_GROWN_SEEDS
        if is_full or stream.evidence < MIN_TRIAL_EVIDENCE:
            break
        if any(_is_covered(mixture, stream, other.stream) for other in found):
            continue
        stream = mixture.grow(stream)
        if _is_a_ridge(mixture, stream):
            found.append(trial._replace(stream=stream))
    return _best_first(found)


def _is_a_ridge(mixture: Mixture, stream: Stream) -> bool:
    """Return whether a stream is neither a clump nor the whole of a narrow window."""
    if stream.curve.length < MIN_STREAM_ELONGATION * stream.width:
        return False
    if _member_fraction(mixture, stream) <= WINDOW_MEMBER_FRACTION:
        return True

    # The points of a narrow window fill it evenly, and so have a low kurtosis.
    offsets = mixture.offsets(stream)
    members = offsets.counts * stream.membership[offsets.rows] + TINY
    squares = (offsets.dist / (stream.width + TINY)) ** 2
    kurtosis = np.average(squares**2, weights=members)
    kurtosis /= np.average(squares, weights=members) ** 2 + TINY
    dim = mixture.noise_dim
    of_gaussian = (dim + 2) / dim
    of_even_ball = of_gaussian * (dim + 2) / (dim + 4)
    return bool(kurtosis > (of_gaussian + of_even_ball) / 2)


def _best_first(found: list[Found]) -> list[Found]:
    """Sort streams by falling evidence, which is rounded so that ties stay ties."""
    return sorted(found, key=lambda entry: -round(entry.stream.evidence, 4))


def _shared_members(mixture: Mixture, first: Stream, second: Stream) -> float:
    """Return the count of the members that two streams have in common."""
    return float(mixture.counts @ np.minimum(first.membership, second.membership))


def _is_covered(mixture: Mixture, stream: Stream, other: Stream) -> bool:
    """Return whether another stream has the same members, and more evidence."""
    either = mixture.counts @ np.maximum(stream.membership, other.membership)
    is_same = _shared_members(mixture, stream, other) > SAME_STREAM_OVERLAP * either
    return bool(is_same and other.evidence >= stream.evidence)


def _part_apart(stream: Stream, other: Stream) -> Stream | None:
    """Return the best part of a stream that is away from another, if there is one."""
    if stream.vertex_evidence is None:
        return None
    curve = stream.curve
    distances = other.curve.locate_roughly(curve.vertices).dist
    is_apart = distances > SEPARATION_WIDTHS * max(stream.width, other.width)
    if is_apart.all():
        return stream

    # On a loop, the part may run past the first vertex.
    order = np.arange(len(is_apart))
    if curve.closed:
        order = np.roll(order, -is_apart.argmin())
    barrier = -np.abs(stream.vertex_evidence).sum()
    values = np.where(is_apart, stream.vertex_evidence, barrier)
    kept = order[best_run(values[order])]
    if len(kept) < MIN_PART_VERTICES:
        return None
    return _part(stream, kept)


def _part(stream: Stream, kept: NDArray) -> Stream:
    """Return the open part of a stream that has the given consecutive vertices."""
    assert stream.vertex_evidence is not None
    curve = stream.curve
    return stream._replace(
        curve=Chain(curve.geometry, curve.vertices[kept], False),
        evidence=float(stream.vertex_evidence[kept].sum()),
        n_parameters=stream.n_parameters * len(kept) / len(curve.vertices),
        vertex_evidence=stream.vertex_evidence[kept],
    )


def _evidence_apart(stream: Stream, other: Stream) -> float:
    """Return the evidence of the best part of a stream that is away from another."""
    part = _part_apart(stream, other)
    return 0.0 if part is None else part.evidence


def _member_fraction(mixture: Mixture, stream: Stream) -> float:
    """Return the fraction of the sample that belongs to a stream."""
    return float(np.average(stream.membership, weights=mixture.counts))


def _without_windows(mixture: Mixture, found: list[Found]) -> list[Found]:
    """Leave out each wide stream that is only the background of a thinner one."""
    return [
        wide
        for wide in found
        if not any(_gives_way(mixture, wide.stream, thin.stream) for thin in found)
    ]


def _gives_way(mixture: Mixture, wide: Stream, thin: Stream) -> bool:
    """Return whether a wide stream is taken for the background of a thin one."""
    fraction = _member_fraction(mixture, wide)
    if fraction <= 1 / 2 or thin.evidence < INNER_STREAM_EVIDENCE:
        return False
    if (
        thin.width < THIN_STREAM_WIDTH_FRACTION * wide.width
        and thin.evidence >= THIN_STREAM_EVIDENCE_FRACTION * wide.evidence
        and _member_fraction(mixture, thin) < THIN_STREAM_WIDTH_FRACTION * fraction
    ):
        return True
    return (
        fraction > FILLING_MEMBER_FRACTION
        and thin.width < INNER_STREAM_WIDTH_FRACTION * wide.width
        and thin.curve.length >= INNER_STREAM_LENGTH_FRACTION * wide.curve.length
    )


def _join_pieces(
    geometry: Geometry, mixture: Mixture, best: Found, found: list[Found]
) -> Found:
    """Join further pieces to a stream, and name the first that fails as its rival.

    Growth can stop at a gap or at a sharp bend. The rest of the stream then stands out
    among the points that are left.
    """
    stream = best.stream
    if stream.evidence < MIN_EVIDENCE_TO_JOIN:
        return best

    for _ in range(MAX_JOINED_PIECES):
        found = _grow_best(mixture, _seeds_apart(geometry, mixture, stream), found)
        others = [entry.stream for entry in _without_windows(mixture, found)]
        other = max(others, key=lambda x: round(_evidence_apart(x, stream), 4))
        piece = _part_apart(other, stream)
        if piece is None or piece.evidence < MIN_EVIDENCE_TO_JOIN:
            break

        # A narrow stream may be only the densest part of a longer and wider one.
        is_contained = _evidence_apart(stream, other) < MIN_EVIDENCE_TO_JOIN
        if is_contained and piece.evidence >= STRONG_PIECE_EVIDENCE:
            stream = other
            continue

        joined = _joined(mixture, stream, piece)
        if joined is None:
            return Found(stream, best.name, rival=piece)
        stream = joined
    return Found(stream, best.name)


def _split_at_turning_gap(mixture: Mixture, best: Found) -> Found:
    """Part two streams that a curve has linked by turning round in a gap."""
    stream = best.stream
    curve = stream.curve
    if curve.closed or stream.vertex_evidence is None:
        return best
    offsets = mixture.offsets(stream)
    members, _ = np.histogram(
        offsets.position,
        bins=len(curve.vertices),
        range=(0, 1),
        weights=offsets.counts * stream.membership[offsets.rows],
    )
    gap = best_run(GAP_DENSITY_FRACTION * members.mean() - members)
    before = np.arange(gap[0])
    after = np.arange(gap[-1] + 1, len(curve.vertices))
    gap_length = curve.length * len(gap) / len(curve.vertices)
    if gap_length < MIN_GAP_WIDTHS * stream.width:
        return best
    if stream.vertex_evidence[gap].sum() >= MIN_EVIDENCE_TO_JOIN:
        return best
    if min(len(gap), len(before), len(after)) < MIN_PART_VERTICES:
        return best

    # The ends are bent towards the gap, so their directions are taken further back.
    leading = curve.through(curve.vertices[before[-len(gap) :][[0, -1]]])
    trailing = curve.through(curve.vertices[after[: len(gap)][[0, -1]]])
    if facing_cosines(leading, trailing).sum() >= MIN_FACING_COSINES:
        return best

    parts = [Found(_part(stream, kept), best.name) for kept in (before, after)]
    better, worse = _best_first(parts)
    offsets = mixture.offsets(better.stream)
    is_near = offsets.dist < SEPARATION_WIDTHS * stream.width
    membership = np.zeros(len(stream.membership))
    membership[offsets.rows[is_near]] = stream.membership[offsets.rows[is_near]]
    return Found(better.stream._replace(membership=membership), best.name, worse.stream)


def _seeds_apart(geometry: Geometry, mixture: Mixture, stream: Stream) -> list[Seed]:
    """Return seeds among the points that are well outside a stream."""
    is_apart = stream.membership < _member_fraction(mixture, stream) / 2 + TINY
    if not SeedSearch.has_enough_points(is_apart.sum()):
        return []
    rest = SeedSearch(geometry, mixture.sample.take(is_apart), mixture.noise_dim)

    seeds = []
    for seed in rest.arcs(N_PIECE_SEEDS, is_quick=True):
        membership = np.zeros(len(is_apart))
        membership[is_apart] = seed.membership
        seeds.append(seed._replace(membership=membership))
    return seeds


def _joined(mixture: Mixture, first: Stream, second: Stream) -> Stream | None:
    """Join a further piece to a stream at their nearest ends, or return None."""
    if first.curve.closed or second.curve.closed:
        return None
    geometry = first.curve.geometry
    ends = [0, -1]
    gaps = geometry.pairwise(first.curve.vertices[ends], second.curve.vertices[ends])
    total_length = first.curve.length + second.curve.length
    if gaps.min() > MAX_JOINED_GAP_FRACTION * total_length:
        return None

    first_end, second_end = np.unravel_index(gaps.argmin(), gaps.shape)
    leading = first.curve.reverse() if first_end == 0 else first.curve
    trailing = second.curve if second_end == 0 else second.curve.reverse()
    if facing_cosines(leading, trailing).sum() < MIN_FACING_COSINES:
        return None
    vertices = np.vstack([leading.vertices[:-1], trailing.vertices[1:]])
    curve = Chain.joining(geometry, vertices, closed=False)
    stream = mixture.start(curve, np.maximum(first.membership, second.membership))
    if stream is None:
        return None
    stream = mixture.grow(mixture.settle(stream, JOINING_ROUNDS))

    needed = first.evidence + JOINED_EVIDENCE_FRACTION * second.evidence
    ends_meet = gaps.min() <= MEETING_GAP_FRACTION * total_length
    if ends_meet and second.evidence >= STRONG_PIECE_EVIDENCE:
        # Pieces that need different smoothing cost more parameters together than apart.
        needed = MEETING_EVIDENCE_FRACTION * first.evidence
    return stream if stream.evidence >= needed else None
