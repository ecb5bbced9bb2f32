"""Remove the correlation from the offsets of tracks, so that they can be permuted.

Permuting whole blocks of time would not do for `compare_curves`. A track has few
independent blocks, and a difference that is confined to some of them could never be
significant, however large it was. So each offset is replaced by its *innovation*: the
part that the offset before it does not predict (Cochrane and Orcutt, 1949). A lasting
difference between two tracks remains in the means of their innovations.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._inference.units import (
    MIN_BLOCKS,
    SerialDependence,
    regression_window_share,
    rows_in_time_order,
    serial_dependence,
)

#: The estimated correlation is raised by this many of its standard errors. Too low a
#: value causes false differences, while too high a value only loses a little power.
WHITENING_MARGIN_ERRORS = 0.75
#: The correlation is at most this, so that a constant difference is not removed.
MAX_WHITENING_CORRELATION = 0.98
#: Innovations that call for blocks of at most this many rows count as independent.
MAX_IGNORED_BLOCK_LENGTH = 1


class Innovations(NamedTuple):
    """The offsets of tracks, without the part that earlier offsets predict."""

    #: The innovation of each point, [n_points, dim - 1].
    values: NDArray
    #: If the innovations are still correlated, the label of each point's block, for
    #: blocks that the tracks have side by side. Otherwise None.
    blocks: NDArray | None


def innovations(
    tracks: NDArray,
    times: NDArray,
    positions: NDArray,
    offsets: NDArray,
    centered: NDArray,
) -> Innovations:
    """Return the innovations of each track, in the order of the given rows.

    Parameters
    ----------
    tracks : ndarray, shape=[n_points]
        The track of each point. Each track has its own clock and its own correlation.
    times : ndarray, shape=[n_points]
        The time of each point. A point whose time is NaN keeps its offset.
    positions : ndarray, shape=[n_points]
        The position of each point, from 0 to 1.
    offsets : ndarray, shape=[n_points, dim - 1]
        The offsets from the pooled curve.
    centered : ndarray, shape=[n_points, dim - 1]
        The offsets less their local mean over all the tracks.
    """
    values = centered.copy()
    n_blocks = np.inf
    for rows_of_track in rows_by_label(tracks):
        rows = rows_of_track[rows_in_time_order(times[rows_of_track])]
        if len(rows) <= MIN_BLOCKS:
            continue

        # The pooled curve follows the slow errors that the tracks happen to share, and
        # so hides some of their correlation. The gaps between the tracks still show it.
        others = tracks != tracks[rows[0]]
        beside = offsets[others][_nearest(positions[rows], positions[others])]
        correlation = max(
            _dependence_of(positions[rows], offsets[rows]).correlation,
            _dependence_of(positions[rows], offsets[rows] - beside).correlation,
        )
        values[rows] = _whitened(centered[rows], correlation)

        block_length = _dependence_of(positions[rows], values[rows]).block_length
        if block_length > MAX_IGNORED_BLOCK_LENGTH:
            n_blocks = min(n_blocks, max(len(rows) // block_length, MIN_BLOCKS))

    if np.isinf(n_blocks):
        return Innovations(values, blocks=None)
    ranks = np.argsort(np.argsort(positions, kind="stable"), kind="stable")
    return Innovations(values, blocks=ranks * int(n_blocks) // len(ranks))


def _nearest(wanted: NDArray, positions: NDArray) -> NDArray:
    """Return the index of the position that is nearest to each wanted position."""
    order = np.argsort(positions, kind="stable")
    midpoints = (positions[order][1:] + positions[order][:-1]) / 2
    return order[np.searchsorted(midpoints, wanted)]


def _whitened(offsets: NDArray, correlation: float) -> NDArray:
    """Return the innovations of one track, whose rows are in the order of time."""
    standard_error = np.sqrt((1 - correlation**2) / len(offsets))
    correlation += WHITENING_MARGIN_ERRORS * standard_error
    correlation = min(correlation, MAX_WHITENING_CORRELATION)

    # The first offset has no predecessor, and is scaled to the variance of the others.
    first = np.sqrt(1 - correlation**2) * offsets[:1]
    return np.vstack([first, offsets[1:] - correlation * offsets[:-1]])


def _dependence_of(positions: NDArray, offsets: NDArray) -> SerialDependence:
    """Return the dependence of one track's offsets, apart from their broad trend.

    A track that is shifted or tilted against the others has such a trend, which must
    not be taken for correlation.
    """
    angles = 2 * np.pi * positions
    design = np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    coefficients, *_ = np.linalg.lstsq(design, offsets, rcond=None)
    rows_in_window = len(offsets) * regression_window_share(design.shape[1])
    return serial_dependence(offsets - design @ coefficients, rows_in_window)
