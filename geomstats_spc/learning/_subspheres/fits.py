"""Least-squares circles, in a sphere of any dimension.

On the 2-sphere, a circle is a subsphere. In higher dimension, `fit_exact_circle`
descends on the total error from two starts: the last of the nested spheres, and the
circle of `fit_extrinsic_circle`.
"""

import warnings
from typing import NamedTuple

import numpy as np
from geomstats.geometry.manifold import Manifold
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import ROUNDING, TINY, NDArray, norm
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.nested_scores import circle_in_plane, last_circle
from geomstats_spc.learning._subspheres.nested import fit_nested
from geomstats_spc.learning._subspheres.principal_axes import (
    leading_axes,
    project_to_span,
)

#: To initialise or to test a circle, nested spheres are fitted in the span of at most
#: this many principal axes, since their cost grows quickly with the dimension.
CIRCLE_SPAN_AXES = 12
#: Maximum number of L-BFGS iterations for a circle. Reaching it gives a warning.
MAX_CIRCLE_STEPS = 500
#: L-BFGS stops once a step lowers the error by less than this fraction.
CIRCLE_ERROR_TOLERANCE = 1e-13
#: L-BFGS also stops once the gradient, divided by the initial error, is below this.
CIRCLE_GRADIENT_TOLERANCE = 1e-9
#: The number of earlier steps from which L-BFGS estimates the Hessian.
CIRCLE_REMEMBERED_STEPS = 20
#: Lower bound on the divisor sin(d) / d, which is zero at the distance d = pi.
MIN_DISTANCE_SINC = 1e-8


class CircleFit(NamedTuple):
    """A fitted circle, as NumPy arrays."""

    #: Orthonormal rows, [3, dim + 1]: the centre, and the directions of the angles 0
    #: and pi / 2 in the circle's plane.
    frame: NDArray
    #: The geodesic distance from the centre.
    radius: float

    @property
    def center(self) -> NDArray:
        """The centre on the sphere, [dim + 1]."""
        return self.frame[0]

    @property
    def plane(self) -> NDArray:
        """The two directions of the circle's plane, [2, dim + 1]."""
        return self.frame[1:]

    def angles(self, points: NDArray) -> NDArray:
        """Return the angles of the points' projections onto the circle."""
        return np.arctan2(points @ self.plane[1], points @ self.plane[0])

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the circle at the given angles."""
        height = np.full_like(angle, np.cos(self.radius))
        first = np.sin(self.radius) * np.cos(angle)
        second = np.sin(self.radius) * np.sin(angle)
        return np.stack([height, first, second], axis=-1) @ self.frame


class SmallCircleTest(NamedTuple):
    """The result of the tests of a small circle against a great one."""

    #: Whether the small circle passed all the tests.
    is_small: bool
    #: The p-value of the great circle in the F test.
    p_value: float


def compare_small_with_great(
    space: Manifold, sample: Sample, alpha: float
) -> SmallCircleTest:
    """Test whether any level of the data's nested spheres is a small subsphere.

    Above the 2-sphere there are several levels, so Bonferroni's correction is applied.
    """
    span = _circle_span(sample)
    in_span = Sample(project_to_span(sample.points, span), sample.weights)
    n_levels = len(span) - 2
    verdicts = fit_nested(space, in_span, "adaptive", alpha=alpha / n_levels).verdicts

    is_small = any(verdict.choice == "small" for verdict in verdicts)
    p_values = np.array([verdict.p_value for verdict in verdicts])
    return SmallCircleTest(is_small, min(1.0, n_levels * float(p_values.min())))


def fit_extrinsic_circle(sample: Sample, *, great: bool) -> CircleFit:
    """Return the circle in the plane of the first two principal components.

    The plane passes through the origin for a great circle, and through the mean of the
    points' coordinates for a small one.
    """
    if great:
        plane_point = np.zeros(sample.points.shape[1])
    else:
        plane_point = sample.shares @ sample.points
    plane = leading_axes(sample, n_axes=2, center=plane_point)

    # A plane at the distance h from the origin cuts out a circle of radius arccos(h).
    height = float(norm(plane_point - (plane @ plane_point) @ plane))
    radius = float(np.arccos(min(height, 1.0)))
    circle = circle_in_plane(plane, plane_point, radius)
    return CircleFit(circle.frame, circle.radius)


def fit_exact_circle(
    sample: Sample, great: bool, warn: bool = True, *, space: Manifold | None = None
) -> CircleFit:
    """Return the small or great circle that has the least error.

    On the 2-sphere, nested spheres solve this problem. In higher dimension they
    minimise the error of only one level at a time, so their circle is just a start.

    Parameters
    ----------
    sample : Sample
        Weighted unit vectors.
    great : bool
        Whether the radius is fixed at pi / 2.
    warn : bool
        Whether to warn if the optimiser does not converge.
    space : Manifold, optional
        The user's sphere, whose metric is used if it has the right dimension.
    """
    mode = "great" if great else "small"
    dim = sample.points.shape[1] - 1
    if dim == 2:
        circle = last_circle(fit_nested(space, sample, mode).subspheres)
        return CircleFit(circle.frame, circle.radius)

    span = _circle_span(sample)
    in_span = Sample(project_to_span(sample.points, span), sample.weights)
    circle = last_circle(fit_nested(space, in_span, mode).subspheres)
    nested_start = CircleFit(circle.frame @ span, circle.radius)
    extrinsic_start = fit_extrinsic_circle(sample, great=great)

    descents = [
        _descend_on_circle(sample, nested_start, great=great),
        _descend_on_circle(sample, extrinsic_start, great=great),
    ]
    best = min(descents, key=lambda descent: descent.error)
    if warn and not best.converged:
        warnings.warn(
            f"The circle did not converge in {MAX_CIRCLE_STEPS} steps.",
            ConvergenceWarning,
            stacklevel=5,
        )
    return best.circle


def _circle_span(sample: Sample) -> NDArray:
    """Return the principal axes, as rows, in whose span nested spheres are fitted."""
    n_axes = min(sample.points.shape[1], CIRCLE_SPAN_AXES)
    return leading_axes(sample, n_axes=n_axes)


class _CircleError(NamedTuple):
    """The error of a circle, and its derivatives."""

    error: float
    #: The gradient with respect to the circle's frame, [3, dim + 1].
    frame_gradient: NDArray
    #: The derivative with respect to the radius.
    radius_derivative: float


def _circle_error(sample: Sample, circle: CircleFit) -> _CircleError:
    """Return the error of a circle, whose radius may be any real number."""
    cos_radius = np.cos(circle.radius)
    sin_radius = np.sin(circle.radius)

    in_frame = sample.points @ circle.frame.T
    height = in_frame[:, 0]
    length_in_plane = np.hypot(in_frame[:, 1], in_frame[:, 2])
    cosines = cos_radius * height + abs(sin_radius) * length_in_plane
    distances = np.arccos(np.clip(cosines, -1, 1))
    error = float(sample.shares @ distances**2)

    # The derivative of d^2 with respect to cos(d) is -2 d / sin(d).
    sincs = np.maximum(np.sinc(distances / np.pi), MIN_DISTANCE_SINC)
    cosine_gradient = -2 * sample.shares / sincs

    # Each cosine is the inner product of a point with its projection onto the circle.
    projections_in_frame = (
        in_frame * (abs(sin_radius) / (length_in_plane + TINY))[:, None]
    )
    projections_in_frame[:, 0] = cos_radius
    frame_gradient = (projections_in_frame * cosine_gradient[:, None]).T @ sample.points

    cosine_derivatives = (
        np.sign(sin_radius) * cos_radius * length_in_plane - sin_radius * height
    )
    radius_derivative = float(cosine_gradient @ cosine_derivatives)
    return _CircleError(error, frame_gradient, radius_derivative)


class _CircleDescent(NamedTuple):
    """The result of the optimisation from one starting circle."""

    circle: CircleFit
    error: float
    #: Whether it stopped within `MAX_CIRCLE_STEPS`.
    converged: bool


def _descend_on_circle(
    sample: Sample, start: CircleFit, *, great: bool
) -> _CircleDescent:
    """Minimise the error over a circle's frame and radius together, by L-BFGS.

    The optimisation is unconstrained. Its *parameters* are the entries of an arbitrary
    matrix with three rows, followed by the radius. The frame is that matrix after
    orthonormalisation.
    """
    start_error = _circle_error(sample, start).error
    if start_error < ROUNDING:
        return _CircleDescent(start, start_error, converged=True)

    def relative_error_and_gradient(parameters: NDArray) -> tuple[float, NDArray]:
        circle, triangle = _unpack_parameters(parameters, great=great)
        error, frame_gradient, radius_derivative = _circle_error(sample, circle)
        matrix_gradient = _gradient_before_qr(frame_gradient, circle.frame, triangle)
        gradient = np.append(matrix_gradient, 0.0 if great else radius_derivative)
        return error / start_error, gradient / start_error

    result = minimize(
        relative_error_and_gradient,
        x0=np.append(start.frame, start.radius),
        jac=True,
        method="L-BFGS-B",
        options={
            "ftol": CIRCLE_ERROR_TOLERANCE,
            "gtol": CIRCLE_GRADIENT_TOLERANCE,
            "maxiter": MAX_CIRCLE_STEPS,
            "maxcor": CIRCLE_REMEMBERED_STEPS,
        },
    )
    circle = _with_nearer_center(_unpack_parameters(result.x, great=great).circle)
    error = _circle_error(sample, circle).error
    return _CircleDescent(circle, error, converged=result.nit < MAX_CIRCLE_STEPS)


class _FactoredCircle(NamedTuple):
    """The circle that the optimiser's parameters describe."""

    circle: CircleFit
    #: The upper triangular R, [3, 3]. The parameter matrix is ``R.T @ circle.frame``.
    triangle: NDArray


def _unpack_parameters(parameters: NDArray, *, great: bool) -> _FactoredCircle:
    """Convert the parameters to a circle, by a QR decomposition of their matrix."""
    matrix = parameters[:-1].reshape(3, -1)
    radius = np.pi / 2 if great else parameters[-1]

    # With a positive diagonal, the factors are unique and change smoothly.
    columns, triangle = np.linalg.qr(matrix.T)
    signs = np.where(np.diag(triangle) < 0, -1.0, 1.0)
    frame = (columns * signs).T
    return _FactoredCircle(CircleFit(frame, radius), triangle * signs[:, None])


def _gradient_before_qr(
    frame_gradient: NDArray, frame: NDArray, triangle: NDArray
) -> NDArray:
    """Return the gradient with respect to the parameter matrix.

    This is the chain rule for the QR decomposition in `_unpack_parameters`.
    """
    lower = np.tril(frame_gradient @ frame.T)
    symmetric = lower + np.tril(lower, k=-1).T
    return np.linalg.solve(triangle, frame_gradient - symmetric @ frame)


def _with_nearer_center(circle: CircleFit) -> CircleFit:
    """Return the same circle, described with a radius from 0 to pi / 2."""
    cos_radius = np.cos(circle.radius)
    sin_radius = np.sin(circle.radius)
    radius = float(np.arctan2(abs(sin_radius), abs(cos_radius)))

    center = -circle.center if cos_radius < 0 else circle.center
    return CircleFit(np.vstack([center, circle.plane]), radius)
