"""Whether sets of points follow the same curve: a permutation test.

A *set* holds the points that have one label. `compare_curves` fits one curve to all the
points, and compares the sets' mean offsets from that *reference* curve, in windows of
several widths. A permutation only relabels those offsets, so it needs no new fit.

With times and groups, the data consists of *trips*. With times alone, each set is one
*track*.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level, check_number
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.base import (
    CurveTransformer,
    draw_seed,
    progress_bar_for,
)
from geomstats_spc.learning._core.sample import check_sample
from geomstats_spc.learning._inference.differences import (
    compare_offsets,
    compare_positions,
    offsets_of_points,
    offsets_of_tracks,
    offsets_of_trips,
    weights_of_rows,
)
from geomstats_spc.learning._inference.offsets import (
    largest_gaps,
)
from geomstats_spc.learning._inference.permutation import Cells
from geomstats_spc.learning._inference.reference import choose_reference, measure
from geomstats_spc.learning._inference.scan import (
    window_centers,
)
from geomstats_spc.learning._inference.sets import (
    Fitter,
    fit_each_set,
    read_sets,
    times_by_row,
)
from geomstats_spc.learning._inference.units import (
    with_times_and_groups,
)

#: A comparison of more sets than this warns first that it will take long.
MANY_COMPARED_SETS = 30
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
        raise TypeError(
            f"estimator must be a PrincipalCurve or a PrincipalCircle, not {kind}."
        )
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
    sets = read_sets(labels, data.n_points)
    data = with_times_and_groups(data, times, groups)
    if data.groups is not None:
        _check_enough_subjects(Cells(sets.of_row, data.groups, rng), level)
    if not verbose:
        _warn_if_many_sets(len(sets.names))
    fitter = Fitter(estimator, geometry, data, times_by_row(times), sets.of_row)

    with progress_bar_for(verbose, "compare_curves") as bar:
        # 1. Fit a curve to each set, and keep the points that belong to it.
        fits = fit_each_set(fitter, sets.names, bar.update)
        inliers = data.take(fits.is_inlier)
        inlier_sets = sets.of_row[fits.is_inlier]

        # 2. Choose the curve from which all the points are measured.
        pooled = fitter.fit(np.flatnonzero(fits.is_inlier), "all the sets together")
        reference = choose_reference(pooled, fits.curves, inliers, inlier_sets)
        measured = measure(reference, inliers, inlier_sets, fits.noise[fits.is_inlier])

        # 3. Permute the labels, for the offsets and then for the positions.
        cells = Cells(inlier_sets, inliers.groups, rng)
        if inliers.progress is None:
            compared = offsets_of_points(cells, inliers, inlier_sets, measured)
        elif inliers.groups is None:
            compared = offsets_of_tracks(inliers.progress, inlier_sets, measured, rng)
        else:
            compared = offsets_of_trips(inliers.groups, inlier_sets, measured, rng)
        closed = measured.stretch.closed
        offset_test = compare_offsets(compared, closed, n_permutations, bar.update)

        weights = weights_of_rows(inliers, inlier_sets)
        shift_p_value = compare_positions(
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
