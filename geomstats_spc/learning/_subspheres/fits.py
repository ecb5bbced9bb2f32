"""Least-squares subspheres, nested spheres and circles, for large or awkward data.

`fit_subsphere` runs the Newton descent of ``_plain/subsphere_fit.py`` from many starts.
`fit_nested` applies it level by level, and chooses a small or a great sphere at each.
`fit_exact_circle` descends further from the last of those. All take a `Sample` of unit
vectors in canonical order.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    TINY,
    NDArray,
    chunks,
    complete,
    norm,
    to_numpy,
    unit,
)
from geomstats_spc.geometry.subsphere import Subsphere, lazy_subsphere
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.angles import skew_sign
from geomstats_spc.learning._plain.nested_scores import circle_frame, last_circle
from geomstats_spc.learning._plain.subsphere_fit import (
    SubsphereFit,
    best_subsphere,
    descend,
    residuals,
)

SPHERE_MODES = ("adaptive", "small", "great", "bic")
#: Data whose spread in some direction is below this lies in a subsphere exactly. A
#: smaller limit would fit rounding errors.
FLAT = 1e-13
#: The descent on a whole circle warns after this many steps.
CIRCLE_STEPS = 500

#: "small" or "great", and then the statistics that decided it.
Verdict = tuple[Any, ...]


def principal_axes(sample: Sample, center: NDArray | float) -> tuple[NDArray, NDArray]:
    """Return the spreads about ``center``, largest first, and their axes as rows."""
    points, shares = sample.points, sample.shares
    # Stacking QR factors keeps small spreads, which a covariance matrix squares away.
    size = points.shape[1]
    factor = np.zeros((0, size))
    for part in chunks(len(points), 1, max(4096, 4 * size)):
        rows = (points[part] - center) * np.sqrt(shares[part])[:, None]
        factor = np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))
    _, spread, axes = np.linalg.svd(factor, full_matrices=False)
    for part in chunks(len(axes), len(points), 2**19):
        axes[part] *= skew_sign(points @ axes[part].T, shares)[:, None]
    return spread, axes


def leading_axes(sample: Sample, center: NDArray | float, count: int) -> NDArray:
    """Return ``count`` principal axes, with arbitrary ones beyond the data's rank."""
    axes = principal_axes(sample, center)[1][:count]
    while len(axes) < count:
        axes = np.vstack([axes, complete(axes)])
    return axes


def fit_subsphere(
    sample: Sample, great: bool, about_origin: tuple[NDArray, NDArray] | None = None
) -> SubsphereFit:
    """Minimise the weighted squared distance to a small or a great subsphere.

    ``about_origin`` saves computing the sample's `principal_axes`.
    """
    points, shares = sample.points, sample.shares
    spread, axes = about_origin or principal_axes(sample, 0.0)
    if len(axes) < points.shape[1]:
        return SubsphereFit(complete(axes), np.pi / 2, 0.0)
    if spread[-1] < FLAT:
        return SubsphereFit(axes[-1], np.pi / 2, 0.0)
    planes = [(spread, axes)]
    if not great:
        planes.insert(0, principal_axes(sample, shares @ points))
    found = descend(points, shares, _first_axes(sample, planes, great), great)
    return best_subsphere(points, shares, great, *found)


def _mean_squares(sample: Sample, axes: NDArray, great: bool) -> NDArray:
    """Return the mean squared distance to the best subsphere round each axis."""
    return residuals(sample.points, sample.shares, axes, great)[1] ** 2 @ sample.shares


def _first_axes(
    sample: Sample, planes: list[Any], great: bool, *, n_compared: int = 4000
) -> NDArray:
    """Return the normal of the best plane or, if that may mislead, several axes.

    ``planes`` holds results of `principal_axes`, about the mean or the origin. Many
    axes are tried on the first ``n_compared`` points, and the best three on all.
    """
    spread, axes = planes[0]
    # An axis's error is at least the points' variance along it. So all that are better
    # than a good one lie within 30 degrees of the normal, where there is one minimum.
    limit = spread[-1] ** 2 + (spread[-2] ** 2 - spread[-1] ** 2) / 4
    error = _mean_squares(sample, axes[-1:], great)[0]
    if len(axes) > 3 and error < limit:
        return axes[-1:]
    head = sample.take(np.arange(min(sample.n_points, n_compared)))
    rng, size, exact, trials = np.random.default_rng(0), len(axes), [], []
    for spread, axes in planes:
        exact += [axes[-1], axes[-2]]
        draws = rng.standard_normal((64, size))
        trials.append(unit(draws / np.maximum(spread, FLAT) @ axes))
    trial = np.concatenate(trials)
    trial = trial[np.argsort(_mean_squares(head, trial, great))]
    # A step costs O(size^2) a point, so that high dimensions get fewer starts.
    axes = np.concatenate([exact, trial[::4][: max(2, 72 // size)]])
    if head.n_points == sample.n_points:
        return axes
    axes, errors, _ = descend(head.points, head.shares, axes, great)
    axes = axes[np.argsort(errors)]
    repeated = np.tril(np.abs(axes @ axes.T) > 0.999, -1).any(axis=1)
    return axes[~repeated][:3]


def fit_nested(
    sample: Sample, mode: str, alpha: float = 0.01
) -> tuple[list[Subsphere], list[Verdict], Sample]:
    """Fit subspheres down to a circle; also return the data on that unit circle."""
    subspheres, levels, n_levels = [], [], sample.points.shape[1] - 2
    while sample.points.shape[1] > 2:
        fit, level = _fit_level(sample, mode, alpha, n_levels)
        subsphere = lazy_subsphere(fit.axis, fit.radius)
        subspheres.append(subsphere)
        levels.append(level)
        parts = chunks(*sample.points.shape)
        reduced = [to_numpy(subsphere.reduce(sample.points[part])) for part in parts]
        sample = Sample(np.concatenate(reduced), sample.weights)
    return subspheres, levels, sample


def _fit_level(
    sample: Sample, mode: str, alpha: float, n_levels: int
) -> tuple[SubsphereFit, Verdict]:
    if mode in ("small", "great"):
        return fit_subsphere(sample, mode == "great"), (mode,)
    axes = principal_axes(sample, 0.0)
    great, small = (fit_subsphere(sample, flag, axes) for flag in (True, False))
    n_points, dim = sample.effective_size, sample.points.shape[1] - 1
    # Residuals of the size of rounding errors say nothing.
    ratio = max((great.error + 1e-24) / (small.error + 1e-24), 1.0)
    level: Verdict
    if mode == "bic":
        statistic = float(n_points * np.log(ratio) - np.log(n_points))
        level = ("small" if statistic > 0 else "great", statistic)
    else:
        freedom = n_points - dim - 1
        if freedom < 0.5:
            return great, ("great", 0.0, 1.0, 1.0)
        statistic = freedom * (ratio - 1)
        p_value = float(stats.f.sf(statistic, 1, freedom))
        spread = np.sqrt(small.error * n_points / freedom)
        blob_p_value = _blob_p_value(small.radius / (spread + TINY), dim, freedom)
        # Any level could draw a sphere round a blob, so they share alpha.
        bent = stats.f.sf(
            statistic * _elongation_factor(sample, great, spread), 1, freedom
        )
        blob_p_value = max(blob_p_value, min(1.0, n_levels * float(bent)))
        choice = "small" if max(p_value, blob_p_value) < alpha else "great"
        level = (choice, statistic, p_value, blob_p_value)
    return small if level[0] == "small" else great, level


def _blob_p_value(
    thinness: float, dim: int, freedom: float, *, margin: float = 1.5
) -> float:
    """Test whether radius / spread is larger than a filled blob would give.

    Distances from the centre of a Gaussian blob follow a chi distribution, whose
    mean over standard deviation depends on the dimension alone. A ring must be thinner
    by the ``margin``: on the 2-sphere, as thin as a uniformly filled disc appears.
    """
    mean = np.sqrt(2) * special.poch(dim / 2, 0.5)
    null = margin * mean / np.sqrt(dim - mean**2)
    return float(stats.chi2.cdf(freedom * (null / max(thinness, 1e-9)) ** 2, freedom))


def _elongation_factor(sample: Sample, great: SubsphereFit, spread: float) -> float:
    """Return the factor that corrects the F statistic of a flat, elongated blob.

    Bending by k takes a Gaussian blob's mean squared residual from s^2 to s^2 + k^2
    (sum(v^2) / 2 - s^2 sum(v)), where v are its variances within the great sphere. The
    F test assumes the first term alone.
    """
    points, shares = sample.points, sample.shares
    middle, covariance = shares @ points, np.zeros((points.shape[1],) * 2)
    for part in chunks(*points.shape):
        centered = points[part] - middle
        covariance += centered.T * shares[part] @ centered
    inside = np.eye(len(middle)) - np.outer(great.axis, great.axis)
    covariance = inside @ covariance @ inside
    gain = 2 * spread**2 * np.trace(covariance) / (np.sum(covariance**2) + TINY)
    return float(max(1 - gain, 0))


class CircleFit(NamedTuple):
    """Orthonormal rows, the centre and then the plane, and a radius."""

    frame: NDArray
    radius: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the angles of the points' projections."""
        return np.arctan2(points @ self.frame[2], points @ self.frame[1])

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the circle at the given angles."""
        height, ring = np.full_like(angle, np.cos(self.radius)), np.sin(self.radius)
        local = height, ring * np.cos(angle), ring * np.sin(angle)
        return np.stack(local, axis=-1) @ self.frame


def fit_extrinsic_circle(sample: Sample, great: bool) -> CircleFit:
    """Cut the sphere with the plane of the first two principal components.

    For a small circle the plane passes through the data's mean, for a great circle
    through the origin.
    """
    mean = (not great) * sample.shares @ sample.points
    plane = leading_axes(sample, mean, 2)
    height = float(norm(mean - (plane @ mean) @ plane))
    return CircleFit(*circle_frame(plane, mean, float(np.arccos(min(height, 1.0)))))


def _in_few_dimensions(sample: Sample) -> tuple[NDArray, Sample]:
    """Return a few principal axes, and the points of their sphere nearest the data."""
    span = leading_axes(sample, 0.0, min(sample.points.shape[1], 12))
    inside = sample.points @ span.T
    # A point that is orthogonal to the span is equally far from all of it.
    inside[:, 0] += norm(inside) < ROUNDING
    return span, Sample(unit(inside), sample.weights)


def prefers_small_circle(sample: Sample, alpha: float) -> tuple[bool, float]:
    """Tell whether nested spheres find a small one, and give the great one's p-value.

    Above the 2-sphere any level could be the small one, so the levels share ``alpha``.
    """
    inside = _in_few_dimensions(sample)[1]
    count = inside.points.shape[1] - 2
    choices, _, p_values, _ = zip(*fit_nested(inside, "adaptive", alpha / count)[1])
    return "small" in choices, min(1.0, count * min(p_values))


def fit_exact_circle(sample: Sample, great: bool, warn: bool = True) -> CircleFit:
    """Minimise the weighted squared geodesic distance to a circle.

    Nested subspheres solve this on the 2-sphere. Above it they minimise one level
    at a time, so their circle and the extrinsic one start a descent on the whole.
    A circle that is only a start need not ``warn`` if that is cut short.
    """
    size, mode = sample.points.shape[1], "great" if great else "small"
    if size == 3:
        return CircleFit(*last_circle(fit_nested(sample, mode)[0]))
    span, inside = _in_few_dimensions(sample)
    frame, radius = last_circle(fit_nested(inside, mode)[0])
    starts = [CircleFit(frame @ span, radius), fit_extrinsic_circle(sample, great)]
    fits = [_polish(sample, start, great) for start in starts]
    best, converged = min(fits, key=lambda fit: _objective(sample, *fit[0])[0])
    if warn and not converged:
        message = f"The circle did not converge in {CIRCLE_STEPS} steps."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return best


def _objective(
    sample: Sample, frame: NDArray, radius: float
) -> tuple[float, NDArray, float]:
    """Return the mean squared distance, and its gradients in frame and radius."""
    local = sample.points @ frame.T
    across = np.hypot(local[:, 1], local[:, 2])
    cos, sin = np.cos(radius), np.sin(radius)
    distance = np.arccos(np.clip(cos * local[:, 0] + abs(sin) * across, -1, 1))
    slope = -2 * sample.shares / np.maximum(np.sinc(distance / np.pi), 1e-8)
    foot = local * (abs(sin) / (across + TINY))[:, None]
    foot[:, 0] = cos
    by_frame = (foot * slope[:, None]).T @ sample.points
    by_radius = slope @ (np.sign(sin) * cos * across - sin * local[:, 0])
    return float(sample.shares @ distance**2), by_frame, float(by_radius)


def _polish(sample: Sample, start: CircleFit, great: bool) -> tuple[CircleFit, bool]:
    """Descend from a circle, and tell whether that ended before `CIRCLE_STEPS`.

    The frame is the QR factor of a free matrix.
    """
    scale = _objective(sample, *start)[0]
    if scale < ROUNDING:
        return start, True

    def unpack(values: NDArray) -> tuple[NDArray, NDArray, float]:
        q, r = np.linalg.qr(values[:-1].reshape(3, -1).T)
        sign = np.where(np.diag(r) < 0, -1.0, 1.0)
        return q * sign, r * sign[:, None], np.pi / 2 if great else values[-1]

    def objective(values: NDArray) -> tuple[float, NDArray]:
        q, r, radius = unpack(values)
        value, by_frame, by_radius = _objective(sample, q.T, radius)
        lower = np.tril(by_frame @ q)
        by_matrix = np.linalg.solve(r, by_frame - (lower + np.tril(lower, -1).T) @ q.T)
        return value / scale, np.append(by_matrix, by_radius * (not great)) / scale

    limits = {"ftol": 1e-13, "gtol": 1e-9, "maxiter": CIRCLE_STEPS, "maxcor": 20}
    first = np.append(start.frame, start.radius)
    result = minimize(objective, first, jac=True, method="L-BFGS-B", options=limits)
    q, _, radius = unpack(result.x)
    q[:, 0] *= -1 if np.cos(radius) < 0 else 1
    radius = float(np.arctan2(abs(np.sin(radius)), abs(np.cos(radius))))
    return CircleFit(q.T, radius), result.nit < CIRCLE_STEPS
