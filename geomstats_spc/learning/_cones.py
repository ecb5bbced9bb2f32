r"""The signs under which axes lie on one circle of the sphere.

An axis is :math:`|\arccos |x \cdot c| - r|` from the cone with the centre c and the
radius r. So the cone is the circle through the ends that lie on the side of c, and
`choose_ends` alternates between those ends and that circle. It takes a `Sample` of unit
vectors of the 2-sphere, in canonical order.

Least squares alone has a trap. A cone of nearly 90 degrees runs on both sides of a
great circle, so it fits any arc with 1 - 2 / pi of the squared noise. Such a cone
replaces the arc's own circle, or the great one, only if it gains clearly more than
that.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import NDArray, unit
from geomstats_spc.learning._plain.subsphere_fit import descend
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._subspheres import (
    fit_subsphere,
    prefers_small_circle,
    principal_axes,
)

#: Below this `firmness_of`, a cone lies within about twice the noise of a great circle.
FIRM = 0.75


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
    own = _descend(sample, fit_subsphere(arc, False).axis)
    best = min(own, _search(sample), key=lambda cone: cone.error)
    on_one_side = abs(arc.shares @ np.sign(arc.points @ own.center)) > 0.9
    keeps = on_one_side and _gain_p_value(own.error, best.error, sample) > alpha
    center = (own if keeps else best).center
    cone = _towards(sample, center)
    if mode == "small":
        return cone, True, None
    # The F test holds for the arc, whose signs do not depend on the residuals.
    p_values = (
        prefers_small_circle(arc, alpha)[1],
        _gain_p_value(great.error, best.error, sample),
    )
    p_value = min(1.0, 2 * min(p_values))
    small = p_value < alpha and firmness_of(sample, center) >= FIRM
    small = small and prefers_small_circle(cone, alpha)[0]
    return cone if small else arc, small, p_value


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
    head, axes = sample.take(slice(2000)), principal_axes(sample, 0.0)[1]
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

    The variance of their absolute values is 1 - 2 / pi of their own. The logarithm of
    that ratio has the standard error 0.93 / sqrt(n) (Geary, 1935). The cone's three
    parameters cost about four points each, as the points change sides with them.
    """
    count = sample.effective_size
    freedom = max(count - 12, 1e-9)
    ratio = (1 - 2 / np.pi) * (plain + 1e-24) / (folded + 1e-24) * freedom / count
    return float(stats.norm.sf(np.log(ratio) * np.sqrt(freedom) / 0.93))
