r"""Choose the signs for which axial data lies on one circle of the sphere.

Here an *axis* is a point of the data: a line through the origin, whose two *ends* are
x and -x. Its distance from the cone with the centre c and the radius r is
:math:`|\arccos |x \cdot c| - r|`. So fitting a cone means fitting a circle to the ends
with x . c > 0. The search alternates between choosing the ends and fitting the circle.

Least squares alone can overfit by *folding*. A cone of nearly 90 degrees runs on both
sides of a great circle. For data along a great circle it fits the absolute values of
the noise, which have only 1 - 2 / pi of the variance.

The *arc* is the choice of ends that all lie within half a turn. The *gain* of one cone
over another is the ratio of their errors. A cone that may be folding replaces the arc's
small or great circle only if its gain is clearly larger than folding explains. The fit
warns if there are so few axes that two very different cones both fit them.

The functions take a `Sample` of unit vectors of the 2-sphere, in canonical order.
"""

import warnings
from typing import NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray, unit
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.subsphere_fit import SubsphereProblem, descend
from geomstats_spc.learning._subspheres.fits import compare_small_with_great
from geomstats_spc.learning._subspheres.levels import MIN_F_TEST_FREEDOM, error_ratio
from geomstats_spc.learning._subspheres.principal_axes import leading_axes
from geomstats_spc.learning._subspheres.subsphere import fit_subsphere
from geomstats_spc.learning.exceptions import FitWarning

#: A cone has this many parameters: two for its centre, and its radius.
N_CONE_PARAMETERS = 3
#: If `firmness_of` is below this, the cone's distance from a great circle is less than
#: about twice the noise level.
FIRM_CONE_THRESHOLD = 0.75
#: The density of axes at the equator is estimated in a strip around the equator. The
#: strip's height is this fraction of the axes' mean height.
EQUATOR_STRIP_FRACTION = 1 / 4
#: Taking the absolute values of Gaussian noise leaves this fraction of its variance.
FOLDED_VARIANCE_RATIO = 1 - 2 / np.pi
#: For Gaussian noise, the logarithm of the gain from folding has the standard error
#: FOLDING_GAIN_DEVIATION / sqrt(n_points) (Geary, 1935).
FOLDING_GAIN_DEVIATION = 0.93
#: Effective degrees of freedom per parameter of a cone. It is more than 1, because axes
#: change their ends as the cone moves.
FREEDOM_PER_CONE_PARAMETER = 4
#: Lower bound on the degrees of freedom in `_p_value_for_many`.
MIN_FOLDING_FREEDOM = 1e-9
#: This is added to a p-value, which can be zero, before its logarithm is taken.
MIN_CONE_P_VALUE = 1e-300
#: A cone can fold the noise of an arc only if its radius exceeds this. A lower
#: threshold mistakes a few axes on a wide cone for an arc, and a higher threshold makes
#: the opposite mistake.
NEARLY_GREAT_RADIUS = np.radians(75)
#: An arc lies on one side of a cone's equator if the mean sign of its heights is above
#: this. That holds if 95% of its weight lies on that side.
ONE_SIDED_MEAN_SIGN = 0.9
#: Warn of two rival cones only if the angle between their centres exceeds this.
RIVAL_CONE_ANGLE = np.radians(20)
#: The gain of the better cone must also exceed this many times the gain from folding.
RIVAL_CONE_GAIN = 2
#: The search for the best cone compares its starts on at most this many axes.
CONE_SEARCH_POINTS = 2000
#: Number of random centres whose errors that search evaluates.
N_RANDOM_CONES = 600
#: Number of the best random centres used as starts, in addition to the principal axes.
N_RANDOM_CONE_STARTS = 6
#: A descent ends once a change of ends lowers the error by less than this fraction.
MIN_CONE_DECREASE = 1e-12


class Cone(NamedTuple):
    """A cone. Its radius is the mean angle from its centre to the axes."""

    #: The weighted mean of the squared distances from the axes to the cone.
    error: float
    #: A unit vector, [3].
    center: NDArray


class CircleChoice(NamedTuple):
    """The points of the sphere that a circle is fitted to, and the kind of circle."""

    #: The points. For axes, these are one end of each.
    sample: Sample
    #: Whether their circle is small.
    is_small: bool
    #: In the mode "adaptive", the p-value of the great circle. Otherwise None.
    p_value: float | None
    #: The points that the great circle is fitted to. For axes, these are the arc.
    great_sample: Sample


def choose_ends(sample: Sample, mode: str, alpha: float) -> CircleChoice:
    """Choose an end of each axis, and whether the circle through them is small.

    ``mode`` and ``alpha`` are the ``sphere_mode`` and ``alpha`` of `PrincipalCircle`.
    If the sample has groups, the tests of folding allow for their shared errors.
    """
    sphere = Hypersphere(dim=2)
    great_fit = fit_subsphere(sphere, sample, great=True)
    great = Cone(great_fit.error, great_fit.axis)
    arc = _as_one_arc(sample, pole=great.center)
    if mode == "great":
        return CircleChoice(arc, is_small=False, p_value=None, great_sample=arc)
    if sample.n_points < N_CONE_PARAMETERS:
        # Two axes lie on many cones, but determine a unique great circle.
        p_value = 1.0 if mode == "adaptive" else None
        return CircleChoice(arc, is_small=False, p_value=p_value, great_sample=arc)

    size = _independent_size(arc, great.center)
    cones = _compare_cones(sphere, sample, arc, alpha, size)
    cone_ends = _ends_towards(sample, cones.chosen.center)
    is_small = True
    p_value = None
    if mode == "adaptive":
        # The F test is valid for the arc, whose signs do not depend on the residuals.
        # Either of two tests may reject, so apply Bonferroni's correction.
        arc_p_value = compare_small_with_great(sphere, arc, alpha).p_value
        cone_p_value = _folding_p_value(size, great, cones.best)
        p_value = min(1.0, 2 * min(arc_p_value, cone_p_value))
        if sample.groups is not None and not _are_same_ends(arc, cone_ends):
            # A few outcrops often lie on the two sides of a folded cone by chance, and
            # the test of the arc says nothing about such a cone.
            p_value = min(1.0, 2 * cone_p_value)
        is_small = (
            p_value < alpha
            and firmness_of(sample, cones.chosen.center) >= FIRM_CONE_THRESHOLD
            and compare_small_with_great(sphere, cone_ends, alpha).is_small
        )

    if not is_small:
        _warn_if_rivals(great, cones.best)
        return CircleChoice(arc, is_small=False, p_value=p_value, great_sample=arc)
    if cones.in_doubt:
        _warn_if_rivals(cones.of_arc, cones.best)
    return CircleChoice(cone_ends, is_small=True, p_value=p_value, great_sample=arc)


def firmness_of(sample: Sample, center: NDArray) -> float:
    """Return how well the axes determine a cone's centre, on a scale up to 1.

    An axis changes its end when the cone's equator moves across it, which flattens the
    error function. The *firmness* is the fraction of the error's curvature that
    remains. It equals 1 - h f, where h is the mean of the heights ``|x . center|`` and
    f is their density at 0.
    """
    heights = np.abs(sample.points @ center)
    mean_height = sample.shares @ heights
    is_near_equator = heights < EQUATOR_STRIP_FRACTION * mean_height
    fraction_near_equator = sample.shares[is_near_equator].sum()
    return float(1 - fraction_near_equator / EQUATOR_STRIP_FRACTION)


def _independent_size(arc: Sample, pole: NDArray) -> float:
    """Return how many independent axes the offsets from a great circle are worth.

    The offsets of an outcrop have mostly the same sign, so it is worth about one axis.
    A group whose offsets cancel each other keeps its size.
    """
    if arc.groups is None:
        return arc.effective_size
    offsets = arc.shares * (arc.points @ pole)
    group_sums = np.bincount(arc.groups, weights=offsets)
    design_effect = np.sum(group_sums**2) / (np.sum(offsets**2) + TINY)
    return float(arc.effective_size / max(design_effect, 1.0))


def _are_same_ends(first: Sample, second: Sample) -> bool:
    """Return whether two choices of ends are equal, or opposite throughout."""
    agree = np.sum(first.points * second.points, axis=1) > 0
    return bool(agree.all() or not agree.any())


class _ComparedCones(NamedTuple):
    """Two small cones fitted to the same axes, and the choice between them."""

    #: The cone that is reached from the small circle of the arc.
    of_arc: Cone
    #: The cone with the lowest error. It may be ``of_arc``.
    best: Cone
    #: Whether ``of_arc`` is plausible, and ``best`` is not significantly better.
    in_doubt: bool
    #: ``of_arc`` if ``in_doubt`` and the best cone may be folding; otherwise ``best``.
    chosen: Cone


def _compare_cones(
    sphere: Hypersphere, sample: Sample, arc: Sample, alpha: float, size: float
) -> _ComparedCones:
    """Fit the arc's cone and the best cone, and choose one at the level ``alpha``.

    ``arc`` holds the same axes as ``sample``, with the signs from `_as_one_arc`.
    ``size`` is the result of `_independent_size`.
    """
    arc_center = fit_subsphere(sphere, arc, great=False).axis
    of_arc = _descend_on_cone(sphere, sample, arc_center)
    searched = _search_for_cone(sphere, sample)
    best = searched if searched.error < of_arc.error else of_arc

    mean_sign = arc.shares @ np.sign(arc.points @ of_arc.center)
    is_on_one_side = abs(mean_sign) > ONE_SIDED_MEAN_SIGN
    in_doubt = is_on_one_side and _folding_p_value(size, of_arc, best) > alpha

    if in_doubt and _may_be_folding(sample, of_arc, best):
        return _ComparedCones(of_arc, best, in_doubt, chosen=of_arc)
    return _ComparedCones(of_arc, best, in_doubt, chosen=best)


def _may_be_folding(sample: Sample, of_arc: Cone, best: Cone) -> bool:
    """Return whether the best cone is nearly great, or folding explains its gain."""
    if best.error >= FOLDED_VARIANCE_RATIO * of_arc.error:
        return True
    radius = sample.shares @ _angles_between_axes(sample.points, best.center)
    return bool(radius > NEARLY_GREAT_RADIUS)


def _warn_if_rivals(simple: Cone, best: Cone) -> None:
    """Warn if the best cone fits far better than ``simple`` and is far from it."""
    angle = _angles_between_axes(simple.center, best.center)
    fits_far_better = (
        RIVAL_CONE_GAIN * best.error < FOLDED_VARIANCE_RATIO * simple.error
    )
    if angle > RIVAL_CONE_ANGLE and fits_far_better:
        warnings.warn(
            "These axes are too few to decide between an arc and a cone whose centres "
            f"are {np.degrees(angle):.0f} degrees apart, so center_ may be that far "
            'off. Give more axes, or use sphere_mode="great" if the circle is great.',
            FitWarning,
            stacklevel=6,
        )


def _angles_between_axes(first: NDArray, second: NDArray) -> NDArray:
    """Return the angles, at most pi / 2, between all pairs from two sets of axes."""
    cosines = np.abs(first @ second.T)
    return np.arccos(np.minimum(cosines, 1))


def _ends_towards(sample: Sample, direction: NDArray) -> Sample:
    """Return the sample with each axis signed to point towards ``direction``."""
    signs = np.where(sample.points @ direction < 0, -1, 1)
    return sample._replace(points=signs[:, None] * sample.points)


def _as_one_arc(sample: Sample, *, pole: NDArray) -> Sample:
    """Return the ends that lie in one half turn around a pole.

    The half turn starts in the middle of the widest gap between the axes.
    """
    # The last two right singular vectors span the plane orthogonal to the pole.
    _, _, pole_and_plane = np.linalg.svd(pole[None])
    plane = pole_and_plane[1:]
    x, y = plane @ sample.points.T

    # Both ends of an axis have the same longitude, modulo pi.
    longitudes = np.sort(np.arctan2(y, x) % np.pi)
    gaps = np.diff(longitudes, append=longitudes[0] + np.pi)
    widest = gaps.argmax()
    start = longitudes[widest] + gaps[widest] / 2

    middle_of_arc = np.array([-np.sin(start), np.cos(start)]) @ plane
    return _ends_towards(sample, middle_of_arc)


def _search_for_cone(sphere: Hypersphere, sample: Sample) -> Cone:
    """Return the best cone found from the principal axes and from random centres."""
    # The canonical order is random, so the first rows are a fair subsample.
    subsample = sample.take(slice(CONE_SEARCH_POINTS))
    principal = leading_axes(sample, n_axes=3)

    # Drawing the centres in the principal axes makes the result rotation-equivariant.
    draws = np.random.default_rng(seed=0).standard_normal((N_RANDOM_CONES, 3))
    centers = unit(draws) @ principal
    angles = _angles_between_axes(centers, subsample.points)
    radii = angles @ subsample.shares
    errors = (angles - radii[:, None]) ** 2 @ subsample.shares
    best_centers = centers[np.argsort(errors)[:N_RANDOM_CONE_STARTS]]

    starts = np.vstack([principal, best_centers])
    cones = [_descend_on_cone(sphere, subsample, start) for start in starts]
    best = min(cones, key=lambda cone: cone.error)
    return _descend_on_cone(sphere, sample, best.center)


def _descend_on_cone(sphere: Hypersphere, sample: Sample, start: NDArray) -> Cone:
    """Alternate between choosing the ends and fitting a circle, from a given centre.

    Neither step can increase the error, so the loop terminates.
    """
    cone = Cone(error=np.inf, center=start)
    while True:
        ends = _ends_towards(sample, cone.center)
        problem = SubsphereProblem(sphere, ends.points, ends.shares, great=False)
        descent = descend(problem, start_axes=cone.center[None])
        next_cone = Cone(descent.errors[0], descent.axes[0])

        has_improved = next_cone.error < cone.error * (1 - MIN_CONE_DECREASE)
        if not has_improved:
            return cone
        cone = next_cone


def _folding_p_value(n_points: float, simple: Cone, best: Cone) -> float:
    """Return the p-value of the hypothesis that ``best`` gains only by folding.

    The noise is assumed to be Gaussian. The asymptotic test is powerful for many axes,
    but has no power for a dozen. The F test is conservative, and valid for any number.
    """
    gain = error_ratio(simple.error, best.error)
    return min(_p_value_for_many(gain, n_points), _p_value_for_few(gain, n_points))


def _p_value_for_many(gain: float, n_points: float) -> float:
    """Apply a z-test to the log of the gain, relative to the gain from folding."""
    lost_freedom = FREEDOM_PER_CONE_PARAMETER * N_CONE_PARAMETERS
    freedom = max(n_points - lost_freedom, MIN_FOLDING_FREEDOM)
    log_excess = np.log(FOLDED_VARIANCE_RATIO * gain * freedom / n_points)
    z_score = log_excess * np.sqrt(freedom) / FOLDING_GAIN_DEVIATION
    return float(stats.norm.sf(z_score))


def _p_value_for_few(gain: float, n_points: float) -> float:
    """Apply the F test, with Bonferroni's correction for every choice of the ends."""
    freedom = n_points - N_CONE_PARAMETERS
    if freedom < MIN_F_TEST_FREEDOM:
        return 1.0
    one_p_value = stats.f.sf(freedom * (gain - 1), dfn=1, dfd=freedom)

    # There are 2^(n - 1) choices, a number that would overflow without logarithms.
    log_n_choices = (n_points - 1) * np.log(2)
    log_p_value = np.log(one_p_value + MIN_CONE_P_VALUE) + log_n_choices
    return float(np.exp(min(log_p_value, 0)))
