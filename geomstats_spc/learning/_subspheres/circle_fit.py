"""The least-squares circle in a sphere of any dimension."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    TINY,
    NDArray,
    norm,
    unit,
)
from geomstats_spc.learning._plain.principal_nested_spheres import (
    circle_frame,
    last_circle,
)
from geomstats_spc.learning._sample import Sample, leading_axes
from geomstats_spc.learning._subspheres.nesting import fit_nested

#: The nested subspheres run in at most this many principal coordinates.
NESTED_SIZE = 12
MAX_STEPS = 500


class CircleFit(NamedTuple):
    """Orthonormal rows, the centre and then the plane, and a radius."""

    frame: NDArray
    radius: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the angles of the points' projections."""
        return np.arctan2(points @ self.frame[2], points @ self.frame[1])

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the circle at the given angles."""
        return _local(angle, self.radius) @ self.frame


def fit_extrinsic_circle(sample: Sample, great: bool) -> CircleFit:
    """Cut the sphere with the plane of the first two principal components.

    For a small circle the plane passes through the data's mean, for a great circle
    through the origin.
    """
    mean = (not great) * sample.shares @ sample.points
    plane = leading_axes(sample, mean, 2)
    height = float(norm(mean - (plane @ mean) @ plane))
    return CircleFit(*circle_frame(plane, mean, float(np.arccos(min(height, 1.0)))))


def fit_exact_circle(sample: Sample, great: bool, warn: bool = True) -> CircleFit:
    """Minimise the weighted squared geodesic distance to a circle.

    Nested subspheres solve this on the 2-sphere. Above it they minimise one level
    at a time, so their circle and the extrinsic one start a descent on the whole.
    A circle that is only a start need not ``warn`` if that is cut short.
    """
    size = sample.points.shape[1]
    if size == 3:
        return _nested_circle(sample, great)
    span = leading_axes(sample, 0.0, min(size, NESTED_SIZE))
    inside = sample.points @ span.T
    # A point that is orthogonal to the span is equally far from all of it.
    inside[:, 0] += norm(inside) < ROUNDING
    inner = _nested_circle(Sample(unit(inside), sample.weights), great)
    starts = [
        CircleFit(inner.frame @ span, inner.radius),
        fit_extrinsic_circle(sample, great),
    ]
    fits = [_polish(sample, start, great) for start in starts]
    best, settled = min(fits, key=lambda fit: _objective(sample, *fit[0])[0])
    if warn and not settled:
        warnings.warn(
            f"The circle did not converge in {MAX_STEPS} steps.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return best


def _nested_circle(sample: Sample, great: bool) -> CircleFit:
    subspheres, _, _ = fit_nested(sample, "great" if great else "small")
    return CircleFit(*last_circle(subspheres))


def _local(angle: NDArray, radius: float) -> NDArray:
    """Return the circle's points in the coordinates of its frame."""
    height = np.full_like(angle, np.cos(radius))
    ring = np.sin(radius)
    return np.stack([height, ring * np.cos(angle), ring * np.sin(angle)], axis=-1)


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
    return (
        float(sample.shares @ distance**2),
        (foot * slope[:, None]).T @ sample.points,
        float(slope @ (np.sign(sin) * cos * across - sin * local[:, 0])),
    )


def _polish(sample: Sample, start: CircleFit, great: bool) -> tuple[CircleFit, bool]:
    """Descend from a circle, and tell whether that ended before `MAX_STEPS`.

    The frame is the QR factor of a free matrix.
    """
    scale = _objective(sample, *start)[0]
    if scale < ROUNDING:
        return start, True

    def unpack(values: NDArray) -> tuple[NDArray, NDArray, float]:
        q, r = np.linalg.qr(values[:-1].reshape(3, -1).T)
        sign = np.where(np.diag(r) < 0, -1.0, 1.0)
        return q * sign, r * sign[:, None], np.pi / 2 if great else values[-1]

    def value_and_gradient(values: NDArray) -> tuple[float, NDArray]:
        q, r, radius = unpack(values)
        value, by_frame, by_radius = _objective(sample, q.T, radius)
        lower = np.tril(by_frame @ q)
        by_matrix = np.linalg.solve(r, by_frame - (lower + np.tril(lower, -1).T) @ q.T)
        return value / scale, np.append(by_matrix, by_radius * (not great)) / scale

    result = minimize(
        value_and_gradient,
        np.append(start.frame, start.radius),
        jac=True,
        method="L-BFGS-B",
        options={"ftol": 1e-13, "gtol": 1e-9, "maxiter": MAX_STEPS, "maxcor": 20},
    )
    q, _, radius = unpack(result.x)
    q[:, 0] *= -1 if np.cos(radius) < 0 else 1
    radius = float(np.arctan2(abs(np.sin(radius)), abs(np.cos(radius))))
    return CircleFit(q.T, radius), result.nit < MAX_STEPS
