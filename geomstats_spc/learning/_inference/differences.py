"""Test whether sets differ in their offsets from a curve, or in their positions on it.

A *set* holds the points that have one label. Points, tracks and trips are independent
in different ways, so each has a function that turns its offsets into values whose
labels may be permuted. One test then serves for all three.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.sample import Sample, rows_by_label
from geomstats_spc.learning._inference.permutation import Cells, p_values_of
from geomstats_spc.learning._inference.reference import Measurements
from geomstats_spc.learning._inference.scan import (
    N_SCAN_CENTERS,
    centered_offsets,
    scan_of_offsets,
    scan_of_positions,
)
from geomstats_spc.learning._inference.sets import trips_of
from geomstats_spc.learning._inference.tracks import innovations
from geomstats_spc.learning._inference.trips import equal_trip_weights, trip_offsets
from geomstats_spc.learning._inference.units import (
    warn_if_correlated,
)


def weights_of_rows(data: Sample, sets: NDArray) -> NDArray:
    """Return weights with which each trip counts once, or ones without trips."""
    if data.progress is None or data.groups is None:
        return np.ones(data.n_points)
    return equal_trip_weights(trips_of(data.groups, sets))


class Compared(NamedTuple):
    """The values whose means are compared, and how their labels may be permuted."""

    cells: Cells
    #: The position of each value, as a fraction of the stretch, [n_values].
    fractions: NDArray
    #: The values, whose local mean over all the sets is zero, [n_values, dim - 1].
    offsets: NDArray
    #: Whether each value lies beside the curve, and not beyond an end, [n_values].
    is_beside: NDArray


def _centered(measured: Measurements) -> NDArray:
    """Return the points' offsets from the local mean of all the sets."""
    return centered_offsets(
        measured.fractions,
        measured.offsets,
        is_beside=measured.is_beside,
        closed=measured.stretch.closed,
    )


def offsets_of_points(
    cells: Cells, data: Sample, sets: NDArray, measured: Measurements
) -> Compared:
    """Compare the points themselves, and warn if they look like tracks."""
    offsets = _centered(measured)
    if data.groups is None:
        warn_if_correlated(
            [offsets[rows] for rows in rows_by_label(sets)],
            measured.chain.length,
            "So p_value is too small: give times, and groups for several tracks.",
            stacklevel=4,
        )
    return Compared(cells, measured.fractions, offsets, measured.is_beside)


def offsets_of_tracks(
    times: NDArray, sets: NDArray, measured: Measurements, rng: np.random.Generator
) -> Compared:
    """Compare the part of each offset that the offset before it does not predict."""
    centered = _centered(measured)
    new = innovations(sets, times, measured.fractions, measured.offsets, centered)
    cells = Cells(sets, new.blocks, rng)
    return Compared(cells, measured.fractions, new.values, measured.is_beside)


def offsets_of_trips(
    groups: NDArray, sets: NDArray, measured: Measurements, rng: np.random.Generator
) -> Compared:
    """Compare the trips at common positions, so that each trip counts once."""
    closed = measured.stretch.closed
    trip_of_row = trips_of(groups, sets)
    trips = trip_offsets(
        trip_of_row,
        measured.fractions,
        measured.offsets,
        is_beside=measured.is_beside,
        closed=closed,
    )

    # There is one value for each trip at each node. It has no weight unless the trip
    # passes that node.
    n_trips, n_nodes = trips.passes.shape
    fractions = np.tile(trips.nodes, n_trips)
    passes = trips.passes.ravel()
    offsets = trips.offsets.reshape(len(passes), -1)
    offsets = centered_offsets(fractions, offsets, is_beside=passes, closed=closed)

    _, first_rows = np.unique(trip_of_row, return_index=True)
    rows = np.repeat(first_rows, n_nodes)
    cells = Cells(sets[rows], groups[rows], rng)
    return Compared(cells, fractions, offsets * passes[:, None], passes)


class OffsetTest(NamedTuple):
    """The result of the test of all sets lying on one curve."""

    p_value: float
    #: The p-values of the windows, [n_centers], adjusted for multiple testing by the
    #: maximum statistic. They are for the window width with the largest statistic.
    window_p_values: NDArray


def compare_offsets(
    compared: Compared,
    closed: bool,
    n_permutations: int,
    on_progress: Callable[[int], object],
) -> OffsetTest:
    """Test whether the sets have the same mean offset all along the curve."""
    cells = compared.cells
    scan = scan_of_offsets(
        cells,
        compared.fractions,
        compared.offsets,
        is_beside=compared.is_beside,
        closed=closed,
    )
    observed = scan.statistics(cells.labelling[None])[0]

    # Permuting among neighbours preserves each set's density along the curve.
    labellings = cells.permutations(n_permutations, positions=compared.fractions)
    p_values = p_values_of(observed, scan.largest_statistics(labellings, on_progress))

    p_values_by_width = p_values.reshape(-1, N_SCAN_CENTERS)
    clearest_width = observed.argmax() // N_SCAN_CENTERS
    return OffsetTest(float(p_values.min()), p_values_by_width[clearest_width])


def compare_positions(
    cells: Cells,
    measured: Measurements,
    weights: NDArray,
    n_permutations: int,
    on_progress: Callable[[int], object],
) -> float:
    """Test whether the sets have the same distribution of positions."""
    closed = measured.stretch.closed
    scan = scan_of_positions(cells, measured.fractions, weights, closed=closed)
    observed = scan.statistics(cells.labelling[None])[0]

    labellings = cells.permutations(n_permutations)
    p_values = p_values_of(observed, scan.largest_statistics(labellings, on_progress))
    return float(p_values[0])
