"""The Grassmannian with its canonical metric, through principal angles.

A point is the n by n matrix that projects onto a subspace of dimension p.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, norm, transpose
from geomstats_spc.geometry._spaces.matrices import MatrixGeometry

#: A unit vector is orthogonal to a subspace, to within rounding, if its projection
#: there is shorter than this.
NEGLIGIBLE_PROJECTION = 1e-12


class _PrincipalAngles(NamedTuple):
    """The principal angles and vectors between base subspaces and other subspaces."""

    #: The principal angles, [n_points, p].
    angle: NDArray
    #: The principal vectors in the base, as columns, [n_points, n, p].
    inside: NDArray
    #: The unit vectors, orthogonal to the base, towards which the principal vectors
    #: turn. At a right angle the direction is not unique, and the column is zero.
    across: NDArray


class Subspaces(MatrixGeometry):
    """A Grassmannian, whose points are projection matrices."""

    def _matrix_dist(self, a: NDArray, b: NDArray) -> NDArray:
        angles = self._principal_angles(a, b).angle
        return np.sqrt(2 * self.scale) * norm(angles)

    def _matrix_log(self, point: NDArray, base: NDArray) -> NDArray:
        angle, inside, across = self._principal_angles(point, base)
        velocities = across * angle[:, None]
        half_log = velocities @ transpose(inside)
        return half_log + transpose(half_log)

    def _matrix_exp(self, vector: NDArray, base: NDArray) -> NDArray:
        basis = self._basis(base)
        velocities = vector @ basis
        velocities -= base @ velocities

        # In the basis of these eigenvectors, each vector turns in a plane of its own.
        gram = transpose(velocities) @ velocities
        squared_angle, eigenvectors = np.linalg.eigh(gram)
        angle = np.sqrt(np.maximum(squared_angle, 0))[:, None]
        part_inside = (basis @ eigenvectors) * np.cos(angle)
        part_across = (velocities @ eigenvectors) * np.sinc(angle / np.pi)
        end_basis = part_inside + part_across
        return end_basis @ transpose(end_basis)

    def _basis(self, projector: NDArray) -> NDArray:
        """Return orthonormal columns, [n_points, n, p], that span each subspace.

        They are the Cholesky factor of the projector, with pivoting.
        """
        n_points = len(projector)
        each_point = np.arange(n_points)
        remaining_diagonal = np.einsum("nii->ni", projector)
        basis = np.zeros((n_points, self.space.n, self.space.p))
        for k in range(self.space.p):
            pivot = remaining_diagonal.argmax(axis=1)
            already_spanned = dot(basis, basis[each_point, pivot, None])
            column = projector[each_point, pivot] - already_spanned
            basis[..., k] = column / norm(column)[:, None]
            remaining_diagonal = remaining_diagonal - basis[..., k] ** 2
        return basis

    def _principal_angles(self, point: NDArray, base: NDArray) -> _PrincipalAngles:
        """Return the principal angles and vectors from ``base`` to ``point``."""
        basis = self._basis(base)
        projected_basis = point @ basis
        overlap = transpose(basis) @ projected_basis
        squared_cosine, eigenvectors = np.linalg.eigh(overlap)
        inside = basis @ eigenvectors

        # The projection of a principal vector onto the other subspace has the part
        # cos^2 along that vector, and the part sin * cos orthogonal to the base.
        across = projected_basis @ eigenvectors - inside * squared_cosine[:, None]
        sine_times_cosine = norm(transpose(across))
        angle = np.arctan2(sine_times_cosine, squared_cosine)
        scale = 1 / (sine_times_cosine + TINY)

        # At a right angle, both parts are only rounding errors.
        cosine = np.hypot(sine_times_cosine, squared_cosine)
        is_right_angle = cosine < NEGLIGIBLE_PROJECTION
        angle[is_right_angle] = np.pi / 2
        scale[is_right_angle] = 0.0
        return _PrincipalAngles(angle, inside, across * scale[:, None])
