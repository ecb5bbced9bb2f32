"""Rotations of 3-space with their usual metric, as unit quaternions up to sign.

geomstats' logarithm of a rotation matrix takes milliseconds a point, and those of
matrices and of rotation vectors are both unreliable near half a turn.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.points import check_members
from geomstats_spc.geometry.projective_space import ProjectiveSpace


class Quaternions(Geometry):
    """The projective space of the quaternions, with conversions at its edge."""

    def __init__(self, space: Any) -> None:
        quaternions = ProjectiveSpace(3)
        # A quaternion moves by half the angle of its rotation.
        scale = float(getattr(space.metric, "scale", 1.0))
        quaternions.metric = 4.0 * scale * quaternions.metric
        super().__init__(quaternions)
        self.group = space

    def __reduce__(self) -> tuple[Any, ...]:
        # A scaled metric cannot be pickled, and joblib's workers need this object.
        return type(self), (self.group,)

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return the quaternions of rotation matrices or vectors."""
        array, ndim = check_members(self.group, point, name), self.group.point_ndim
        flat = array.reshape(-1, *self.group.shape)
        convert = Rotation.from_matrix if ndim == 2 else Rotation.from_rotvec
        rows = convert(flat).as_quat() if len(flat) else np.empty((0, 4))
        return rows.reshape(*array.shape[:-ndim], 4)

    def export(self, rows: NDArray) -> Array:
        """Return the rotation matrices or vectors of quaternions."""
        points = np.empty(0)
        if rows.size:
            turns = Rotation.from_quat(rows.reshape(-1, 4))
            matrices = self.group.point_ndim == 2
            points = turns.as_matrix() if matrices else turns.as_rotvec()
        return to_backend(points.reshape(*rows.shape[:-1], *self.group.shape))

    def export_tangent(self, vector: NDArray, base: NDArray) -> Array:
        """Carry the angular velocity, in the body's frame, to each rotation."""
        v, q = vector.reshape(-1, 4), base.reshape(-1, 4)
        spin = q[:, 3:] * v[:, :3] - v[:, 3:] * q[:, :3] - np.cross(q[:, :3], v[:, :3])
        if self.group.point_ndim == 2:
            spin = np.cross(np.eye(3), spin[:, None])
        carry = self.group.tangent_translation_map(self.export(q), left=True)
        tangent = to_numpy(carry(to_backend(2 * spin)))
        return to_backend(tangent.reshape(*base.shape[:-1], *self.group.shape))
