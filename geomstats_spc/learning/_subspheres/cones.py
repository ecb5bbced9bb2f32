r"""The signs under which axes lie on one circle of the sphere.

An axis is :math:`|\arccos |x \cdot c| - r|` from the cone with the centre c and the
radius r. So the cone is the circle through the ends that lie on the side of c, and
`choose_ends` alternates between those ends and that circle. It takes a `Sample` of unit
vectors of the 2-sphere, in canonical order.

Least squares alone has a trap. A cone of nearly 90 degrees runs on both sides of a
great circle, so it fits any arc with 1 - 2 / pi of the squared noise. Such a cone
replaces the arc's own circle, or the great one, only if it gains clearly more than
that. A few axes can lie on two quite different cones, and the fit then warns.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import NDArray, unit
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.subsphere_fit import descend
from geomstats_spc.learning._subspheres.fits import (
    fit_subsphere,
    leading_axes,
    prefers_small_circle,
)
from geomstats_spc.learning.exceptions import FitWarning

#: Below this `firmness_of`, a cone lies within about twice the noise of a great circle.
FIRM = 0.75
#: Taking the absolute values of Gaussian noise leaves this share of its variance.
FOLDED_VARIANCE = 1 - 2 / np.pi
#: A cone can run on both sides of an arc's noise only if its radius is above this. A
#: lower limit mistakes a few axes on a wide cone for an arc, and a higher one the
#: reverse.
NEARLY_GREAT = np.radians(75)
#: Two cones are rivals if their axes are further apart than this.
RIVAL_ANGLE = np.radians(20)


class Cone(NamedTuple):
    """The mean squared distance from a cone, and its centre."""

    error: float
    center: NDArray


def choose_ends(
    sample: Sample, mode: str, alpha: float
) -> tuple[Sample, bool, float | None]:
    """Return an end of each axis, whether their circle is small, and any p-value."""
    great = fit_subsphere(sample, True)
    arc = _as_one_arc(sample, great.axis)
    if mode == "great":
        return arc, False, None
    if sample.n_points < 3:
        # Two axes lie on many cones, and single out only their great circle.
        return arc, False, 1.0 if mode == "adaptive" else None

    own = _descend(sample, fit_subsphere(arc, False).axis)
    best = min(own, _search(sample), key=lambda cone: cone.error)
    on_one_side = abs(arc.shares @ np.sign(arc.points @ own.center)) > 0.9
    in_doubt = on_one_side and _gain_p_value(own.error, best.error, sample) > alpha
    chosen = own if in_doubt and _may_fold_the_noise(best, own, sample) else best
    cone = _towards(sample, chosen.center)
    if mode == "small":
        if in_doubt:
            _warn_if_rivals(own, best)
        return cone, True, None

    # The F test holds for the arc, whose signs do not depend on the residuals.
    p_values = (
        prefers_small_circle(arc, alpha)[1],
        _gain_p_value(great.error, best.error, sample),
    )
    p_value = min(1.0, 2 * min(p_values))
    small = p_value < alpha and firmness_of(sample, chosen.center) >= FIRM
    small = small and prefers_small_circle(cone, alpha)[0]
    if not small:
        _warn_if_rivals(Cone(great.error, great.axis), best)
    elif in_doubt:
        _warn_if_rivals(own, best)
    return cone if small else arc, small, p_value


def _may_fold_the_noise(best: Cone, own: Cone, sample: Sample) -> bool:
    """Tell whether running on both sides of the noise can explain the best cone."""
    if best.error >= FOLDED_VARIANCE * own.error:
        return True
    angles = np.arccos(np.minimum(np.abs(sample.points @ best.center), 1))
    return bool(sample.shares @ angles > NEARLY_GREAT)


def _warn_if_rivals(plain: Cone, best: Cone) -> None:
    """Warn if the best cone has another axis, and twice the gain of folded noise."""
    angle = np.arccos(np.minimum(np.abs(plain.center @ best.center), 1))
    if angle > RIVAL_ANGLE and 2 * best.error < FOLDED_VARIANCE * plain.error:
        warnings.warn(
            "These axes are too few to decide between an arc and a cone whose centres "
            f"are {np.degrees(angle):.0f} degrees apart, so center_ may be that far "
            'off. Give more axes, or use sphere_mode="great" if the circle is great.',
            FitWarning,
            stacklevel=4,
        )


def firmness_of(sample: Sample, center: NDArray) -> float:
    """Return the share of the error's curvature that is left if axes can change ends.

    It is 1 less the cone's distance from the equator times the density of axes there.
    """
    height = np.abs(sample.points @ center)
    return float(1 - 4 * sample.shares @ (height < sample.shares @ height / 4))


def _towards(sample: Sample, direction: NDArray) -> Sample:
    sign = np.where(sample.points @ direction < 0, -1, 1)
    return sample._replace(points=sign[:, None] * sample.points)


def _as_one_arc(sample: Sample, pole: NDArray) -> Sample:
    """Return the ends in one half turn round a pole, cut at the widest gap."""
    plane = np.linalg.svd(pole[None])[2][1:]
    angle = np.sort(np.arctan2(*(plane @ sample.points.T)[::-1]) % np.pi)
    gaps = np.diff(angle, append=angle[0] + np.pi)
    cut = angle[gaps.argmax()] + gaps.max() / 2
    return _towards(sample, np.array([-np.sin(cut), np.cos(cut)]) @ plane)


def _search(sample: Sample, *, n_trials: int = 600, n_starts: int = 6) -> Cone:
    """Return the best cone that the principal axes, or the best trials, lead to."""
    head, axes = sample.take(slice(2000)), leading_axes(sample, 0.0, 3)
    trials = unit(np.random.default_rng(0).standard_normal((n_trials, 3))) @ axes
    angle = np.arccos(np.minimum(np.abs(trials @ head.points.T), 1))
    errors = (angle - (angle @ head.shares)[:, None]) ** 2 @ head.shares
    starts = *axes, *trials[np.argsort(errors)[:n_starts]]
    best = min((_descend(head, x) for x in starts), key=lambda cone: cone.error)
    return _descend(sample, best.center)


def _descend(sample: Sample, center: NDArray) -> Cone:
    """Alternate between the ends and their circle. Neither step raises the error."""
    cone = Cone(np.inf, center)
    while True:
        ends = _towards(sample, cone.center).points
        centers, errors, _ = descend(ends, sample.shares, cone.center[None], False)
        if not errors[0] < cone.error * (1 - 1e-12):
            return cone
        cone = Cone(errors[0], centers[0])


def _gain_p_value(plain: float, folded: float, sample: Sample) -> float:
    """Test whether a cone gains more than folding Gaussian residuals would.

    ``plain`` and ``folded`` are the mean squared errors of the arc and of the cone.
    One test is sharp for many axes and blind for a dozen. The other is cautious, and
    holds for any number.
    """
    count = sample.effective_size
    gain = (plain + 1e-24) / (folded + 1e-24)
    return min(_p_value_of_many(gain, count), _p_value_of_few(gain, count))


def _p_value_of_many(gain: float, count: float) -> float:
    """Compare the gain with that of taking absolute values, by its normal limit.

    The logarithm of that gain has the standard error 0.93 / sqrt(n) (Geary, 1935). The
    cone's three parameters cost about four points each, as points change sides.
    """
    freedom = max(count - 12, 1e-9)
    excess = np.log(FOLDED_VARIANCE * gain * freedom / count)
    return float(stats.norm.sf(excess * np.sqrt(freedom) / 0.93))


def _p_value_of_few(gain: float, count: float) -> float:
    """Apply the F test, with Bonferroni's correction for every choice of the ends."""
    freedom = count - 3
    if freedom < 0.5:
        return 1.0
    p_value = stats.f.sf(freedom * (gain - 1), 1, freedom)
    log_choices = (count - 1) * np.log(2)
    return float(np.exp(min(np.log(p_value + 1e-300) + log_choices, 0)))
