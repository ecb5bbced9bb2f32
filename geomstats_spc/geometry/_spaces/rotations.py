"""Rotation matrices and rigid motions, with their usual metrics.

A rotation decomposes into rotations of mutually orthogonal planes. In up to three
dimensions there is only one such plane, and the formulas need no eigenvectors.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import (
    TINY,
    NDArray,
    dot,
    norm,
    skew_part,
    transpose,
)
from geomstats_spc.geometry._spaces.matrices import MatrixGeometry, frobenius_product

#: The largest dimension in which a rotation turns only one plane.
MAX_DIM_OF_ONE_PLANE = 3
#: An angle whose sine is below this is zero or half a turn, to within rounding.
NEGLIGIBLE_SINE = 1e-12


class RotationMatrices(MatrixGeometry):
    """SO(n). A planar rotation by the angle a is at distance a from the identity."""

    default_scale = 0.5

    def _matrix_dist(self, a: NDArray, b: NDArray) -> NDArray:
        return np.sqrt(self.scale * _squared_norm_of_log(a, b))

    def _matrix_log(self, point: NDArray, base: NDArray) -> NDArray:
        return _log_at(point, base)

    def _matrix_exp(self, vector: NDArray, base: NDArray) -> NDArray:
        return _exp_at(vector, base)


class RigidMotions(MatrixGeometry):
    """SE(n), as the product of its rotations and its translations.

    A rotation by the angle a in one plane is as far from the identity as a translation
    by sqrt(2) a.
    """

    def _matrix_dist(self, a: NDArray, b: NDArray) -> NDArray:
        squared_rotation = _squared_norm_of_log(_rotation_of(a), _rotation_of(b))
        shift = _translation_of(a) - _translation_of(b)
        squared_distance = squared_rotation + dot(shift, shift)
        return np.sqrt(self.scale * squared_distance)

    def _matrix_log(self, point: NDArray, base: NDArray) -> NDArray:
        # Subtraction gives the translation part. The rotation block is overwritten
        # below.
        log = point - base
        log[:, :-1, :-1] = _log_at(_rotation_of(point), _rotation_of(base))
        return log

    def _matrix_exp(self, vector: NDArray, base: NDArray) -> NDArray:
        # Addition gives the translation part. The rotation block is overwritten below.
        end = base + vector
        end[:, :-1, :-1] = _exp_at(_rotation_of(vector), _rotation_of(base))
        return end

    def snap(self, rows: NDArray) -> NDArray:
        """Return the rigid motions nearest to the given rows, [n, size].

        geomstats' projection is not used, because it leaves a whole batch unchanged if
        any matrix of the batch is already a rigid motion.
        """
        poses = rows.reshape(-1, *self.space.shape).copy()
        left, _, right = np.linalg.svd(_rotation_of(poses))
        # If the nearest orthogonal matrix is a reflection, the singular vector of the
        # smallest singular value is reversed.
        orientation = np.sign(np.linalg.det(left @ right))
        right[:, -1] *= orientation[:, None]
        poses[:, :-1, :-1] = left @ right
        poses[:, -1] = self.space.identity[-1]
        return poses.reshape(rows.shape)


def _rotation_of(poses: NDArray) -> NDArray:
    """Return the rotation blocks of homogeneous matrices."""
    return poses[:, :-1, :-1]


def _translation_of(poses: NDArray) -> NDArray:
    """Return the translation columns of homogeneous matrices."""
    return poses[:, :-1, -1]


def _log_at(rotation: NDArray, base: NDArray) -> NDArray:
    """Return the Riemannian logarithms of rotations at base rotations."""
    return base @ _log_of_rotation(transpose(base) @ rotation)


def _exp_at(vector: NDArray, base: NDArray) -> NDArray:
    """Return the Riemannian exponentials of tangent matrices at base rotations."""
    return base @ _exp_of_skew(skew_part(transpose(base) @ vector))


class _Angles(NamedTuple):
    """The angles by which rotations turn their planes."""

    #: The angles, from 0 to pi. The shape is [n, 1] if there is only one plane.
    #: Otherwise it is [n, n_dimensions], with an angle for each column of ``axes``.
    angle: NDArray
    #: The sines of the angles.
    sine: NDArray
    #: Orthonormal columns, two in each plane; None if there is only one plane.
    axes: NDArray | None


def _angles_of(rotation: NDArray, skew: NDArray) -> _Angles:
    """Return the angles of rotations, given their skew-symmetric parts too."""
    n_dimensions = rotation.shape[1]
    if n_dimensions <= MAX_DIM_OF_ONE_PLANE:
        axes = None
        sine = np.sqrt(frobenius_product(skew, skew) / 2)[:, None]
        # The plane adds twice the cosine to the trace, and each other dimension adds 1.
        trace = np.einsum("nii->n", rotation)[:, None]
        cosine = (trace - n_dimensions + 2) / 2
    else:
        symmetric = rotation - skew
        cosine, axes = np.linalg.eigh(symmetric)
        sine = norm(transpose(skew @ axes))
    return _Angles(np.arctan2(sine, cosine), sine, axes)


def _squared_norm_of_log(a: NDArray, b: NDArray) -> NDArray:
    """Return the squared Frobenius norm of the logarithm between two rotations."""
    if a.shape[1] > MAX_DIM_OF_ONE_PLANE:
        rotation = transpose(b) @ a
        angles = _angles_of(rotation, skew_part(rotation))
        return np.sum(angles.angle**2, axis=1)

    # With one plane, |a - b|^2 = 8 sin(angle / 2)^2, which needs no matrix product.
    # The squared norm of the logarithm is 2 angle^2.
    chord = a - b
    half_angle_sine = np.sqrt(frobenius_product(chord, chord) / 8)
    half_angle = np.arcsin(np.minimum(half_angle_sine, 1))
    return 8 * half_angle**2


def _log_of_rotation(rotation: NDArray) -> NDArray:
    """Return the matrix logarithms of rotations.

    A plane that turns by exactly half a turn has no unique logarithm, and
    contributes zero.
    """
    skew = skew_part(rotation)
    angle, sine, axes = _angles_of(rotation, skew)
    # In each plane, the logarithm is the skew part times angle / sin(angle).
    is_half_turn = (sine < NEGLIGIBLE_SINE) & (angle > np.pi / 2)
    factor = np.where(is_half_turn, 0, angle / (sine + TINY))
    if axes is None:
        log = skew * factor[:, None]
    else:
        log = ((skew @ axes) * factor[:, None]) @ transpose(axes)
    return skew_part(log)


def _exp_of_skew(skew: NDArray) -> NDArray:
    """Return the exponentials of skew-symmetric matrices, by Rodrigues' formula."""
    n_dimensions = skew.shape[1]
    square = skew @ skew
    # np.sinc(angle / pi) is sin(angle) / angle, and is defined at zero too.
    if n_dimensions <= MAX_DIM_OF_ONE_PLANE:
        trace = np.einsum("nii->n", square)
        angle = np.sqrt(np.abs(trace) / 2)[:, None, None]
        first_order = np.sinc(angle / np.pi) * skew
        # (1 - cos(angle)) / angle^2 = (sin(angle / 2) / (angle / 2))^2 / 2.
        second_order = np.sinc(angle / np.pi / 2) ** 2 / 2 * square
        return np.eye(n_dimensions) + first_order + second_order

    eigenvalues, axes = np.linalg.eigh(square)
    angle = np.sqrt(np.abs(eigenvalues))[:, None]
    turned_axes = axes * np.cos(angle) + (skew @ axes) * np.sinc(angle / np.pi)
    return turned_axes @ transpose(axes)
