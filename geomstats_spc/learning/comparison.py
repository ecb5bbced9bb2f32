"""Whether sets of points follow the same curve: a permutation test.

A *set* holds the points that have one label. `compare_curves` fits one curve to all the
points, and compares the sets' mean offsets from that *reference* curve, in windows of
several widths. A permutation only relabels those offsets, so it needs no new fit.

With times and groups, the data consists of *trips*. With times alone, each set is one
*track*.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level, check_number, tidy_label
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._core.base import (
    CurveTransformer,
    draw_seed,
    progress_bar_for,
)
from geomstats_spc.learning._core.sample import Sample, check_sample, rows_by_label
from geomstats_spc.learning._inference.offsets import (
    corrected_offsets,
    is_beside,
    largest_gaps,
    smoothed_chain,
)
from geomstats_spc.learning._inference.permutation import Cells, p_values_of
from geomstats_spc.learning._inference.scan import (
    N_SCAN_CENTERS,
    centered_offsets,
    scan_of_offsets,
    scan_of_positions,
    window_centers,
)
from geomstats_spc.learning._inference.tracks import innovations
from geomstats_spc.learning._inference.trips import equal_trip_weights, trip_offsets
from geomstats_spc.learning._inference.units import (
    warn_if_correlated,
    with_times_and_groups,
)
from geomstats_spc.learning._time.reading import one_per_row
from geomstats_spc.learning.exceptions import FitWarning
from geomstats_spc.learning.principal_circle import PrincipalCircle

#: Each set needs at least this many points.
MIN_SET_POINTS = 5
#: A comparison of more sets than this warns first that it will take long.
MANY_COMPARED_SETS = 30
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
#: Subtracted from 1 / (1 - level) before it is rounded up, since a floating-point error
#: can make an integer slightly larger.
LABELLING_COUNT_ROUNDING = 1e-9
#: Tolerance for floating-point errors when a p-value is compared with 1 - level.
SIGNIFICANCE_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Comparison:
    r"""The result of `compare_curves`.

    A p-value is :math:`(1 + b) / (1 + B)`, if b of the B permutations give a statistic
    that is at least as large as the observed statistic.

    References
    ----------
    Phipson, B. and Smyth, G. K. "Permutation P-values Should Never Be Zero".
    Statistical Applications in Genetics and Molecular Biology 9, 2010.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCircle
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle(100)
    >>> labels = ["even", "odd"] * 50
    >>> sorted(compare_curves(PrincipalCircle(Hypersphere(dim=2)), X, labels).curves)
    ['even', 'odd']
    """

    #: The p-value of the hypothesis that all sets lie on one curve.
    p_value: float
    #: The p-value of the hypothesis that all sets have one distribution of positions.
    shift_p_value: float
    #: The curve or circle of each set, by its label.
    curves: dict[Any, Any]
    #: The curve fitted to all the points. If that curve visits the sets one after the
    #: other, the curve of one set is used instead.
    curve: Any
    #: Evenly spaced positions on it, over the stretch with points, ``shape=[100]``.
    position: Array
    #: The greatest distance between two sets' curves at each position, by the metric.
    #: It means little where a set has no points.
    gap: Array
    #: Whether the sets differ in the window around each position. The chance of any
    #: false entry is at most ``1 - level``.
    differs: Array
    #: The confidence level of ``differs``.
    level: float

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The first and the last position of each run of ``differs``."""
        positions = to_numpy(self.position)
        padded = np.pad(to_numpy(self.differs).astype(int), 1)
        changes = np.diff(padded)
        firsts = positions[np.flatnonzero(changes == 1)]
        lasts = positions[np.flatnonzero(changes == -1) - 1]
        return [(float(first), float(last)) for first, last in zip(firsts, lasts)]


def compare_curves(
    estimator: Any,
    X: Array,
    labels: Array,
    *,
    times: Array = None,
    groups: Array = None,
    n_permutations: int = 999,
    level: float = 0.95,
    verbose: bool = False,
    random_state: Any = 0,
) -> Comparison:
    r"""Test whether sets of points follow the same curve, and find where they differ.

    Let :math:`m_k` be the mean offset of set k from the pooled curve in a window, and
    :math:`v_k` its estimated variance. The statistic is the largest, over all windows,
    of

    .. math::

        \min_m \sum_k \|m_k - m\|^2 / v_k.

    Labels are permuted among neighbours along the curve. So sets that cover one curve
    unevenly, or with different noise, do not differ. A second test compares their
    positions along it.

    Without times or groups the points are taken to be independent, and there is a
    warning if the offsets of consecutive rows are correlated.

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalCircle
        Copies of it are fitted to each set and to all. It is not changed.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space. Outliers in the fit of their own set are excluded.
    labels : array-like, shape=[n_samples]
        The set of each point.
    times : array-like, shape=[n_samples], optional
        The times of the points, as in `PrincipalCurve.fit`, which receives them. With
        groups, each group is a trip with its own clock, and the sets are compared by
        their mean routes. Each trip counts once, however many fixes it has. Without
        groups, each set is one track, whose consecutive errors may be correlated.
    groups : array-like, shape=[n_samples], optional
        Subjects, whose points are not independent. A subject that is in one set changes
        its label as a whole. One that is in several sets, as with left and right legs,
        only swaps its own labels.
    n_permutations : int
        Number of permutations. The least p-value is 1 / (1 + n_permutations).
    level : float
        Confidence level of the stretches in which the sets differ.
    verbose : bool
        Whether to show a progress bar.
    random_state : int, NumPy generator or None
        Seed of the permutations.

    Returns
    -------
    comparison : Comparison
        The two p-values, each set's curve, their gap, and where they differ.

    References
    ----------
    Chung, E. and Romano, J. P. "Exact and Asymptotically Robust Permutation Tests".
    Annals of Statistics 41, 2013.

    Westfall, P. H. and Young, S. S. Resampling-Based Multiple Testing. Wiley, 1993.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCircle
    >>> from geomstats_spc.datasets import make_circle
    >>> X = np.vstack([make_circle(50, radius=r, noise=0.02)[0] for r in (0.8, 0.85)])
    >>> labels = ["inner"] * 50 + ["outer"] * 50
    >>> compare_curves(PrincipalCircle(Hypersphere(dim=2)), X, labels).p_value
    0.001
    """
    if not isinstance(estimator, CurveTransformer):
        kind = type(estimator).__name__
        raise TypeError(f"estimator must be a PrincipalCurve or circle, not {kind}.")
    if getattr(estimator, "concentric", False):
        raise ValueError("Each set needs a single circle, so use concentric=False.")
    check_level(level)
    n_needed = _n_labellings_needed(level)
    check_number(n_permutations, "n_permutations", n_needed - 1, integer=True)
    geometry = geometry_of(estimator.space)
    if geometry.dim < 2:
        raise ValueError("A space of dimension 1 has no direction normal to the curve.")
    rng = np.random.default_rng(draw_seed(random_state))

    data = check_sample(X, geometry)
    sets = _read_sets(labels, data.n_points)
    data = with_times_and_groups(data, times, groups)
    if data.groups is not None:
        _check_enough_subjects(Cells(sets.of_row, data.groups, rng), level)
    if not verbose:
        _warn_if_many_sets(len(sets.names))
    fitter = _Fitter(estimator, geometry, data, _times_by_row(times), sets.of_row)

    with progress_bar_for(verbose, "compare_curves") as bar:
        # 1. Fit a curve to each set, and keep the points that belong to it.
        fits = _fit_each_set(fitter, sets.names, bar.update)
        inliers = data.take(fits.is_inlier)
        inlier_sets = sets.of_row[fits.is_inlier]

        # 2. Choose the curve from which all the points are measured.
        pooled = fitter.fit(np.flatnonzero(fits.is_inlier), "all the sets together")
        reference = _choose_reference(pooled, fits.curves, inliers, inlier_sets)
        measured = _measure(reference, inliers, inlier_sets, fits.noise[fits.is_inlier])

        # 3. Permute the labels, for the offsets and then for the positions.
        cells = Cells(inlier_sets, inliers.groups, rng)
        if inliers.progress is None:
            compared = _offsets_of_points(cells, inliers, inlier_sets, measured)
        elif inliers.groups is None:
            compared = _offsets_of_tracks(inliers.progress, inlier_sets, measured, rng)
        else:
            compared = _offsets_of_trips(inliers.groups, inlier_sets, measured, rng)
        closed = measured.stretch.closed
        offset_test = _test_offsets(compared, closed, n_permutations, bar.update)

        weights = _weights_of_rows(inliers, inlier_sets)
        shift_p_value = _test_positions(
            cells, measured, weights, n_permutations, bar.update
        )

    positions = measured.stretch.on_curve(
        window_centers(closed=measured.stretch.closed)
    )
    own_chains = [Chain.of(curve) for curve in fits.curves]
    differs = offset_test.window_p_values <= 1 - level + SIGNIFICANCE_ROUNDING
    return Comparison(
        p_value=offset_test.p_value,
        shift_p_value=shift_p_value,
        curves=dict(zip(sets.names, fits.curves)),
        curve=reference.curve,
        position=to_backend(positions),
        gap=to_backend(largest_gaps(measured.chain, positions, own_chains)),
        differs=to_backend(differs),
        level=float(level),
    )


class _Sets(NamedTuple):
    """The user's labels."""

    #: Each row's set, counted from 0, [n_rows].
    of_row: NDArray
    #: The label of each set, sorted.
    names: list[Any]


def _read_sets(labels: Array, n_rows: int) -> _Sets:
    """Check the user's labels, and number their sets."""
    given = one_per_row(np.asarray(labels, dtype=object), (n_rows,), "labels")
    tidy_labels = pd.Series(given).map(tidy_label)
    set_of_row, distinct_labels = pd.factorize(tidy_labels, sort=True)
    names = distinct_labels.tolist()

    # pandas gives a missing value the code -1.
    if (set_of_row < 0).any():
        row = np.argmin(set_of_row)
        raise ValueError(f"labels has no value in row {row}: drop that row.")
    if len(names) < 2:
        raise ValueError("labels has a single value, so there is nothing to compare.")

    sizes = np.bincount(set_of_row)
    smallest = sizes.argmin()
    if sizes[smallest] < MIN_SET_POINTS:
        raise ValueError(
            f"The set {names[smallest]!r} has too few points: at least "
            f"{MIN_SET_POINTS} are needed, and it has {sizes[smallest]}."
        )
    return _Sets(set_of_row, names)


def _n_labellings_needed(level: float) -> int:
    """Return the fewest labellings among which a p-value can be as low as 1 - level."""
    return math.ceil(1 / (1 - level) - LABELLING_COUNT_ROUNDING)


def _check_enough_subjects(cells: Cells, level: float) -> None:
    """Raise an error if there are too few subjects for any significant result."""
    n_labellings = cells.count_distinct_labellings()
    n_needed = _n_labellings_needed(level)
    if n_labellings < n_needed:
        raise ValueError(
            f"Too few groups: they give {n_labellings} distinct permutations, and "
            f"level={level:g} needs {n_needed}. Give more subjects, or a lower level. "
            "If each set is a single track, give times and no groups."
        )


def _warn_if_many_sets(n_sets: int) -> None:
    """Warn if there are so many sets that their fits will take long."""
    if n_sets > MANY_COMPARED_SETS:
        warnings.warn(
            f"labels has {n_sets} sets, and each gets a fit of its own, which can "
            "take minutes: give verbose=True for a progress bar. If those are "
            "subjects, give them as groups, and the conditions to compare as labels.",
            stacklevel=3,
        )


def _times_by_row(times: Array) -> Any:
    """Return the user's times in a form that an array of row indices can select from.

    The times keep their type, since an estimator's ``period`` may be a duration.
    """
    if times is None:
        return None
    if isinstance(times, pd.DataFrame):
        times = times.iloc[:, 0]
    if isinstance(times, pd.Series | pd.Index | pd.Categorical):
        return pd.Series(times).iloc
    return to_numpy(times)


def _trips_of(groups: NDArray | None, sets: NDArray) -> NDArray:
    """Return each row's trip: the rows of one group in one set, or else of one set."""
    if groups is None:
        return sets
    _, trips = np.unique(groups * (sets.max() + 1) + sets, return_inverse=True)
    return trips


def _weights_of_rows(data: Sample, sets: NDArray) -> NDArray:
    """Return weights with which each trip counts once, or ones without trips."""
    if data.progress is None or data.groups is None:
        return np.ones(data.n_points)
    return equal_trip_weights(_trips_of(data.groups, sets))


class _Fitter(NamedTuple):
    """Fits copies of the estimator to some of the rows."""

    estimator: Any
    geometry: Geometry
    data: Sample
    #: The result of `_times_by_row`.
    times: Any
    #: Each row's set, [n_rows].
    sets: NDArray

    def fit(self, rows: NDArray, description: str) -> Any:
        """Return a fitted copy. Its warnings and errors begin with the description."""
        X = self.geometry.export(self.data.points[rows])
        prefix = f"In the fit to {description}: "
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                fitted = clone(self.estimator).fit(X, **self._arguments(rows))
            except ValueError as error:
                raise ValueError(f"{prefix}{error}") from error
        for warning in caught:
            warnings.warn(f"{prefix}{warning.message}", warning.category, stacklevel=3)
        return fitted

    def _arguments(self, rows: NDArray) -> dict[str, Any]:
        """Return the times, groups or weights of the rows that the estimator takes."""
        sample = self.data.take(rows)
        groups = sample.groups
        arguments = {}
        if self.times is not None:
            groups = _trips_of(groups, self.sets[rows])
            if has_fit_parameter(self.estimator, "times"):
                arguments["times"] = self.times[rows]
            elif sample.groups is not None:
                weights = equal_trip_weights(groups)
                arguments["weights"] = weights / weights.mean()

        has_several_groups = groups is not None and np.ptp(groups) > 0
        if has_several_groups and has_fit_parameter(self.estimator, "groups"):
            arguments["groups"] = groups
        return arguments


class _SetFits(NamedTuple):
    """The results of fitting each set separately."""

    #: The curve of each set.
    curves: list[GeodesicPolyline | Circle]
    #: Whether each row belongs to the curve of its own set, [n_rows].
    is_inlier: NDArray
    #: For each row, the standard deviation of its set per normal direction, [n_rows].
    noise: NDArray


def _fit_each_set(
    fitter: _Fitter, names: list[Any], on_progress: Callable[[int], object]
) -> _SetFits:
    """Fit a copy of the estimator to each set, and call ``on_progress(1)`` for each."""
    data = fitter.data
    curves = []
    is_inlier = np.ones(data.n_points, dtype=bool)
    noise = np.empty(data.n_points)

    for name, rows in zip(names, rows_by_label(fitter.sets)):
        fitted = fitter.fit(rows, f"the set {name!r}")
        curve = _curve_of(fitted)
        curves.append(curve)

        # Not every estimator sets points aside, or estimates the noise's dimension.
        is_inlier[rows] = to_numpy(getattr(fitted, "inlier_mask_", True))
        noise_dim = getattr(fitted, "noise_dim_", fitter.geometry.dim - 1)

        inlier_rows = rows[is_inlier[rows]]
        distances = Chain.of(curve).locate(data.points[inlier_rows]).dist
        noise[rows] = np.sqrt(np.mean(distances**2) / noise_dim)
        on_progress(1)
    return _SetFits(curves, is_inlier, noise)


def _curve_of(fitted: Any) -> GeodesicPolyline | Circle:
    """Return the circle or the polyline of a fitted estimator."""
    if isinstance(fitted, PrincipalCircle):
        return fitted.circle_
    return fitted.curve_


class _Reference(NamedTuple):
    """The curve from which the offsets are measured."""

    curve: GeodesicPolyline | Circle
    #: The points' positions on it, if it was fitted with times, [n_points]. Unlike
    #: projections, they tell the branches apart where the curve crosses itself.
    timed_positions: NDArray | None


def _choose_reference(
    pooled: Any,
    own_curves: list[GeodesicPolyline | Circle],
    data: Sample,
    sets: NDArray,
) -> _Reference:
    """Return the curve from which to measure the offsets, usually the pooled curve.

    ``pooled`` is the estimator that was fitted to all of ``data``. If the sets are far
    apart, its curve may run out along one set and back along the other. One of
    ``own_curves``, the curves of the separate sets, is then used if the sets alternate
    far more often along it. ``sets`` holds each point's set.
    """
    timed_positions = None
    if getattr(pooled, "times_", None) is not None:
        timed_positions = to_numpy(pooled.positions_)
    reference = _Reference(_curve_of(pooled), timed_positions)
    n_alternations = _count_alternations(reference.curve, data.points, sets)

    own_counts = [_count_alternations(curve, data.points, sets) for curve in own_curves]
    best = int(np.argmax(own_counts))
    if own_counts[best] > OWN_CURVE_ALTERNATION * n_alternations:
        reference = _Reference(own_curves[best], timed_positions=None)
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


class _Stretch(NamedTuple):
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


class _Measurements(NamedTuple):
    """The points' coordinates along the reference curve and normal to it."""

    #: The smoothed reference curve.
    chain: Chain
    #: The part of it that the points cover.
    stretch: _Stretch
    #: Each point's position, as a fraction of that stretch, [n_points].
    fractions: NDArray
    #: Each point's offset, [n_points, dim - 1].
    offsets: NDArray
    #: Whether each point lies beside the curve, and not beyond an end, [n_points].
    is_beside: NDArray


def _measure(
    reference: _Reference, data: Sample, sets: NDArray, noise: NDArray
) -> _Measurements:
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
        stretch = _Stretch(start=0.0, length=1.0, closed=True)
    else:
        stretch = _Stretch(start=positions.min(), length=covered, closed=False)

    return _Measurements(
        chain,
        stretch,
        fractions=(positions - stretch.start) / stretch.length,
        offsets=offsets,
        is_beside=is_beside(positions, closed=chain.closed),
    )


class _Compared(NamedTuple):
    """The values whose means are compared, and how their labels may be permuted."""

    cells: Cells
    #: The position of each value, as a fraction of the stretch, [n_values].
    fractions: NDArray
    #: The values, whose local mean over all the sets is zero, [n_values, dim - 1].
    offsets: NDArray
    #: Whether each value lies beside the curve, and not beyond an end, [n_values].
    is_beside: NDArray


def _centered(measured: _Measurements) -> NDArray:
    """Return the points' offsets from the local mean of all the sets."""
    return centered_offsets(
        measured.fractions,
        measured.offsets,
        is_beside=measured.is_beside,
        closed=measured.stretch.closed,
    )


def _offsets_of_points(
    cells: Cells, data: Sample, sets: NDArray, measured: _Measurements
) -> _Compared:
    """Compare the points themselves, and warn if they look like tracks."""
    offsets = _centered(measured)
    if data.groups is None:
        warn_if_correlated(
            [offsets[rows] for rows in rows_by_label(sets)],
            measured.chain.length,
            "So p_value is too small: give times, and groups for several tracks.",
            stacklevel=4,
        )
    return _Compared(cells, measured.fractions, offsets, measured.is_beside)


def _offsets_of_tracks(
    times: NDArray, sets: NDArray, measured: _Measurements, rng: np.random.Generator
) -> _Compared:
    """Compare the part of each offset that the offset before it does not predict."""
    centered = _centered(measured)
    new = innovations(sets, times, measured.fractions, measured.offsets, centered)
    cells = Cells(sets, new.blocks, rng)
    return _Compared(cells, measured.fractions, new.values, measured.is_beside)


def _offsets_of_trips(
    groups: NDArray, sets: NDArray, measured: _Measurements, rng: np.random.Generator
) -> _Compared:
    """Compare the trips at common positions, so that each trip counts once."""
    closed = measured.stretch.closed
    trip_of_row = _trips_of(groups, sets)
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
    return _Compared(cells, fractions, offsets * passes[:, None], passes)


class _OffsetTest(NamedTuple):
    """The result of the test of all sets lying on one curve."""

    p_value: float
    #: The p-values of the windows, [n_centers], adjusted for multiple testing by the
    #: maximum statistic. They are for the window width with the largest statistic.
    window_p_values: NDArray


def _test_offsets(
    compared: _Compared,
    closed: bool,
    n_permutations: int,
    on_progress: Callable[[int], object],
) -> _OffsetTest:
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
    return _OffsetTest(float(p_values.min()), p_values_by_width[clearest_width])


def _test_positions(
    cells: Cells,
    measured: _Measurements,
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
