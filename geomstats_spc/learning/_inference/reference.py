"""Choose the *reference* curve of `compare_curves`, and measure the points from it.

A *set* holds the points that have one label. An *offset* holds a point's coordinates
normal to the reference curve.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._inference.offsets import (
    corrected_offsets,
    is_beside,
    smoothed_chain,
)
from geomstats_spc.learning._inference.sets import curve_of
from geomstats_spc.learning.exceptions import FitWarning

#: A closed curve is treated as open, unless the points cover more than this fraction of
#: its length.
WHOLE_LOOP_COVERAGE = 0.9
#: An *alternation* is a change of set between consecutive points along a curve. A set's
#: own curve becomes the reference if it has more than this many times as many
#: alternations as the pooled curve.
OWN_CURVE_ALTERNATION = 2
#: The sets cover separate stretches if there are fewer alternations per set than this.
MIN_ALTERNATIONS_PER_SET = 2
#: The pooled curve of tracks is smoothed as if the noise were at least this many steps
#: between their fixes. A curve that followed single fixes would make the offsets of two
#: tracks mirror images of each other.
MIN_TRACK_NOISE_IN_STEPS = 2


class Reference(NamedTuple):
    """The curve from which the offsets are measured."""

    curve: GeodesicPolyline | Circle
    #: The points' positions on it, if it was fitted with times, [n_points]. Unlike
    #: projections, they tell the branches apart where the curve crosses itself.
    timed_positions: NDArray | None


def choose_reference(
    pooled: Any,
    own_curves: list[GeodesicPolyline | Circle],
    data: Sample,
    sets: NDArray,
) -> Reference:
    """Return the curve from which to measure the offsets, usually the pooled curve.

    ``pooled`` is the estimator that was fitted to all of ``data``. If the sets are far
    apart, its curve may run out along one set and back along the other. One of
    ``own_curves``, the curves of the separate sets, is then used if the sets alternate
    far more often along it. ``sets`` holds each point's set.
    """
    timed_positions = None
    if getattr(pooled, "times_", None) is not None:
        timed_positions = to_numpy(pooled.positions_)
    reference = Reference(curve_of(pooled), timed_positions)
    n_alternations = _count_alternations(reference.curve, data.points, sets)

    own_counts = [_count_alternations(curve, data.points, sets) for curve in own_curves]
    best = int(np.argmax(own_counts))
    if own_counts[best] > OWN_CURVE_ALTERNATION * n_alternations:
        reference = Reference(own_curves[best], timed_positions=None)
        n_alternations = own_counts[best]

    n_sets = sets.max() + 1
    if n_alternations < MIN_ALTERNATIONS_PER_SET * n_sets:
        warnings.warn(
            "The sets cover separate stretches of the curve, so p_value says little.",
            FitWarning,
            stacklevel=3,
        )
    return reference


def _count_alternations(
    curve: GeodesicPolyline | Circle, points: NDArray, sets: NDArray
) -> int:
    """Return how often the set changes from one point to the next along a curve."""
    positions = Chain.of(curve).locate(points).position
    beside = is_beside(positions, closed=curve.closed)
    order = np.argsort(positions[beside])
    sets_in_order = sets[beside][order]
    return int(np.count_nonzero(np.diff(sets_in_order)))


class Stretch(NamedTuple):
    """The part of a curve that the points cover."""

    #: The position on the curve at which it starts.
    start: float
    #: Its length, as a fraction of the curve's length.
    length: float
    #: Whether it is a whole loop. An arc of a loop is treated as an open curve.
    closed: bool

    def on_curve(self, fractions: NDArray) -> NDArray:
        """Convert fractions of the stretch to positions on the curve."""
        return self.start + self.length * fractions


class Measurements(NamedTuple):
    """The points' coordinates along the reference curve and normal to it."""

    #: The smoothed reference curve.
    chain: Chain
    #: The part of it that the points cover.
    stretch: Stretch
    #: Each point's position, as a fraction of that stretch, [n_points].
    fractions: NDArray
    #: Each point's offset, [n_points, dim - 1].
    offsets: NDArray
    #: Whether each point lies beside the curve, and not beyond an end, [n_points].
    is_beside: NDArray


def measure(
    reference: Reference, data: Sample, sets: NDArray, noise: NDArray
) -> Measurements:
    """Smooth the reference curve, and return where the points lie relative to it.

    ``sets`` holds each point's set, and ``noise`` the standard deviation of that set.
    """
    has_times = data.progress is not None
    chain = Chain.of(reference.curve)
    smoothed_noise = noise.max()
    if has_times and data.groups is None:
        step = chain.length / np.bincount(sets).min()
        smoothed_noise = max(smoothed_noise, MIN_TRACK_NOISE_IN_STEPS * step)
    chain = smoothed_chain(chain, smoothed_noise)

    positions = reference.timed_positions
    if positions is None:
        positions = chain.locate(data.points).position

    # Trips scatter as wholes, and not as noise does, so bends do not bias their
    # offsets.
    if has_times and data.groups is not None:
        offsets = Frame(chain).offsets(data.points, positions)
    else:
        offsets = corrected_offsets(chain, data.points, positions, noise)

    covered = np.ptp(positions) + TINY
    if chain.closed and covered > WHOLE_LOOP_COVERAGE:
        stretch = Stretch(start=0.0, length=1.0, closed=True)
    else:
        stretch = Stretch(start=positions.min(), length=covered, closed=False)

    return Measurements(
        chain,
        stretch,
        fractions=(positions - stretch.start) / stretch.length,
        offsets=offsets,
        is_beside=is_beside(positions, closed=chain.closed),
    )
