"""The least-squares subsphere: Algorithms 1 and 2 of the paper.

For a given axis the best radius is the mean distance, so only the axis is
searched for. Newton's method on the sphere replaces the paper's gradient descent
in angles, which is singular at the poles and needs a step size. The objective has
local minima, so several starts are run side by side.
"""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import (
    TINY,
    NDArray,
    chunks,
    complete,
    dist,
    dot,
    exp,
    norm,
    unit,
)
from geomstats_spc.learning._sample import Sample, principal_axes, skew_sign

#: Data whose spread in some direction is below this lies in a subsphere exactly.
FLAT = 1e-13
#: The starts are compared on at most this many points.
SEARCH_SIZE = 4000
#: The number of random axes among which further starts are chosen.
N_TRIAL_AXES = 128
MAX_STEPS = 200
#: The sine of the half-angle of a cone that is narrow enough to need one start.
CONE = 0.5


class SubsphereFit(NamedTuple):
    """An axis, a radius of at most pi / 2, and the mean squared residual."""

    axis: NDArray
    radius: float
    error: float


def fit_subsphere(sample: Sample, great: bool) -> SubsphereFit:
    """Minimise the weighted squared distance to a small or a great subsphere.

    The sample is in canonical order.
    """
    points, shares = sample.points, sample.shares
    spread, axes = principal_axes(sample, 0.0)
    if len(axes) < points.shape[1]:
        return SubsphereFit(complete(axes), np.pi / 2, 0.0)
    if spread[-1] < FLAT:
        return SubsphereFit(axes[-1], np.pi / 2, 0.0)

    head = sample.take(np.arange(min(sample.n_points, SEARCH_SIZE)))
    planes = [(spread, axes)]
    if not great:
        planes.insert(0, principal_axes(sample, shares @ points))
    found, errors, settled = _search(sample, head, planes, great)
    if not settled[np.argmin(errors)]:
        warnings.warn(
            f"The subsphere did not converge in {MAX_STEPS} Newton steps.",
            ConvergenceWarning,
            stacklevel=2,
        )
    axis = found[np.argmin(errors)]
    angle = dist(points, axis)
    radius = np.pi / 2 if great else float(shares @ angle)
    flip = skew_sign(angle, shares) < 0 if great else radius > np.pi / 2
    error = float(shares @ (angle - radius) ** 2)
    if flip:
        return SubsphereFit(-axis, np.pi - radius, error)
    return SubsphereFit(axis, radius, error)


def _search(
    sample: Sample, head: Sample, planes: list[tuple[NDArray, NDArray]], great: bool
) -> tuple[NDArray, ...]:
    """Descend from the best plane's normal and, unless that settles it, from others."""
    spread, axes = planes[0]
    # An axis's error is at least the points' variance along it. So all that are better
    # than a good one lie in a narrow cone round the normal, where there is one minimum.
    limit = spread[-1] ** 2 + CONE**2 * (spread[-2] ** 2 - spread[-1] ** 2)
    if len(axes) > 3 and _errors(sample, axes[-1:], great)[0] < limit:
        return _descend(sample, axes[-1:], great)
    found = _descend(head, _starts(head, planes, great), great)
    if head.n_points < sample.n_points:
        return _descend(
            sample, _distinct(found[0][np.argsort(found[1])], 0.999, 3), great
        )
    return found


def _starts(
    head: Sample, planes: list[tuple[NDArray, NDArray]], great: bool
) -> NDArray:
    """Return normals of planes that fit the data: the best, and varied good ones.

    ``planes`` holds results of `principal_axes`, about the mean or the origin.
    """
    size = head.points.shape[1]
    rng = np.random.default_rng(0)
    exact, trials = [], []
    for spread, axes in planes:
        exact += [axes[-1], axes[-2]]
        draws = rng.standard_normal((N_TRIAL_AXES // 2, size))
        trials.append(unit(draws / np.maximum(spread, FLAT) @ axes))
    trial = np.concatenate(trials)
    trial = trial[np.argsort(_errors(head, trial, great))]
    # A step costs O(size^2) a point, so that high dimensions get fewer starts.
    count = max(2, 72 // size)
    return np.concatenate([exact, trial[: 4 * count : 4]])


def _distinct(axes: NDArray, cosine: float, count: int) -> NDArray:
    """Return the first ``count`` axes not nearly parallel to an earlier one."""
    repeated = np.tril(np.abs(axes @ axes.T) > cosine, -1).any(axis=1)
    return axes[~repeated][:count]


def _residuals(sample: Sample, axes: NDArray, great: bool) -> tuple[NDArray, NDArray]:
    """Return the cosines to each axis and the residuals, both [n_axes, n]."""
    cosine = np.clip(axes @ sample.points.T, -1, 1)
    angle = np.arccos(cosine)
    return cosine, angle - (np.pi / 2 if great else (angle @ sample.shares)[:, None])


def _errors(sample: Sample, axes: NDArray, great: bool) -> NDArray:
    return _residuals(sample, axes, great)[1] ** 2 @ sample.shares


def _descend(sample: Sample, axes: NDArray, great: bool) -> tuple[NDArray, ...]:
    """Run Newton's method from each axis; return axes, errors and which settled."""
    axes = axes.copy()
    errors = _errors(sample, axes, great)
    moving = np.ones(len(axes), bool)
    for _ in range(MAX_STEPS):
        rows = np.flatnonzero(moving)
        if not rows.size:
            break
        step, gain = _newton_step(sample, axes[rows], great)
        moving[rows] = False
        # The last step is too small for the error to confirm, and is taken on trust.
        final = (gain <= 1e-12 * errors[rows]) & (norm(step) < 1e-4)
        axes[rows[final]] = exp(step[final], axes[rows[final]])
        rows, step = rows[~final], step[~final]
        for _ in range(16):
            if not rows.size:
                break
            trial = exp(step, axes[rows])
            error = _errors(sample, trial, great)
            better = error < errors[rows]
            moving[rows[better]] = (error < errors[rows] * (1 - 1e-13))[better]
            axes[rows[better]], errors[rows[better]] = trial[better], error[better]
            rows, step = rows[~better], step[~better] / 3
    return axes, errors, ~moving


def _newton_step(sample: Sample, axes: NDArray, great: bool) -> tuple[NDArray, NDArray]:
    """Return the step from each axis, and the decrease of the error it predicts."""
    points, shares = sample.points, sample.shares
    size = points.shape[1]
    cosine, residual = _residuals(sample, axes, great)
    # A point on the axis has no direction from it, and is left out of the step.
    squared_sine = (1 - cosine) * (1 + cosine)
    inverse_sine = (squared_sine > 1e-15) / np.sqrt(squared_sine + TINY)
    bending = residual * cosine * inverse_sine
    pull = shares * inverse_sine
    descent = (pull * residual) @ points

    hessian = (bending @ shares)[:, None, None] * np.eye(size)
    stiffness = pull * inverse_sine * (1 - bending)
    for part in chunks(len(points), size):
        columns = np.ascontiguousarray(points[part].T)
        for some in chunks(len(axes), columns.size):
            hessian[some] += (columns * stiffness[some, None, part]) @ points[part]
    if not great:
        drift = pull @ points
        hessian -= drift[:, :, None] * drift[:, None, :]

    radial = axes[:, :, None] * axes[:, None, :]
    tangent = np.eye(size) - radial
    curvature, frame = np.linalg.eigh(tangent @ hessian @ tangent + radial)
    descent -= dot(descent, axes)[:, None] * axes
    # Absolute curvatures turn the step downhill near saddles too.
    slope = np.einsum("si,sij->sj", descent, frame)
    move = slope / np.maximum(np.abs(curvature), np.abs(slope) + 1e-16)
    step = np.einsum("sij,sj->si", frame, move)
    return step - dot(step, axes)[:, None] * axes, dot(move, slope)
