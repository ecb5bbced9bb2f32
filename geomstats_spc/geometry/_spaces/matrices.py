"""Rotations, rigid motions, subspaces and covariances, with their usual metrics.

geomstats takes a matrix logarithm or exponential for each point, in a Python loop.
These closed forms take one batched ``eigh`` of a symmetric matrix, or none. Each allows
for a multiple of the metric, and is tested against geomstats'.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, norm
from geomstats_spc.geometry._spaces.base import Geometry


class MatrixGeometry(Geometry):
    """Measures batches of matrices with its own ``_log``, ``_exp`` and so on.

    Unless a subclass says otherwise, the metric is ``weight`` times Frobenius'.
    """

    weight = 1.0

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self.scale = self.weight * float(getattr(space.metric, "scale", 1.0))

    def _call(self, method: str, *rows: NDArray) -> NDArray:
        if not hasattr(self, f"_{method}"):
            return super()._call(method, *rows)
        matrices = (array.reshape(-1, *self.space.shape) for array in rows)
        return getattr(self, f"_{method}")(*matrices)

    def _inner_product(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        return self.scale * np.einsum("nij,nij->n", u, v)


class RotationMatrices(MatrixGeometry):
    """SO(n), whose distance is the angle of a rotation in one plane."""

    weight = 0.5

    def _dist(self, a: NDArray, b: NDArray) -> NDArray:
        return np.sqrt(self.scale * _squared_angles(a, b))

    def _log(self, point: NDArray, base: NDArray) -> NDArray:
        return base @ _log_of_rotation(base.swapaxes(1, 2) @ point)

    def _exp(self, vector: NDArray, base: NDArray) -> NDArray:
        return base @ _exp_of_skew(base.swapaxes(1, 2) @ vector)


class RigidMotions(MatrixGeometry):
    """SE(n), as the product of its rotations and translations.

    A rotation by the angle a in one plane counts as a translation by sqrt(2) a.
    """

    def _dist(self, a: NDArray, b: NDArray) -> NDArray:
        shift, turn = a[:, :-1, -1] - b[:, :-1, -1], np.s_[:, :-1, :-1]
        squares = _squared_angles(a[turn], b[turn]) + dot(shift, shift)
        return np.sqrt(self.scale * squares)

    def _log(self, point: NDArray, base: NDArray) -> NDArray:
        log = point - base
        log[:, :-1, :-1] = base[:, :-1, :-1] @ _log_of_rotation(_seen_from(point, base))
        return log

    def _exp(self, vector: NDArray, base: NDArray) -> NDArray:
        end = base + vector
        end[:, :-1, :-1] = base[:, :-1, :-1] @ _exp_of_skew(_seen_from(vector, base))
        return end

    def snap(self, rows: NDArray) -> NDArray:
        """Project each matrix; geomstats' projection skips all if one is a pose."""
        poses = rows.reshape(-1, *self.space.shape).copy()
        left, _, right = np.linalg.svd(poses[:, :-1, :-1])
        right[:, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
        poses[:, :-1, :-1], poses[:, -1] = left @ right, self.space.identity[-1]
        return poses.reshape(rows.shape)


class Subspaces(MatrixGeometry):
    """A Grassmannian of projectors, through the principal angles between subspaces."""

    def _basis(self, projector: NDArray) -> NDArray:
        """Return orthonormal columns that span it, by Cholesky's method with pivots."""
        rows, left = np.arange(len(projector)), np.einsum("nii->ni", projector)
        basis = np.zeros((len(rows), self.space.n, self.space.p))
        for k in range(self.space.p):
            pivot = left.argmax(axis=1)
            column = projector[rows, pivot] - dot(basis, basis[rows, pivot, None])
            basis[..., k] = column / norm(column)[:, None]
            left = left - basis[..., k] ** 2
        return basis

    def _angles(self, point: NDArray, base: NDArray) -> tuple[NDArray, ...]:
        """Return the principal angles, and their vectors in and across the base."""
        basis = self._basis(base)
        image = point @ basis
        squared_cosine, turn = np.linalg.eigh(basis.swapaxes(1, 2) @ image)
        inside = basis @ turn
        across = image @ turn - inside * squared_cosine[:, None]
        size = norm(across.swapaxes(1, 2))
        # At a right angle, both arguments are rounding errors.
        right = np.hypot(size, squared_cosine) < 1e-12
        angle = np.where(right, np.pi / 2, np.arctan2(size, squared_cosine))
        return angle, inside, across * (~right / (size + TINY))[:, None]

    def _dist(self, a: NDArray, b: NDArray) -> NDArray:
        return np.sqrt(2 * self.scale) * norm(self._angles(a, b)[0])

    def _log(self, point: NDArray, base: NDArray) -> NDArray:
        angle, inside, across = self._angles(point, base)
        half = across * angle[:, None] @ inside.swapaxes(1, 2)
        return half + half.swapaxes(1, 2)

    def _exp(self, vector: NDArray, base: NDArray) -> NDArray:
        basis = self._basis(base)
        step = vector @ basis
        step -= base @ step
        squares, turn = np.linalg.eigh(step.swapaxes(1, 2) @ step)
        angle = np.sqrt(np.maximum(squares, 0))[:, None]
        end = basis @ turn * np.cos(angle) + step @ turn * np.sinc(angle / np.pi)
        return end @ end.swapaxes(1, 2)


class Covariances(MatrixGeometry):
    """SPD matrices with the affine-invariant metric, whitened by a Cholesky factor."""

    def rounding(self, points: NDArray) -> float:
        """Return the same distance everywhere, since the metric ignores the units."""
        return 1e-12 * float(np.sqrt(self.scale))

    def _whitened(self, base: NDArray, *matrices: NDArray) -> list[NDArray]:
        """Return the factor of each base, and the matrices as seen from there."""
        # A batch often repeats a base many times in a row.
        new = np.append(True, (base[1:] != base[:-1]).any(axis=(1, 2)))
        factor, index = np.linalg.cholesky(base[new]), np.cumsum(new) - 1
        inverse = np.linalg.inv(factor)[index]
        return [
            factor[index],
            *(inverse @ x @ inverse.swapaxes(1, 2) for x in matrices),
        ]

    def _inner_product(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        _, u, v = self._whitened(base, u, v)
        return super()._inner_product(u, v, base)

    def _dist(self, a: NDArray, b: NDArray) -> NDArray:
        ratios = np.linalg.eigvalsh(self._whitened(a, b)[1])
        return np.sqrt(self.scale) * norm(np.log(ratios))

    def _log(self, point: NDArray, base: NDArray) -> NDArray:
        return self._mapped(np.log, point, base)

    def _exp(self, vector: NDArray, base: NDArray) -> NDArray:
        return self._mapped(np.exp, vector, base)

    def _mapped(self, function: Any, matrix: NDArray, base: NDArray) -> NDArray:
        factor, white = self._whitened(base, matrix)
        values, vectors = np.linalg.eigh(white)
        vectors = factor @ vectors
        return vectors * function(values)[:, None] @ vectors.swapaxes(1, 2)


def _seen_from(matrix: NDArray, pose: NDArray) -> NDArray:
    """Return the rotation block of a matrix, in the frame of a pose."""
    return pose[:, :-1, :-1].swapaxes(1, 2) @ matrix[:, :-1, :-1]


def _planes(rotation: NDArray) -> tuple[NDArray, NDArray, NDArray, Any]:
    """Return a rotation's skew part, and its sines and angles along some axes.

    Up to three dimensions there is one angle, and no axes are needed.
    """
    skew, size = (rotation - rotation.swapaxes(1, 2)) / 2, rotation.shape[1]
    if size <= 3:
        axes, sine = None, np.sqrt(np.einsum("nij,nij->n", skew, skew) / 2)[:, None]
        cosine = (np.einsum("nii->n", rotation)[:, None] - size + 2) / 2
    else:
        cosine, axes = np.linalg.eigh(rotation - skew)
        sine = norm((skew @ axes).swapaxes(1, 2))
    return skew, sine, np.arctan2(sine, cosine), axes


def _squared_angles(a: NDArray, b: NDArray) -> NDArray:
    """Return the squared Frobenius norm of the logarithm between two rotations."""
    if a.shape[1] > 3:
        return np.sum(_planes(b.swapaxes(1, 2) @ a)[2] ** 2, axis=1)
    # One angle follows from the chord, without a product of matrices.
    chord = a - b
    sine = np.sqrt(np.einsum("nij,nij->n", chord, chord) / 8)
    return 8 * np.arcsin(np.minimum(sine, 1)) ** 2


def _log_of_rotation(rotation: NDArray) -> NDArray:
    """Return the logarithm. A plane that turns by exactly half a turn gives none."""
    skew, sine, angle, axes = _planes(rotation)
    gain = np.where((sine < 1e-12) & (angle > 1), 0, angle / (sine + TINY))[:, None]
    log = skew * gain if axes is None else skew @ axes * gain @ axes.swapaxes(1, 2)
    return (log - log.swapaxes(1, 2)) / 2


def _exp_of_skew(matrix: NDArray) -> NDArray:
    """Return the exponential of a matrix's skew part, by Rodrigues' formula."""
    skew, size = (matrix - matrix.swapaxes(1, 2)) / 2, matrix.shape[1]
    square = skew @ skew
    if size <= 3:
        turn = np.sqrt(np.abs(np.einsum("nii->n", square)) / 2)[:, None, None] / np.pi
        return np.eye(size) + np.sinc(turn) * skew + np.sinc(turn / 2) ** 2 / 2 * square
    values, axes = np.linalg.eigh(square)
    angle = np.sqrt(np.abs(values))[:, None]
    turned = axes * np.cos(angle) + skew @ axes * np.sinc(angle / np.pi)
    return turned @ axes.swapaxes(1, 2)
