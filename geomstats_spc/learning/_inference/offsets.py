"""How far points and curves lie from the reference curve of `compare_curves`.

An *offset* holds the coordinates of a point across the curve, as `Frame` gives them. On
a bend, noise alone moves the mean offset outwards. So sets with unequal noise would
seem to differ, unless the curve is smoothed and the offsets are corrected as they are
here.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, norm
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._frame import Frame

#: The reference curve is averaged over this many standard deviations of the noise, to
#: each side of a vertex.
REFERENCE_SMOOTHING_DEVIATIONS = 3
#: However wide the noise, that average reaches at most this fraction of the length.
MAX_REFERENCE_SMOOTHING = 0.06
#: Each average is taken over this many evenly spaced points of the curve.
N_REFERENCE_SMOOTHING_POINTS = 9
#: The smoothed curve has at least this many vertices.
LEAST_REFERENCE_VERTICES = 100
#: It has at most this many, since `Frame` takes one step for each.
MOST_REFERENCE_VERTICES = 400
#: The chord that measures the true curvature reaches this far to each side, as a
#: fraction of the stretch that the points cover.
LONG_CHORD_FRACTION = 0.1


def smoothed_chain(chain: Chain, noise: float) -> Chain:
    """Return the curve without its bends on the scale of the noise.

    A curve that follows the noise has such bends. Projections onto them would push the
    offsets of the noisier set outwards. ``noise`` is a standard deviation.
    """
    n_vertices = np.clip(
        len(chain.vertices), LEAST_REFERENCE_VERTICES, MOST_REFERENCE_VERTICES
    )
    even = chain.resample(n_vertices)
    positions = even.positions

    reach = REFERENCE_SMOOTHING_DEVIATIONS * noise / (even.length + TINY)
    half_widths = np.full(len(positions), min(reach, MAX_REFERENCE_SMOOTHING))
    if not even.closed:
        # Near an end, the average narrows so that it stays symmetric.
        to_nearer_end = np.minimum(positions, 1 - positions)
        half_widths = np.minimum(half_widths, to_nearer_end)

    fractions = np.linspace(-1, 1, N_REFERENCE_SMOOTHING_POINTS)
    neighbors = even(positions + fractions[:, None] * half_widths)
    mean_logs = even.geometry.log(neighbors, even.vertices).mean(axis=0)
    return even.through(even.geometry.exp(mean_logs, even.vertices))


def corrected_offsets(
    chain: Chain, points: NDArray, positions: NDArray, noise: NDArray
) -> NDArray:
    """Return the offsets, [n, dim - 1], less what noise adds on the outside of a bend.

    ``positions`` are those of the points' projections, and ``noise`` holds the standard
    deviation s of each point's set.

    Noise adds s^2 / 2 times the true curvature to the mean offset. It also adds s^2
    times any further curvature of the fit, as more points project onto a bend from its
    outside. Together, that is s^2 times the fit's curvature less s^2 / 2 times the
    true.

    Both are measured by chords. The ends of a chord that reaches h to each side have
    offsets that sum to h^2 times the curvature, towards the inside of the bend. A chord
    that reaches s has the fit's curvature, and a long one the true curvature.
    """
    long_reach = LONG_CHORD_FRACTION * np.ptp(positions) + TINY
    short_reach = np.minimum(noise / (chain.length + TINY), long_reach)

    offsets, short_ahead, short_behind, long_ahead, long_behind = _offsets_of_each(
        chain,
        positions,
        [
            points,
            chain(positions + short_reach),
            chain(positions - short_reach),
            chain(positions + long_reach),
            chain(positions - long_reach),
        ],
    )

    # Each of these is s^2 times a curvature, and points to the inside of the bend.
    fitted_bend = short_ahead + short_behind
    true_bend = (long_ahead + long_behind) * (short_reach[:, None] / long_reach) ** 2
    return offsets + fitted_bend - true_bend / 2


def largest_gaps(chain: Chain, positions: NDArray, others: list[Chain]) -> NDArray:
    """Return, at each position, the greatest distance between two of the other curves.

    Each curve is represented by the offset of its point that is nearest to the chain's.
    """
    on_chain = chain(positions)
    nearest_points = [other(other.locate(on_chain).position) for other in others]
    offsets = _offsets_of_each(chain, positions, nearest_points)

    gaps = np.zeros(len(positions))
    for offsets_of_one in offsets:
        distances_to_others = norm(offsets - offsets_of_one)
        gaps = np.maximum(gaps, distances_to_others.max(axis=0))
    return gaps


def _offsets_of_each(
    chain: Chain, positions: NDArray, point_arrays: list[NDArray]
) -> NDArray:
    """Return the offsets of several arrays of points from the same positions.

    The result is [n_arrays, n_positions, dim - 1]. The arrays are stacked so that the
    frame is carried along the curve only once.
    """
    n_arrays = len(point_arrays)
    offsets = Frame(chain).offsets(
        np.vstack(point_arrays), np.tile(positions, n_arrays)
    )
    return offsets.reshape(n_arrays, len(positions), -1)
