"""Whether sets of points follow the same curve: a permutation test.

`compare_curves` fits one curve to all the points, and compares the sets' mean offsets
from it, in windows of several widths. A permutation only relabels those offsets, so it
needs no new fit.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from geomstats_spc.geometry._arrays import (
    TINY,
    Array,
    NDArray,
    norm,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level, check_number, tidy_label
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.base import CurveTransformer, draw_seed, progress
from geomstats_spc.learning._core.sample import check_sample, rows_by_label
from geomstats_spc.learning._inference.permutation import (
    N_CENTERS,
    Cells,
    Scan,
    p_values_of,
)
from geomstats_spc.learning._time.reading import check_groups, one_a_row
from geomstats_spc.learning.exceptions import FitWarning

#: A set needs so many points.
LEAST_SET = 5
#: A comparison of more sets than this says first that it will take long.
MANY_SETS = 30


@dataclass(frozen=True, eq=False)
class Comparison:
    r"""The result of `compare_curves`.

    A p-value is :math:`(1 + b) / (1 + B)`, if b of the B permutations give a statistic
    that is at least as large as the data's.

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

    #: The p-value of all sets lying on one curve.
    p_value: float
    #: The p-value of all sets being spread alike along it.
    shift_p_value: float
    #: The curve or circle of each set, by its label.
    curves: dict[Any, Any]
    #: The curve of all the points. If that keeps the sets apart, the curve of one set.
    curve: Any
    #: Evenly spaced positions on it, over the stretch with points, ``shape=[100]``.
    position: Array
    #: The greatest distance there between two sets' curves, by the metric. Beyond the
    #: points of a set it means little.
    gap: Array
    #: Whether the sets differ in the window round each position. The chance of any
    #: false entry is at most ``1 - level``.
    differs: Array
    #: The confidence level of ``differs``.
    level: float

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The first and the last position of each run of ``differs``."""
        edges = np.flatnonzero(np.diff(np.r_[0, to_numpy(self.differs), 0]))
        ends = to_numpy(self.position)[edges.reshape(-1, 2) - np.arange(2)]
        return [(float(first), float(last)) for first, last in ends]


def compare_curves(
    estimator: Any,
    X: Array,
    labels: Array,
    *,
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

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalCircle
        Copies of it are fitted to each set and to all. It is not changed.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space. Those that their own set's fit sets aside are left out.
    labels : array-like, shape=[n_samples]
        The set of each point.
    groups : array-like, shape=[n_samples], optional
        Subjects, whose points are not independent. Those in one set are permuted whole.
        One that is in several sets, as with left and right legs, swaps its own labels.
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
    check_level(level)
    least = math.ceil(1 / (1 - level) - 1e-9)
    check_number(n_permutations, "n_permutations", least - 1, integer=True)
    geometry = geometry_of(estimator.space)
    if geometry.dim < 2:
        raise ValueError("A space of dimension 1 has no direction across the curve.")
    rng = np.random.default_rng(draw_seed(random_state))
    data = check_sample(X, geometry)
    points, (sets, names) = data.points, _read_sets(labels, data.n_points)
    if groups is not None:
        groups = check_groups(groups, data.weights)[0]
        Cells(sets, groups, rng).check_enough(least, level)

    if len(names) > MANY_SETS and not verbose:
        warnings.warn(
            f"labels has {len(names)} sets, and each gets a fit of its own, which can "
            "take minutes: give verbose=True for a progress bar. If those are "
            "subjects, give them as groups, and the conditions to compare as labels.",
            stacklevel=2,
        )

    with progress(verbose, "compare_curves") as bar:
        fits, kept, noise = [], np.ones(len(sets), bool), np.empty(len(sets))
        for rows in rows_by_label(sets):
            fits.append(fit := _fit(estimator, geometry, points, groups, rows))
            kept[rows] = to_numpy(getattr(fit, "inlier_mask_", True))
            distance = Chain.of(fit._fitted_curve()).locate(points[rows[kept[rows]]])[1]
            dim = getattr(fit, "noise_dim_", geometry.dim - 1)
            noise[rows] = np.sqrt(np.mean(distance**2) / dim)
            bar.update()
        pooled = _fit(estimator, geometry, points, groups, np.flatnonzero(kept))
        curves = [fit._fitted_curve() for fit in (pooled, *fits)]
        points, sets, noise = points[kept], sets[kept], noise[kept]
        curve = _reference(curves, points, sets)
        chain = _smoothed(Chain.of(curve), 3 * noise.max())
        at = chain.locate(points)[0]

        # An arc of a circle is treated as an open curve.
        low, span = at.min(), np.ptp(at) + TINY
        closed = chain.closed and span > 0.9
        low, span = (0.0, 1.0) if closed else (low, span)
        grid = np.linspace(0, 1, N_CENTERS, endpoint=not closed)
        along = (at - low) / span
        offsets = _offsets(chain, points, at, noise)
        cells = Cells(sets, None if groups is None else groups[kept], rng)
        beside = chain.closed | ((at > 0) & (at < 1))
        scan = Scan.across(cells, along, offsets, beside, grid, closed)
        shift = Scan.along(cells, along, closed)
        null = scan.maxima(cells.permutations(n_permutations, along), bar)
        shift_null = shift.maxima(cells.permutations(n_permutations), bar)

    observed = scan(cells.sets[None])[0]
    p_values = p_values_of(observed, null).reshape(-1, N_CENTERS)
    # The stretches are those of the width at which the sets differ most clearly.
    clearest = observed.argmax() // N_CENTERS
    position = low + span * grid
    return Comparison(
        float(p_values.min()),
        float(p_values_of(shift(cells.sets[None])[0], shift_null)[0]),
        dict(zip(names, curves[1:])),
        curve,
        to_backend(position),
        to_backend(_gap(chain, position, curves[1:])),
        to_backend(p_values[clearest] <= 1 - level + 1e-12),
        float(level),
    )


def _read_sets(labels: Array, count: int) -> tuple[NDArray, list[Any]]:
    """Return each row's set, from 0, and the names of the sets."""
    given = one_a_row(np.asarray(labels, object), (count,), "labels")
    sets, names = pd.factorize(pd.Series(given).map(tidy_label), sort=True)
    if (sets < 0).any():
        raise ValueError(
            f"labels has no value in row {np.argmin(sets)}: drop that row."
        )
    if len(names) < 2:
        raise ValueError("labels has a single value, so there is nothing to compare.")
    sizes, names = np.bincount(sets), names.tolist()
    if sizes.min() < LEAST_SET:
        raise ValueError(
            f"The set {names[sizes.argmin()]!r} has too few points: at least "
            f"{LEAST_SET} are needed, and it has {sizes.min()}."
        )
    return sets, names


def _fit(
    estimator: Any, geometry: Any, points: NDArray, groups: Any, rows: NDArray
) -> Any:
    """Fit a copy of the estimator to some rows, with their groups if it takes any."""
    takes = groups is not None and has_fit_parameter(estimator, "groups")
    known = {"groups": groups[rows]} if takes and np.ptp(groups[rows]) else {}
    return clone(estimator).fit(geometry.export(points[rows]), **known)


def _reference(curves: list[Any], points: NDArray, sets: NDArray) -> Any:
    """Return the pooled curve, which is the first.

    Between sets that are far apart it may run out along one and back along the other. A
    set's own curve then serves, if the sets alternate far more often along that.
    """
    changes = []
    for curve in curves:
        at = Chain.of(curve).locate(points)[0]
        beside = curve.closed | ((at > 0) & (at < 1))
        changes.append(np.count_nonzero(np.diff(sets[beside][np.argsort(at[beside])])))
    best = int(np.argmax(changes)) if max(changes) > 2 * changes[0] else 0
    if changes[best] < 2 * (sets.max() + 1):
        warnings.warn(
            "The sets cover separate stretches of the curve, so p_value says little.",
            FitWarning,
            stacklevel=3,
        )
    return curves[best]


def _gap(chain: Chain, position: NDArray, curves: list[Any]) -> NDArray:
    """Return the greatest difference between two curves' offsets from the chain."""
    feet = [own(own.locate(chain(position))[0]) for own in map(Chain.of, curves)]
    across = Frame(chain).offsets(np.vstack(feet), np.tile(position, len(feet)))
    across = across.reshape(len(feet), len(position), -1)
    return np.max([norm(across - own).max(axis=0) for own in across], axis=0)


def _smoothed(chain: Chain, reach: float) -> Chain:
    """Average the curve over a distance to each side.

    A curve that follows the noise bends on the scale of the noise. Projections onto
    such bends would push the offsets of the noisier set outwards.
    """
    chain = chain.resample(np.clip(len(chain.vertices), 100, 400))
    at, half = chain.positions, min(reach / (chain.length + TINY), 0.06)
    half = np.minimum(half, 1 if chain.closed else np.minimum(at, 1 - at))
    near = chain(at + np.linspace(-1, 1, 9)[:, None] * half)
    step = chain.geometry.log(near, chain.vertices).mean(axis=0)
    return chain.through(chain.geometry.exp(step, chain.vertices))


def _offsets(chain: Chain, points: NDArray, at: NDArray, noise: NDArray) -> NDArray:
    """Return the offsets, less what each set's noise adds on the outside of a bend.

    Noise of size s adds s^2 / 2 times the true curvature. It adds s^2 times any further
    curvature of the fit, as more points project onto a bend from its outside. The
    middle of a chord gives the curvature: a short chord the fit's, and a long one the
    true.
    """
    wide = 0.1 * np.ptp(at) + TINY
    step = np.minimum(noise / (chain.length + TINY), wide)
    ends = [chain(at + shift) for shift in (step, -step, wide, -wide)]
    found = Frame(chain).offsets(np.vstack([points, *ends]), np.tile(at, 5))
    own, *chords = np.split(found, 5)
    return own + sum(chords[:2]) - sum(chords[2:]) / 2 * (step[:, None] / wide) ** 2
