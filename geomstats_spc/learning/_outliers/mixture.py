"""Fit a *stream*: a curve with Gaussian noise, among unrelated background points.

The fit is expectation-maximisation, from a rough curve and a guess at its members. Each
*round* extends the curve at both ends, estimates the mixture in its cross-sections,
moves the curve towards the members, and cuts it where the gain in likelihood ends. So a
short arc grows along the whole stream, and an arc that is too long shrinks.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._outliers.bending import (
    STREAM_PARAMETER_COST,
    Bent,
    Pulls,
    bend,
    extend,
)
from geomstats_spc.learning._outliers.sections import (
    Offsets,
    Sections,
    counts_of,
    fit_sections,
    kernel_along,
    measure_offsets,
)

#: While a stream grows, its density of members is at least this fraction of the median.
#: So a stretch without members counts against the curve, and the curve ends there.
GROWING_DENSITY_FRACTION = 0.25
#: The same limit once the ends are settled. It is lower, so that gaps show.
SETTLED_DENSITY_FRACTION = 0.05
#: The vertices of a stream are about this many widths apart.
STREAM_VERTEX_SPACING = 1.5
#: A stream has at least this many vertices.
MIN_STREAM_VERTICES = 40
#: A stream has at most this many vertices. More would make its equations
#: ill-conditioned.
MAX_STREAM_VERTICES = 240
#: A stream with fewer members than this is given up.
MIN_STREAM_MEMBERS = 8
#: Uncertain membership lowers the information about the curve, but it is taken to leave
#: at least this fraction. A lower limit would allow steps that overshoot.
MIN_INFORMATION_FRACTION = 0.25

#: A stream grows for at most this many rounds.
MAX_STREAM_ROUNDS = 30
#: A round of growth has failed unless it adds this much evidence.
LEAST_GROWTH_GAIN = 1.0
#: It has not failed if it multiplies the members by this. The evidence of a winding
#: curve drops for a round whenever an extension passes near the curve itself.
LEAST_MEMBER_GROWTH = 1.03
#: The curvature of an extension over that of the end, after 0, 1 and 2 failed rounds.
EXTENSION_TURNINGS = (1.0, 0.0, 2.0)
#: At most this many rounds refine a stream whose ends are fixed.
MAX_SETTLING_ROUNDS = 6
#: They stop once a round changes the width by less than this fraction.
SETTLED_WIDTH_CHANGE = 0.005
#: They also stop before the curve gets this many times as long. Where it has no members
#: to hold it, a bend can swell without limit.
MAX_SETTLING_LENGTHENING = 1.1
#: After two ends are joined, this many rounds smooth the joint.
JOINING_ROUNDS = 3
#: In each round, each end is extended by this fraction of the curve's length.
EXTENSION_FRACTION = 0.5
#: An extension is at most this many smoothing lengths, so it is short if the curve
#: winds.
EXTENSION_SMOOTHINGS = 8
#: A stretch belongs to the stream if it gains more than this fraction of the mean gain.
#: Otherwise the ends would wander off along points that are in line by chance.
MIN_RELATIVE_GAIN = 0.1
#: An open curve is closed on trial if its ends are within this fraction of its length.
CLOSING_GAP_FRACTION = 0.25
#: This fraction of the curve is removed at each end before the ends are joined.
CLOSING_TRIM_FRACTION = 0.01
#: The loop is kept if it has at least this fraction of the open curve's evidence.
CLOSING_EVIDENCE_FRACTION = 0.85
#: A loop is cut open if an arc of it lowers the log-likelihood by more than this.
OPENING_LOSS = 4.0

#: The gain in log-likelihood is summed over stretches of this many widths, which is the
#: size of a round clump as wide as the stream.
CLUMP_WIDTHS = 4.0
#: Beyond this value, the gain of a stretch counts only by its logarithm. A few rich
#: clumps then weigh less than a long, faint stream.
STRETCH_GAIN_SCALE = 2.0


class Stream(NamedTuple):
    """A curve in a background, fitted to one sample."""

    curve: Chain
    #: The probability that each point of the sample is a member.
    membership: NDArray
    #: The root mean square of the members' standard deviation in each direction.
    width: float
    #: The log-likelihood over that of the background alone, with clumps discounted, and
    #: less the cost of the curve's parameters.
    evidence: float = -np.inf
    #: The length over which the curve was smoothed, as a fraction of the curve.
    smoothing: float = 0.0
    #: The effective number of parameters in each direction normal to the curve.
    n_parameters: float = 0.0
    #: The part of the evidence that comes from each vertex.
    vertex_evidence: NDArray | None = None


class Mixture:
    """Fits streams to one sample.

    Parameters
    ----------
    sample : Sample
        The members and the background.
    noise_dim : float
        The number of directions, normal to the curve, in which the points scatter.
    closed_options : list of bool
        The allowed values of ``closed``.
    smoothing : float, optional
        The smoothing length, as a fraction of the curve. By default it is chosen.
    least_width : float
        A lower limit on the width.
    """

    def __init__(
        self,
        sample: Sample,
        noise_dim: float,
        closed_options: list[bool],
        smoothing: float | None = None,
        least_width: float = 0.0,
    ) -> None:
        self.sample = sample
        self.noise_dim = noise_dim
        self.closed_options = closed_options
        self.smoothing = smoothing
        self.least_width = least_width
        self.counts = counts_of(sample)

    def start(self, curve: Chain, membership: NDArray) -> Stream | None:
        """Return the stream that smooths a rough curve through the given members."""
        if self.counts @ membership < MIN_STREAM_MEMBERS or curve.length == 0:
            return None
        curve = curve.through(curve.geometry.unwind(curve.vertices))
        n_vertices = np.clip(
            3 * len(curve.vertices), MIN_STREAM_VERTICES, MAX_STREAM_VERTICES
        )
        offsets = self._offsets_from(curve.resample(int(n_vertices)), membership)
        beside = membership[offsets.rows]
        width = self._mean_width(offsets, beside) + TINY
        bent = self._bend(offsets, beside, np.full(len(beside), width))
        return Stream(bent.curve, membership, width, smoothing=bent.smoothing)

    def grow(self, stream: Stream, max_rounds: int = MAX_STREAM_ROUNDS) -> Stream:
        """Extend a stream for as long as it gains, and return its best round."""
        best = stream
        most_members = self.counts @ stream.membership
        n_failures = 0
        for _ in range(max_rounds):
            grown = self._round(stream, turning=EXTENSION_TURNINGS[n_failures])
            if grown is None:
                break
            stream = grown
            n_members = self.counts @ stream.membership
            has_grown = n_members > LEAST_MEMBER_GROWTH * most_members
            most_members = max(most_members, n_members)
            if has_grown or stream.evidence > best.evidence + LEAST_GROWTH_GAIN:
                n_failures = 0
            else:
                n_failures += 1
            if stream.evidence > best.evidence:
                best = stream
            if n_failures == len(EXTENSION_TURNINGS):
                break
        return best

    def settle(self, stream: Stream, max_rounds: int = MAX_SETTLING_ROUNDS) -> Stream:
        """Return the stream with a refined curve and width, and the same extent."""
        longest = MAX_SETTLING_LENGTHENING * stream.curve.length
        for _ in range(max_rounds):
            settled = self._round(stream, turning=None)
            if settled is None or settled.curve.length > longest:
                break
            change = abs(settled.width - stream.width)
            stream = settled._replace(
                evidence=stream.evidence, n_parameters=stream.n_parameters
            )
            if change < SETTLED_WIDTH_CHANGE * stream.width:
                break
        return stream

    def close_if_fitting(self, stream: Stream) -> Stream:
        """Return the stream as a loop, if that is required or fits about as well."""
        curve = stream.curve
        if curve.closed or True not in self.closed_options:
            return stream
        is_required = False not in self.closed_options
        if _gap(curve) > CLOSING_GAP_FRACTION * curve.length and not is_required:
            return stream

        # The ends are the least certain part of the curve, so they are left out.
        n_spare = int(CLOSING_TRIM_FRACTION * len(curve.vertices))
        vertices = curve.vertices[n_spare : len(curve.vertices) - n_spare]
        loop = Chain.joining(curve.geometry, vertices, closed=True)
        trial = self.settle(stream._replace(curve=loop), JOINING_ROUNDS)
        judged = self._round(trial, turning=1.0)
        if judged is None:
            return trial if is_required else stream
        fits = judged.evidence >= CLOSING_EVIDENCE_FRACTION * stream.evidence
        return judged if is_required or fits else stream

    def _round(self, stream: Stream, turning: float | None) -> Stream | None:
        """Return the stream after one round, or None if it has lost its members.

        ``turning`` is as in `extend`. If it is None, the ends stay where they are.
        """
        may_grow = turning is not None
        curve = stream.curve
        if turning is not None and not curve.closed:
            curve = self._extended(stream, turning)
        offsets = self.offsets(stream._replace(curve=curve))
        sections = self.sections(offsets, stream.membership, may_grow)
        if sections is None:
            return None

        discount = _clump_discount(sections, offsets.curve)
        gain = discount * sections.gain
        kept = np.arange(len(gain))
        if may_grow:
            kept = self._best_stretch(gain, sections.exposure, offsets.curve.closed)
        is_kept = np.zeros(len(gain))
        is_kept[kept] = 1
        beside = sections.membership * offsets.at_points(is_kept)
        if offsets.counts @ beside < MIN_STREAM_MEMBERS or len(kept) < 4:
            return None

        if not may_grow:
            discount = np.minimum(discount / np.median(discount), 1)
        width = sections.width / np.sqrt(discount)
        bent = self._bend(offsets, beside, offsets.at_points(width))
        closed = offsets.curve.closed and len(kept) == len(gain)
        curve = Chain(curve.geometry, bent.curve.vertices[kept], closed)
        if offsets.curve.closed and not closed:
            curve = curve.through(curve.geometry.unwind(curve.vertices))

        membership = np.zeros(self.sample.n_points)
        membership[offsets.rows] = beside
        cost = STREAM_PARAMETER_COST * self.noise_dim * bent.n_parameters
        return Stream(
            curve=curve,
            membership=membership,
            width=self._mean_width(offsets, beside),
            evidence=float(gain[kept].sum() - cost),
            smoothing=bent.smoothing * len(gain) / len(kept),
            n_parameters=bent.n_parameters,
            vertex_evidence=gain[kept] - cost / len(kept),
        )

    def offsets(self, stream: Stream) -> Offsets:
        """Return the sample's offsets from a stream, at vertices to suit its width."""
        wanted = stream.curve.length / (STREAM_VERTEX_SPACING * stream.width + TINY)
        n_vertices = np.clip(wanted, MIN_STREAM_VERTICES, MAX_STREAM_VERTICES)
        curve = stream.curve.resample(int(n_vertices))
        return self._offsets_from(curve, stream.membership)

    def _offsets_from(self, curve: Chain, membership: NDArray) -> Offsets:
        """Return the sample's offsets from a curve with evenly spaced vertices."""
        offsets = measure_offsets(curve, self.sample.points, self.counts)
        return offsets.with_clusters_thinned(membership[offsets.rows])

    def sections(
        self, offsets: Offsets, membership: NDArray, may_grow: bool = False
    ) -> Sections | None:
        """Return the cross-sections, or None if the curve has too few members."""
        beside = membership[offsets.rows]
        if offsets.counts @ beside < MIN_STREAM_MEMBERS:
            return None
        least = GROWING_DENSITY_FRACTION if may_grow else SETTLED_DENSITY_FRACTION
        return fit_sections(offsets, beside, self.noise_dim, least, self.least_width)

    def _extended(self, stream: Stream, turning: float) -> Chain:
        """Return an open curve with extensions that cannot overlap each other."""
        curve = stream.curve
        fraction = min(EXTENSION_FRACTION, EXTENSION_SMOOTHINGS * stream.smoothing)
        length = fraction * curve.length
        if facing_cosines(curve, curve).min() > 0:
            length = min(length, _gap(curve) / 2)
        return extend(curve, length, turning)

    def _best_stretch(self, gain: NDArray, exposure: NDArray, closed: bool) -> NDArray:
        """Return the consecutive vertices that have the largest total gain."""
        n_vertices = len(gain)
        if not closed:
            least_gain = MIN_RELATIVE_GAIN * gain[best_run(gain)].mean()
            return best_run(gain - least_gain * exposure**2)
        if False not in self.closed_options:
            return np.arange(n_vertices)

        # The worst arc does not contain the best vertex, so the search starts there.
        order = np.roll(np.arange(n_vertices), -gain.argmax())
        worst = best_run(-gain[order])
        loss = -gain[order[worst]].sum()
        if loss <= OPENING_LOSS and True in self.closed_options:
            return np.arange(n_vertices)
        return np.roll(order, -worst[-1] - 1)[: n_vertices - len(worst)]

    def _mean_width(self, offsets: Offsets, membership: NDArray) -> float:
        """Return the members' root mean square offset in each normal direction."""
        members = offsets.counts * membership
        mean_square = members @ offsets.dist**2 / (members.sum() + TINY)
        return max(float(np.sqrt(mean_square / self.noise_dim)), self.least_width)

    def _bend(self, offsets: Offsets, membership: NDArray, width: NDArray) -> Bent:
        """Move the curve by one step of Fisher's scoring, given each point's width."""
        # A point that may be background says less about the curve than a sure member.
        squares = offsets.counts * membership * (offsets.dist / width) ** 2
        information = (squares @ membership + TINY) / (squares.sum() + TINY)
        information = max(information, MIN_INFORMATION_FRACTION)

        precisions = membership / width**2
        pulls = Pulls(
            force=offsets.vector_sums(precisions),
            precision=information * offsets.sums(precisions),
        )
        return bend(offsets.curve, pulls, self.noise_dim, self.smoothing)


def _gap(curve: Chain) -> float:
    """Return the distance between the ends of an open curve."""
    return float(curve.geometry.dist(curve.vertices[0], curve.vertices[-1]))


def facing_cosines(leading: Chain, trailing: Chain) -> NDArray:
    """Return how directly the end of one curve faces the start of another.

    The two values are the cosines between each end's direction and the gap.
    """
    geometry = leading.geometry
    ends = np.stack([leading.vertices[-1], trailing.vertices[0]])
    inward = geometry.heading(
        ends, np.stack([leading.vertices[-2], trailing.vertices[1]])
    )
    to_other_end = geometry.heading(ends, ends[::-1])
    return -geometry.inner_product(inward, to_other_end, ends)


def _clump_discount(sections: Sections, curve: Chain) -> NDArray:
    """Return a factor for each vertex, which is low if its stretch gains very much."""
    # A Gaussian kernel of this deviation has the area of a stretch.
    deviation = CLUMP_WIDTHS * sections.width.mean() / np.sqrt(2 * np.pi)
    stretch_gain = kernel_along(curve, deviation) @ sections.gain
    relative_gain = np.abs(stretch_gain) / STRETCH_GAIN_SCALE + TINY
    return np.arcsinh(relative_gain) / relative_gain


def best_run(values: NDArray) -> NDArray:
    """Return the consecutive indices, at least one, whose values sum to the most."""
    totals = np.append(0, np.cumsum(values))
    last = np.argmax(totals[1:] - np.minimum.accumulate(totals[:-1]))
    first = np.argmin(totals[: last + 1])
    return np.arange(first, last + 1)
