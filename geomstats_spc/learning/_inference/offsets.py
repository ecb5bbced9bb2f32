"""How far points and curves lie from a curve, such as that of `compare_curves`.

An *offset* holds a point's coordinates normal to the curve, as `Frame` gives them. A
*set* holds the points that have one label. On a bend, noise alone moves the mean offset
outwards, so sets with unequal noise would seem to differ. To prevent this, the curve is
smoothed and the offsets are corrected.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, norm
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._frame import Frame

#: The reference curve is averaged over this many standard deviations of the noise, to
#: each side of a vertex.
REFERENCE_SMOOTHING_DEVIATIONS = 3
#: The half-width of that average is at most this fraction of the curve's length.
MAX_REFERENCE_SMOOTHING = 0.06
#: Each average is taken over this many evenly spaced points of the curve.
N_REFERENCE_SMOOTHING_POINTS = 9
#: The smoothed curve has at least this many vertices.
MIN_REFERENCE_VERTICES = 100
#: The smoothed curve has at most this many vertices, since `Frame` loops over them.
MAX_REFERENCE_VERTICES = 400
#: Half-length of the chord that estimates the true curvature, as a fraction of the
#: range of the points' positions.
LONG_CHORD_FRACTION = 0.1
#: A position within this tolerance of 0 or 1 belongs to a point beyond an end.
END_POSITION_ROUNDING = 1e-12


def is_beside(positions: NDArray, *, closed: bool) -> NDArray:
    """Return the mask of the points that do not lie beyond an end of the curve."""
    if closed:
        return np.ones(len(positions), dtype=bool)
    return (positions > END_POSITION_ROUNDING) & (positions < 1 - END_POSITION_ROUNDING)


def smoothed_chain(chain: Chain, noise: float) -> Chain:
    """Return the curve without its bends on the scale of the noise.

    An overfitted curve has such bends. Projecting onto them would bias the offsets of
    the noisier set outwards. ``noise`` is a standard deviation.
    """
    n_vertices = np.clip(
        len(chain.vertices), MIN_REFERENCE_VERTICES, MAX_REFERENCE_VERTICES
    )
    even = chain.resample(n_vertices)
    positions = even.positions

    half_width = REFERENCE_SMOOTHING_DEVIATIONS * noise / (even.length + TINY)
    half_widths = np.full(len(positions), min(half_width, MAX_REFERENCE_SMOOTHING))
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
    """Return the offsets, corrected for the outward bias that noise causes on a bend.

    Noise with the standard deviation s shifts the mean offset outwards by s^2 k / 2,
    where k is the true curvature. If the fit has the curvature k_fit, there is a
    further shift of s^2 (k_fit - k), because more points project onto a bend from its
    outside. The total is s^2 k_fit - s^2 k / 2.

    Both curvatures are estimated by second differences: the offsets of the curve's
    points at the arc lengths +h and -h sum to h^2 times the curvature, towards the
    inside of the bend. Taking h = s gives k_fit, and a large h gives k.

    Parameters
    ----------
    chain : Chain
        The reference curve.
    points : ndarray, shape=[n_points, size]
        The points.
    positions : ndarray, shape=[n_points]
        Positions of their projections onto ``chain``.
    noise : ndarray, shape=[n_points]
        The standard deviation s of each point's set.

    Returns
    -------
    offsets : ndarray, shape=[n_points, dim - 1]
        The corrected offsets.
    """
    long_step = LONG_CHORD_FRACTION * np.ptp(positions) + TINY
    short_step = np.minimum(noise / (chain.length + TINY), long_step)

    offsets, short_ahead, short_behind, long_ahead, long_behind = _offsets_of_each(
        chain,
        positions,
        [
            points,
            chain(positions + short_step),
            chain(positions - short_step),
            chain(positions + long_step),
            chain(positions - long_step),
        ],
    )

    # Each of these is s^2 times a curvature, and points to the inside of the bend.
    fitted_bend = short_ahead + short_behind
    true_bend = (long_ahead + long_behind) * (short_step[:, None] / long_step) ** 2
    return offsets + fitted_bend - true_bend / 2


def largest_gaps(chain: Chain, positions: NDArray, others: list[Chain]) -> NDArray:
    """Return, at each position, the greatest distance between two of the other curves.

    Each other curve is represented by the offset of its point nearest to
    ``chain(position)``.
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
    frame is parallel transported along the curve only once.
    """
    n_arrays = len(point_arrays)
    offsets = Frame(chain).offsets(
        np.vstack(point_arrays), np.tile(positions, n_arrays)
    )
    return offsets.reshape(n_arrays, len(positions), -1)
