"""Rotations of 3-space with their usual metric, as unit quaternions up to sign.

geomstats' logarithm of a rotation matrix takes milliseconds per point. Its logarithms
of matrices and of rotation vectors are both unreliable near half a turn.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.membership import check_members
from geomstats_spc.geometry.projective_space import ProjectiveSpace

#: A rotation by t has a quaternion at the angle t / 2 from the identity.
ROTATION_PER_QUATERNION_ANGLE = 2.0


class Quaternions(Geometry):
    """SO(3), computed on unit quaternions up to sign.

    A row is a quaternion in SciPy's order, with the scalar part last. `check` converts
    the user's rotation matrices or vectors to rows, and `export` converts rows back.

    Attributes
    ----------
    group : SpecialOrthogonal
        The user's space, whose points are rotation matrices or rotation vectors.
    """

    def __init__(self, space: Any) -> None:
        quaternions = ProjectiveSpace(dim=3)
        # Multiplying a metric by c multiplies squared lengths by c.
        group_scale = float(getattr(space.metric, "scale", 1.0))
        scale = ROTATION_PER_QUATERNION_ANGLE**2 * group_scale
        quaternions.metric = scale * quaternions.metric
        super().__init__(quaternions)
        self.group = space
        self._group_has_matrices = space.point_ndim == 2

    def __reduce__(self) -> tuple[Any, ...]:
        # A scaled metric cannot be pickled, and joblib's workers need this object.
        return type(self), (self.group,)

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Check rotation matrices or vectors, and return their quaternions."""
        array = check_members(self.group, point, name)
        batch_shape = array.shape[: -self.group.point_ndim]
        if not array.size:
            return np.empty((*batch_shape, self.size))

        points = array.reshape(-1, *self.group.shape)
        if self._group_has_matrices:
            rotations = Rotation.from_matrix(points)
        else:
            rotations = Rotation.from_rotvec(points)
        return rotations.as_quat().reshape(*batch_shape, self.size)

    def export(self, rows: NDArray) -> Array:
        """Return the rotation matrices or vectors of quaternions."""
        shape = (*rows.shape[:-1], *self.group.shape)
        if not rows.size:
            return to_backend(np.empty(shape))

        rotations = Rotation.from_quat(rows.reshape(-1, self.size))
        if self._group_has_matrices:
            points = rotations.as_matrix()
        else:
            points = rotations.as_rotvec()
        return to_backend(points.reshape(shape))

    def export_tangent(self, vector: NDArray, base: NDArray) -> Array:
        """Return the velocities of quaternions as tangent vectors of the group."""
        quaternions = base.reshape(-1, self.size)
        velocities = vector.reshape(-1, self.size)
        angular_velocity = _angular_velocity(quaternions, velocities)
        if self._group_has_matrices:
            at_identity = _skew_matrices(angular_velocity)
        else:
            at_identity = angular_velocity

        rotations = self.export(quaternions)
        translate = self.group.tangent_translation_map(rotations, left=True)
        tangents = to_numpy(translate(to_backend(at_identity)))
        batch_shape = base.shape[:-1]
        return to_backend(tangents.reshape(*batch_shape, *self.group.shape))


def _skew_matrices(vectors: NDArray) -> NDArray:
    """Return for each vector w the matrix W, [n, 3, 3], with W v = cross(w, v)."""
    # Row i of W is cross(e_i, w), where e_i is row i of the identity matrix.
    return np.cross(np.eye(3), vectors[:, None])


def _angular_velocity(quaternions: NDArray, velocities: NDArray) -> NDArray:
    """Return the angular velocities, [n, 3], in the frame of the rotating body.

    For a quaternion q with the velocity v, that is twice the vector part of conj(q) v.
    """
    q_vector = quaternions[:, :3]
    q_scalar = quaternions[:, 3:]
    v_vector = velocities[:, :3]
    v_scalar = velocities[:, 3:]
    product = q_scalar * v_vector - v_scalar * q_vector - np.cross(q_vector, v_vector)
    return ROTATION_PER_QUATERNION_ANGLE * product
