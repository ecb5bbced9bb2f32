"""Count the trips along the route, and decide which parts belong to the mean."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._trips.line import Line
from geomstats_spc.learning._trips.nodes import Trips

#: The trips are counted in this many equal cells of the route.
N_COVERAGE_CELLS = 1024
#: A step may span this multiple of its own length on the mean before it counts as a
#: short cut. A step is a chord, and so is a little shorter than its arc.
MAX_ARC_PER_CHORD = 1.3
#: A cell that no trip crosses is given this fraction of a node's weight.
EMPTY_CELL_WEIGHT = 1e-6
#: The mean route ends where the number of trips falls below this fraction of its peak.
MIN_COVERAGE_FRACTION = 0.2
#: For Gaussian scatter, that place lies this many widths beyond the median end.
END_SCATTER_IN_WIDTHS = 1.25
#: A coverage that falls short by this fraction of the peak is a rounding error.
COVERAGE_SLACK = 1e-9
#: The route goes on as far as any trip does if the bundle's width there is less than
#: this fraction of the route's length. A single trip is then a good guide to the route.
NARROW_BUNDLE_FRACTION = 0.005


def even_parameter(
    nodes: Trips, line: Line, position: NDArray
) -> tuple[NDArray, float]:
    """Return a parameter from 0 to 1 for the nodes, and the length that it spans.

    The parameter is proportional to the mean distance that the trips travel. A detour
    of the line that most trips skip gets a short interval, and so vanishes from the
    next mean. On a loop, the parameter is unwrapped as the positions are.
    """
    low = position[nodes.later - 1]
    high = position[nodes.later]
    spanned = line.length * (high - low) + TINY
    followed = np.minimum(MAX_ARC_PER_CHORD * nodes.step_lengths / spanned, 1)
    weights = nodes.weights[nodes.later]

    edges = np.linspace(position.min(), position.max() + TINY, N_COVERAGE_CELLS + 1)
    if line.closed:
        edges = np.linspace(0, 1, N_COVERAGE_CELLS + 1)
    floor = EMPTY_CELL_WEIGHT * nodes.weights.mean()
    following = _totals_in_cells(low, high, weights * followed, edges, line.closed)
    crossing = _totals_in_cells(low, high, weights, edges, line.closed)
    cell_lengths = (
        line.length * np.diff(edges) * (following + floor) / (crossing + floor)
    )

    distances = np.append(0, np.cumsum(cell_lengths))
    length = float(distances[-1]) + TINY
    laps = position - line.within_lap(position)
    parameter = np.interp(position - laps, edges, distances / length)
    return np.rint(laps) + parameter, length


def shared_extent(
    nodes: Trips, parameter: NDArray, width: NDArray
) -> tuple[float, float]:
    """Return the interval of the parameter over which an open mean route is reported.

    Where only a few of a wide bundle of trips go on, their mean says little about the
    route. ``width`` is the bundle's width at each node, as a fraction of the length.
    """
    edges = np.linspace(0, 1, N_COVERAGE_CELLS + 1)
    starts = parameter[nodes.first]
    ends = parameter[nodes.last]
    coverage = _totals_in_cells(starts, ends, nodes.trip_weights, edges, closed=False)
    outer = _covered_interval(coverage, edges, MIN_COVERAGE_FRACTION)
    inner = _covered_interval(coverage, edges, 0.5)
    end_widths = width[np.abs(parameter - outer[:, None]).argmin(axis=1)]

    # Even whole trips begin and end at scattered places. The route then ends at the
    # median of those places, so that it is no longer than the trips.
    inset = END_SCATTER_IN_WIDTHS * end_widths
    extent = np.array(
        [min(outer[0] + inset[0], inner[0]), max(outer[1] - inset[1], inner[1])]
    )

    is_narrow = end_widths < NARROW_BUNDLE_FRACTION * np.ptp(outer)
    low, high = np.where(is_narrow, [0.0, 1.0], extent)
    return float(low), float(high)


def _covered_interval(coverage: NDArray, edges: NDArray, fraction: float) -> NDArray:
    """Return the outermost edges of the cells with a fraction of the peak coverage."""
    cells = np.flatnonzero(coverage >= (fraction - COVERAGE_SLACK) * coverage.max())
    return edges[[cells[0], cells[-1] + 1]]


def _totals_in_cells(
    low: NDArray, high: NDArray, values: NDArray, edges: NDArray, closed: bool
) -> NDArray:
    """Return, for each cell, the sum of the values of the intervals that cover it."""
    if closed:
        # An interval that passes position 1 also covers the cells after position 0.
        laps = np.floor(low)
        low = np.concatenate([low - laps, low - laps - 1])
        high = np.concatenate([high - laps, high - laps - 1])
        values = np.concatenate([values, values])
    middles = (edges[1:] + edges[:-1]) / 2
    entering = np.bincount(np.searchsorted(middles, low), values, len(edges))
    leaving = np.bincount(np.searchsorted(middles, high), values, len(edges))
    return np.maximum(np.cumsum(entering - leaving)[:-1], 0)
