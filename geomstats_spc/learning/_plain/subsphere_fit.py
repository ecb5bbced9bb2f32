"""The least-squares subsphere: Algorithms 1 and 2 of Lee, Kim and Oh (2021).

For a given axis the best radius is the mean distance, so only the axis is searched
for. Newton's method on the sphere replaces the paper's gradient descent in angles,
which is singular at the poles and needs a step size. The objective has local minima,
so several starts are run side by side. ``shares`` are weights that sum to one.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._plain.arc import TINY
from geomstats_spc.learning._plain.angles import skew_sign

MAX_STEPS = 200


class SubsphereFit(NamedTuple):
    """An axis, a radius of at most pi / 2, and the mean squared residual."""

    axis: ndarray
    radius: float
    error: float


def best_subsphere(
    points: ndarray,
    shares: ndarray,
    great: bool,
    axes: ndarray,
    errors: ndarray,
    converged: ndarray,
) -> SubsphereFit:
    """Return the subsphere round the best of the axes that `descend` found."""
    if not converged[np.argmin(errors)]:
        message = f"The subsphere did not converge in {MAX_STEPS} Newton steps."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    axis = axes[np.argmin(errors)]
    # Unlike an arccosine, this is exact to rounding near the axis too.
    chords = (np.linalg.norm(points - sign * axis, axis=1) for sign in (1, -1))
    angle = 2 * np.arctan2(*chords)
    radius = np.pi / 2 if great else float(shares @ angle)
    flip = skew_sign(angle, shares) < 0 if great else radius > np.pi / 2
    error = float(shares @ (angle - radius) ** 2)
    if flip:
        return SubsphereFit(-axis, np.pi - radius, error)
    return SubsphereFit(axis, radius, error)


def residuals(points: ndarray, shares: ndarray, axes: ndarray, great: bool) -> ndarray:
    """Return the cosines to each axis and the residuals, [2, n_axes, n]."""
    cosine, angle = fits = np.empty((2, len(axes), len(points)))
    np.arccos(np.clip(axes @ points.T, -1, 1, out=cosine), out=angle)
    angle -= np.pi / 2 if great else (angle @ shares)[:, None]
    return fits


def descend(
    points: ndarray, shares: ndarray, axes: ndarray, great: bool
) -> tuple[ndarray, ...]:
    """Run Newton's method from each axis; return axes, errors and which converged."""
    axes = axes.copy()
    fits = residuals(points, shares, axes, great)
    errors, moving = fits[1] ** 2 @ shares, np.ones(len(axes), bool)
    for _ in range(MAX_STEPS):
        rows = np.flatnonzero(moving)
        if not rows.size:
            break
        step, gain = _newton_step(points, shares, axes[rows], fits[:, rows], great)
        moving[rows] = False
        # The last step is too small for the error to confirm, and is taken on trust.
        final = (gain <= 1e-12 * errors[rows]) & (np.linalg.norm(step, axis=1) < 1e-4)
        axes[rows[final]] = _exp(step[final], axes[rows[final]])
        rows, step = rows[~final], step[~final]
        for _ in range(16):
            if not rows.size:
                break
            trial = _exp(step, axes[rows])
            tried = residuals(points, shares, trial, great)
            error = tried[1] ** 2 @ shares
            better = error < errors[rows]
            moving[rows[better]] = (error < errors[rows] * (1 - 1e-13))[better]
            axes[rows[better]], errors[rows[better]] = trial[better], error[better]
            fits[:, rows[better]] = tried[:, better]
            rows, step = rows[~better], step[~better] / 3
    return axes, errors, ~moving


def _newton_step(
    points: ndarray, shares: ndarray, axes: ndarray, fits: ndarray, great: bool
) -> tuple[ndarray, ndarray]:
    """Return the step from each axis, and the decrease of the error it predicts."""
    size, (cosine, residual) = points.shape[1], fits
    # A point on the axis has no direction from it, and is left out of the step.
    squared_sine = (1 - cosine) * (1 + cosine)
    inverse_sine = (squared_sine > 1e-15) / np.sqrt(squared_sine + TINY)
    bending = residual * cosine * inverse_sine
    pull = shares * inverse_sine
    descent = (pull * residual) @ points

    hessian = (bending @ shares)[:, None, None] * np.eye(size)
    stiffness = pull * inverse_sine * (1 - bending)
    # A few thousand points at a time fit the processor's cache.
    for part in (slice(first, first + 2048) for first in range(0, len(points), 2048)):
        columns = np.ascontiguousarray(points[part].T)
        hessian += (columns * stiffness[:, None, part]) @ points[part]
    if not great:
        drift = pull @ points
        hessian -= drift[:, :, None] * drift[:, None, :]

    radial = axes[:, :, None] * axes[:, None, :]
    tangent = np.eye(size) - radial
    curvature, frame = np.linalg.eigh(tangent @ hessian @ tangent + radial)
    descent -= _dot(descent, axes) * axes
    # Absolute curvatures turn the step downhill near saddles too.
    slope = np.einsum("si,sij->sj", descent, frame)
    move = slope / np.maximum(np.abs(curvature), np.abs(slope) + 1e-16)
    step = np.einsum("sij,sj->si", frame, move)
    return step - _dot(step, axes) * axes, np.sum(move * slope, axis=1)


def _exp(step: ndarray, axes: ndarray) -> ndarray:
    """Move axes along the sphere. A metric costs O(dim^2) to make at each level."""
    angle = np.sqrt(_dot(step, step))
    moved = np.cos(angle) * axes + np.sinc(angle / np.pi) * step
    return moved / np.sqrt(_dot(moved, moved))


def _dot(a: ndarray, b: ndarray) -> ndarray:
    return np.sum(a * b, axis=-1, keepdims=True)
