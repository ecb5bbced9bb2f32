"""One averaging step: from matched trips to their new mean, and to the next target."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._trips.averaging import MeanSpline, Smoothing, average
from geomstats_spc.learning._trips.coverage import even_parameter
from geomstats_spc.learning._trips.line import Line
from geomstats_spc.learning._trips.nodes import Trips
from geomstats_spc.learning._trips.offsets import Offsets

#: The mean has one knot for each spacing of the nodes, but at least this many.
MIN_MEAN_KNOTS = 4
#: It has at most this many knots, since its equations are solved as a full matrix.
MAX_MEAN_KNOTS = 512
#: The mean is drawn with this many vertices for each knot.
MEAN_VERTICES_PER_KNOT = 4
#: Detail is noise if its scale is less than this many widths of the bundle,
DETAIL_IN_WIDTHS = 2.0
#: and also less than this fraction of a typical step between two nodes.
DETAIL_IN_STEPS = 1 / 3
#: The half-width of the mean's smoothing is at least this many times that scale.
MIN_HALF_WIDTH_IN_DETAIL = 1.5
#: That bound is at most this fraction of the route. More would shrink a loop.
MAX_FORCED_HALF_WIDTH = 0.06


class Placed(NamedTuple):
    """A line, and the positions of the nodes on it."""

    line: Line
    position: NDArray


class Mean(NamedTuple):
    """The mean of matched trips."""

    #: The nodes, with the weights that they had in the mean.
    nodes: Trips
    spline: MeanSpline
    #: Each node's value of the spline's parameter, unwrapped on a loop.
    parameter: NDArray
    #: The length that the parameter spans from 0 to 1.
    length: float
    #: The spline as a polyline, with the nodes' positions.
    placed: Placed
    offsets: Offsets

    @classmethod
    def of(
        cls,
        nodes: Trips,
        matched: Placed,
        spacing: float,
        half_width: float | None = None,
        is_weighted: bool = True,
    ) -> "Mean":
        """Average the trips, given their positions on the previous mean.

        The smoothing is cross-validated unless ``half_width`` is given. With
        ``is_weighted``, the nodes are weighted by their offsets from the previous mean.
        """
        closed = matched.line.closed
        parameter, length = even_parameter(nodes, *matched)
        offsets = Offsets.of(nodes, *matched)
        if is_weighted:
            nodes = nodes._replace(weights=nodes.weights * offsets.weights)

        n_knots = round(min(max(length / spacing, MIN_MEAN_KNOTS), MAX_MEAN_KNOTS))
        correlation_length = offsets.correlation_length(nodes, parameter)
        detail = float(np.median(_finest_detail(nodes, offsets.width))) / length
        least_half_width = min(MIN_HALF_WIDTH_IN_DETAIL * detail, MAX_FORCED_HALF_WIDTH)
        smoothing = Smoothing(n_knots, correlation_length, half_width, least_half_width)
        spline = average(nodes, parameter, length, closed, smoothing)

        grid = np.linspace(0, 1, MEAN_VERTICES_PER_KNOT * n_knots + 1)
        line = Line(spline(grid[:-1] if closed else grid), closed)
        placed = Placed(line, line.position_at(parameter, grid))
        return cls(nodes, spline, parameter, length, placed, Offsets.of(nodes, *placed))

    @property
    def advance_fraction(self) -> float:
        """The median of the length that a trip spans, divided by its own length."""
        line, position = self.placed
        spanned = line.length * (position[self.nodes.last] - position[self.nodes.first])
        return float(np.median(spanned / (self.nodes.lengths + TINY)))

    def target(self) -> Placed:
        """Return the line to which the trips are matched next.

        It is the mean without the detail that is finer than both the bundle's width and
        the distance between fixes. Such detail is noise. If the fixes were matched to
        it, each would slide to a wiggle on its own side, and the wiggles would grow.
        """
        line, position = self.placed
        place = line.within_lap(position)
        order = np.argsort(place, kind="stable")
        width = np.interp(line.knots, place[order], self.offsets.width[order])
        target = line.blurred(_finest_detail(self.nodes, width))
        return Placed(target, target.position_at(position, line.knots))


def _finest_detail(nodes: Trips, width: NDArray) -> NDArray:
    """Return the scale below which detail is noise, where the bundle has this width."""
    # Weighting by length finds the step that most of the route is covered with.
    steps = nodes.step_lengths
    typical_step = steps @ steps / (steps.sum() + TINY)
    return np.minimum(DETAIL_IN_WIDTHS * width, DETAIL_IN_STEPS * typical_step)
