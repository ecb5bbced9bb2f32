"""Estimate the density and the width of a stream, and the background on each side.

The curve is held fixed here. In each cross-section, the members are Gaussian round the
curve, and the background is level. That level is measured in the *flanks*, the bands
just outside the stream. If the two flanks differ, the fuller one counts. So no model of
the survey's window is needed, and neither its edge nor a slope passes for a stream.

All weights are *counts*: they sum to the effective number of points.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.special import chdtri, expit, gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.likelihood import (
    POSITION_SMOOTHING_SCALE,
    log_ball_volume,
)
from geomstats_spc.learning._core.sample import Sample

#: The weights are capped at this quantile. Otherwise one place that is repeated very
#: often would leave an effective number of only a few points.
MAX_WEIGHT_QUANTILE = 0.98

#: The number of steps of expectation-maximisation for each position of the curve.
SECTION_STEPS = 3

#: The flanks begin at the distance that this fraction of the members exceeds.
MEMBERS_IN_FLANKS = 0.005
#: The flanks are made of rings, each of which reaches this many times as far as the
#: one before it.
FLANK_RING_RATIO = 1.6
#: The largest number of rings.
MAX_FLANK_RINGS = 5
#: No ring is added once the flanks hold this many points, which give the level well.
ENOUGH_FLANK_POINTS = 300
#: No ring is added whose count is more than this many standard deviations from what the
#: rings inside it predict. Such a ring has met the window's edge, or a clump.
FLANK_RING_DEVIATIONS = 2.0
#: A point on the inner side of a bend counts for at most the inverse of this.
MIN_STRETCHING = 0.4
#: Vertices at most this many segments apart do not limit each other's clearance.
NEIGHBORING_STEPS = 2
#: The Gaussian kernel is constant, and negligible, beyond this many deviations.
MAX_KERNEL_DEVIATIONS = 10
#: The local level of the background is shrunk to its mean along the curve, which has
#: the weight of this many points.
LEVEL_PRIOR_POINTS = 6
#: The level is smoothed over at least this fraction of the curve.
LEVEL_SMOOTHING_FRACTION = 0.05

#: The local width is shrunk to its mean along the curve, which has the weight of this
#: many members.
WIDTH_PRIOR_MEMBERS = 20
#: The width is smoothed over this many times the length that smooths the density.
WIDTH_SMOOTHING_RATIO = 1.5
#: The density of members is smoothed over at least this many widths.
MIN_DENSITY_SMOOTHING_WIDTHS = 2.0
#: The typical density leaves out the vertices with less than this fraction of the mean.
NEGLIGIBLE_DENSITY_FRACTION = 0.25
#: A vertex counts at most this many times the members of a typical one, plus as many
#: more. Otherwise a cluster on the stream would decide its width and its extent.
MAX_VERTEX_CROWDING = 5
#: The typical vertex is the median among those that have at least this many members.
OCCUPIED_VERTEX_MEMBERS = 0.1
#: The width is at least this fraction of the curve's length, so that it is never zero.
MIN_WIDTH_FRACTION = 1e-6


def counts_of(sample: Sample) -> NDArray:
    """Return the weights, scaled to sum to the effective number of points."""
    shares = sample.shares
    limit = np.quantile(shares[shares > 0], MAX_WEIGHT_QUANTILE, method="lower")
    capped = np.minimum(shares, limit)
    return capped * capped.sum() / (capped @ capped)


class Offsets(NamedTuple):
    """The points beside a curve. Those beyond its ends are left out."""

    curve: Chain
    #: The indices of the points in their sample.
    rows: NDArray
    counts: NDArray
    position: NDArray
    dist: NDArray
    #: The logarithm of each point at its projection, [n_points, size].
    vectors: NDArray
    #: Each point's shares in the two ends of its segment, [n_vertices, n_points].
    to_vertices: csc_array
    #: The transpose of that matrix.
    to_points: csr_array
    #: The volume at each point over that beside a straight curve. It is below 1 on the
    #: inner side of a bend.
    stretching: NDArray
    #: For each vertex, the distance within which no other part of the curve is nearer.
    clearance: NDArray

    def sums(self, values: NDArray) -> NDArray:
        """Return the weighted sum of the points' values at each vertex."""
        return self.to_vertices @ (self.counts * values)

    def vector_sums(self, factors: NDArray) -> NDArray:
        """Return the weighted sum of the scaled ``vectors`` at each vertex."""
        return self.to_vertices @ ((self.counts * factors)[:, None] * self.vectors)

    def at_points(self, values: NDArray) -> NDArray:
        """Interpolate the vertices' values at the points."""
        return self.to_points @ values

    def with_clusters_thinned(self, membership: NDArray) -> "Offsets":
        """Return the offsets with lower counts for the members at crowded vertices."""
        members = self.sums(membership)
        occupied = members[members >= OCCUPIED_VERTEX_MEMBERS]
        if len(occupied) == 0:
            return self
        limit = MAX_VERTEX_CROWDING * (np.median(occupied) + 1)
        crowding = self.at_points(np.maximum(members / limit, 1))
        is_clustered = membership >= membership.max() / 2
        return self._replace(counts=self.counts / np.where(is_clustered, crowding, 1))


def measure_offsets(curve: Chain, points: NDArray, counts: NDArray) -> Offsets:
    """Project points onto a curve whose vertices are evenly spaced."""
    located = curve.locate_roughly(points)
    is_beside = (located.position > 0) & (located.position < 1)
    rows = np.flatnonzero(is_beside | curve.closed)
    position = located.position[rows]
    feet = curve(position)
    vectors = curve.geometry.log(points[rows], feet)

    n_vertices = len(curve.vertices)
    n_segments = len(curve.segments.length)
    segment = np.minimum(position * n_segments, n_segments - 1).astype(int)
    fraction = position * n_segments - segment
    shares = np.column_stack([1 - fraction, fraction])
    ends = np.column_stack([segment, (segment + 1) % n_vertices])
    to_vertices = csc_array(
        (shares.ravel(), ends.ravel(), 2 * np.arange(len(rows) + 1)),
        shape=(n_vertices, len(rows)),
    )
    to_points = to_vertices.T
    curvature = to_points @ _curvature_vectors(curve)
    stretching = 1 - curve.geometry.inner_product(curvature, vectors, feet)
    return Offsets(
        curve=curve,
        rows=rows,
        counts=counts[rows],
        position=position,
        dist=located.dist[rows],
        vectors=vectors,
        to_vertices=to_vertices,
        to_points=to_points,
        stretching=np.maximum(stretching, MIN_STRETCHING),
        clearance=_clearance(curve),
    )


def _curvature_vectors(curve: Chain) -> NDArray:
    """Return the acceleration at each vertex, when the curve is run at unit speed."""
    vertices = curve.vertices
    neighbors = np.stack([np.roll(vertices, shift, axis=0) for shift in (1, -1)])
    step = curve.length / len(curve.segments.length)
    curvature = curve.geometry.log(neighbors, vertices).sum(axis=0) / step**2
    if not curve.closed:
        curvature[[0, -1]] = 0
    return curvature


def _clearance(curve: Chain) -> NDArray:
    """Return the radius of the largest tangent balls that hold no other vertex."""
    # The copy keeps this matrix from replacing the sample's in the geometry's cache.
    squares = curve.geometry.pairwise(curve.vertices, curve.vertices.copy()) ** 2
    step = curve.length / len(curve.segments.length)
    # The distances to a vertex's two neighbours give the component along the curve.
    along = (np.roll(squares, 1, axis=0) - np.roll(squares, -1, axis=0)) / (4 * step)
    across = np.sqrt(np.maximum(squares - along**2, 0)) + TINY
    # A part of the curve that runs exactly alongside may have no vertex opposite.
    radii = np.where(np.abs(along) < step, across, squares / across) / 2
    radii[_steps_between(curve) <= NEIGHBORING_STEPS] = np.inf
    clearance = radii.min(axis=1)
    if not curve.closed:
        clearance[[0, -1]] = clearance[[1, -2]]
    return np.minimum(clearance, curve.length)


class Sections(NamedTuple):
    """The mixture in the cross-section at each vertex of a curve."""

    #: The count of members per unit of length.
    density: NDArray
    #: The members' standard deviation in each direction normal to the curve.
    width: NDArray
    #: The count of background points per unit of volume.
    level: NDArray
    #: How far the flanks reach, in widths.
    reach: float
    #: The count in the emptier flank over that in the fuller, along the whole curve.
    balance: float
    #: The fraction of the background that is seen on the curve; low in a hole.
    exposure: NDArray
    #: The probability that each point of the `Offsets` is a member.
    membership: NDArray
    #: What the stream adds at each vertex to the log-likelihood of the background.
    gain: NDArray


def fit_sections(
    offsets: Offsets,
    membership: NDArray,
    noise_dim: float,
    least_fraction: float,
    least_width: float,
) -> Sections:
    """Take steps of expectation-maximisation, from the given memberships.

    The density of members is kept above ``least_fraction`` of its typical value, and
    the width above ``least_width``.
    """
    curve = offsets.curve
    cell_lengths = vertex_lengths(curve)
    squares = offsets.dist**2 / noise_dim

    members = offsets.sums(membership)
    n_members = members.sum() + TINY
    mean_width = np.sqrt(offsets.sums(membership * squares).sum() / n_members)
    # The members may cover only a part of the curve, which is then being extended.
    covered_length = cell_lengths[members > 0].sum()
    smoothing = max(
        POSITION_SMOOTHING_SCALE * covered_length / np.cbrt(n_members + 1),
        MIN_DENSITY_SMOOTHING_WIDTHS * mean_width,
        cell_lengths.max(),
    )
    density_kernel = kernel_along(curve, smoothing)
    width_kernel = kernel_along(curve, WIDTH_SMOOTHING_RATIO * smoothing)
    window_lengths = density_kernel @ cell_lengths

    exposure = np.ones(len(cell_lengths))
    for _ in range(SECTION_STEPS):
        members = offsets.sums(membership)
        width = _local_width(members, offsets.sums(membership * squares), width_kernel)
        width = np.maximum(width, max(least_width, MIN_WIDTH_FRACTION * curve.length))
        point_width = offsets.at_points(width)
        deviations = offsets.dist / point_width
        flanks = _fit_flanks(offsets, 1 - membership, width, exposure, noise_dim)
        exposure = _exposure(offsets, width, flanks.level, noise_dim)

        density = density_kernel @ members / window_lengths
        least_density = least_fraction * _typical_density(density) + TINY
        # A point must not raise the density that decides its own membership.
        own_density = offsets.counts * membership / offsets.at_points(window_lengths)
        point_density = offsets.at_points(density) - own_density
        point_density = np.maximum(point_density, least_density)
        density = np.maximum(density, least_density)

        log_odds = np.log(point_density / offsets.at_points(flanks.level))
        log_odds -= noise_dim * np.log(np.sqrt(2 * np.pi) * point_width)
        log_odds -= deviations**2 / 2
        membership = expit(log_odds)

    # This is the log-likelihood ratio of two Poisson processes.
    gain = offsets.sums(np.logaddexp(0, log_odds)) - exposure * density * cell_lengths
    # A curve that passes near itself, or turns sharply, has no flanks to stand out
    # from.
    has_room = offsets.clearance >= FLANK_RING_RATIO * _inner_edge(noise_dim) * width
    gain = np.where(has_room, gain, np.minimum(gain, 0))
    return Sections(density, width, *flanks, exposure, membership, gain)


def vertex_lengths(curve: Chain) -> NDArray:
    """Return the length of curve that each of its evenly spaced vertices stands for."""
    lengths = np.full(len(curve.vertices), curve.length / len(curve.segments.length))
    if not curve.closed:
        lengths[[0, -1]] /= 2
    return lengths


def kernel_along(curve: Chain, deviation: float) -> NDArray:
    """Return the Gaussian weights between all vertices, with 1 on the diagonal."""
    step = curve.length / len(curve.segments.length)
    arcs = step * np.arange(len(curve.vertices))
    # The limit keeps the weights from underflowing, which would be slow.
    deviations = np.minimum(arcs / deviation, MAX_KERNEL_DEVIATIONS)
    return np.exp(-(deviations**2) / 2)[_steps_between(curve)]


def _steps_between(curve: Chain) -> NDArray:
    """Return the number of segments between each two vertices."""
    return _table_of_steps(len(curve.vertices), curve.closed)


@lru_cache(maxsize=2)
def _table_of_steps(n_vertices: int, closed: bool) -> NDArray:
    """Return `_steps_between` for any curve with this many vertices."""
    index = np.arange(n_vertices)
    steps = np.abs(index[:, None] - index)
    return np.minimum(steps, n_vertices - steps) if closed else steps


def _exposure(
    offsets: Offsets, width: NDArray, level: NDArray, noise_dim: float
) -> NDArray:
    """Return the fraction, at most 1, of the background that is seen on the curve.

    It is low in a hole of the survey's window, where no members can be expected either.
    """
    radius = _inner_edge(noise_dim) * width
    kernel = kernel_along(offsets.curve, radius.mean())
    seen = kernel @ offsets.sums(offsets.dist <= offsets.at_points(radius))
    volumes = np.exp(log_ball_volume(radius, noise_dim)) * vertex_lengths(offsets.curve)
    expected = kernel @ (level * volumes)
    return np.minimum((seen + 1) / (expected + 1), 1)


def _typical_density(density: NDArray) -> float:
    """Return the median density, over the vertices where it is not negligible."""
    is_on_stream = density >= NEGLIGIBLE_DENSITY_FRACTION * density.mean()
    return float(np.median(density[is_on_stream]))


def _local_width(members: NDArray, squares: NDArray, kernel: NDArray) -> NDArray:
    """Return the width, from the members' counts and squared offsets at each vertex."""
    mean_square = squares.sum() / (members.sum() + TINY)
    local_squares = kernel @ squares + WIDTH_PRIOR_MEMBERS * mean_square
    return np.sqrt(local_squares / (kernel @ members + WIDTH_PRIOR_MEMBERS))


class _Flanks(NamedTuple):
    """The background beside a stream. The fields are as in `Sections`."""

    level: NDArray
    reach: float
    balance: float


def _fit_flanks(
    offsets: Offsets,
    outside: NDArray,
    width: NDArray,
    exposure: NDArray,
    noise_dim: float,
) -> _Flanks:
    """Measure the background at each vertex, in the fuller flank.

    ``outside`` holds the points' probabilities of being background. The ``exposure``
    keeps the empty space beyond the window from lowering the level inside it.
    """
    curve = offsets.curve
    deviations = offsets.dist / offsets.at_points(width)
    inner = _inner_edge(noise_dim)
    reach = _reach_of_flanks(deviations, offsets.counts * outside, inner, noise_dim)
    # Where the curve passes near itself, its flanks are cut short.
    outer = np.clip(offsets.clearance / width, inner, reach)
    is_in_flanks = (deviations > inner) & (deviations <= offsets.at_points(outer))
    in_flanks = outside * is_in_flanks / offsets.stretching

    log_outer_volume = log_ball_volume(outer * width, noise_dim)
    volumes = np.exp(log_outer_volume) * (1 - (inner / outer) ** noise_dim + 1e-6)
    volumes *= vertex_lengths(curve) * exposure
    smoothing = max(LEVEL_SMOOTHING_FRACTION * curve.length, inner * width.mean())
    kernel = kernel_along(curve, smoothing)
    counts = offsets.sums(in_flanks)
    local_counts = kernel @ counts

    # On a surface, the sum of the unit vectors to the points is the difference between
    # the two flanks. The part of its square that chance explains is subtracted.
    resultant = kernel @ offsets.vector_sums(in_flanks / (offsets.dist + TINY))
    resultant = curve.geometry.to_tangent(resultant, curve.vertices)
    squared_excess = curve.geometry.norm(resultant, curve.vertices) ** 2
    squared_excess -= kernel**2 @ offsets.sums(offsets.counts * in_flanks**2)
    excess = np.sqrt(np.maximum(squared_excess, 0)) / _mean_cosine(noise_dim)
    excess = np.minimum(excess, local_counts)

    local_volumes = kernel @ volumes
    fuller_counts = local_counts + excess
    # One point is added to the flanks, so that the level is never zero.
    mean_level = fuller_counts.sum() / local_volumes.sum() + 1 / volumes.sum()
    prior_volume = LEVEL_PRIOR_POINTS / mean_level
    level = (fuller_counts + LEVEL_PRIOR_POINTS) / (local_volumes + prior_volume)
    # In each flank, the sums count a point once for each vertex of the kernel.
    prior_count = kernel.sum(axis=1).mean()
    emptier_total = (local_counts - excess).sum() + prior_count
    balance = emptier_total / (fuller_counts.sum() + prior_count)
    return _Flanks(level, reach, float(balance))


def _inner_edge(noise_dim: float) -> float:
    """Return how many widths from the curve the flanks begin."""
    return float(np.sqrt(chdtri(noise_dim, MEMBERS_IN_FLANKS)))


def _reach_of_flanks(
    deviations: NDArray, counts: NDArray, inner: float, noise_dim: float
) -> float:
    """Return how many widths from the curve the background keeps its level."""
    edges = inner * FLANK_RING_RATIO ** np.arange(MAX_FLANK_RINGS + 1)
    ring = np.searchsorted(edges, deviations)
    ring_counts = np.bincount(ring, counts, minlength=len(edges) + 1)[1:-1]
    ring_volumes = np.diff((edges / inner) ** noise_dim)

    n_rings = 1
    while n_rings < MAX_FLANK_RINGS:
        inner_count = ring_counts[:n_rings].sum()
        total = inner_count + ring_counts[n_rings]
        # If the level is the same, the count in the inner rings is binomial.
        share = ring_volumes[:n_rings].sum() / ring_volumes[: n_rings + 1].sum()
        limit = FLANK_RING_DEVIATIONS * np.sqrt(total * share * (1 - share))
        if (
            inner_count > ENOUGH_FLANK_POINTS
            or abs(inner_count - share * total) > limit
        ):
            break
        n_rings += 1
    return float(edges[n_rings])


def _mean_cosine(dim: float) -> float:
    """Return the mean resultant length of unit vectors that fill a half-space."""
    return float(np.exp(gammaln(dim / 2) - gammaln((dim + 1) / 2)) / np.sqrt(np.pi))
