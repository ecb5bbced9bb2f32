"""Forward kinematics for Acclaim skeleton (ASF) and motion (AMC) files.

The skeleton file describes each bone in the rest pose, and says which bone it is
attached to. The motion file gives the angles of each bone's joint in each frame. Angles
are in degrees and in XYZ order, as in the CMU database, from which ``fetch_gait``
downloads the two files.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from geomstats_spc.geometry._arrays import NDArray, unit

#: The name of the pelvis, from which all bones descend.
ROOT = "root"
#: The names of the rotations about x, y and z in a skeleton file.
ROTATION_NAMES = ("rx", "ry", "rz")

#: A map from the first word of each line to the other words of the line.
Fields = dict[str, list[str]]


class _Bone(NamedTuple):
    """A bone of the skeleton, in the rest pose."""

    #: The name of the parent bone.
    parent: str
    #: The direction of the bone, shape [3].
    direction: NDArray
    #: The rotation from the joint's axes to the root's axes.
    joint_axes: Rotation
    #: The rotations that its joint can make, in the order of the motion file's numbers.
    degrees_of_freedom: list[str]


def bone_direction(
    skeleton_text: str, motion_text: str, bone_name: str, frames: Sequence[int]
) -> NDArray:
    """Return a bone's direction relative to the root, shape [n_frames, 3]."""
    bones = _parse_skeleton(skeleton_text)
    if bone_name not in bones:
        raise ValueError(
            f"There is no bone {bone_name!r}: choose from {', '.join(bones)}."
        )
    pose_of_frame = _parse_motion(motion_text)
    poses = [pose_of_frame[frame] for frame in frames]

    # Rotate the bone by its own joint, and then by each joint on the way to the root.
    direction = np.tile(bones[bone_name].direction, (len(frames), 1))
    name = bone_name
    while name != ROOT:
        rotations = _joint_rotations(name, bones[name], poses)
        direction = rotations.apply(direction)
        name = bones[name].parent
    return unit(direction)


def _joint_rotations(name: str, bone: _Bone, poses: list[Fields]) -> Rotation:
    """Return the rotation of a bone's joint in each pose, in the axes of the root."""
    angles = np.zeros((len(poses), 3))
    for index, rotation_name in enumerate(bone.degrees_of_freedom):
        axis = ROTATION_NAMES.index(rotation_name)
        angles[:, axis] = [float(pose[name][index]) for pose in poses]
    # A joint rotates about its own axes, which are given in the rest pose.
    return bone.joint_axes * _rotation(angles) * bone.joint_axes.inv()


def _rotation(angles: NDArray) -> Rotation:
    """Return the rotations with the given Euler angles, of shape [..., 3]."""
    return Rotation.from_euler("xyz", angles, degrees=True)


def _parse_fields(text: str) -> Fields:
    """Return a map from the first word of each line to the other words."""
    fields = {}
    for line in text.splitlines():
        words = line.split()
        if words:
            fields[words[0]] = words[1:]
    return fields


def _parse_skeleton(text: str) -> dict[str, _Bone]:
    """Return the bones of a skeleton file, by their names."""
    _, after_header = text.split(":bonedata")
    bone_section, hierarchy_section = after_header.split(":hierarchy")

    # Each line of the hierarchy names a bone, and then its children.
    parent_of = {}
    for parent, children in _parse_fields(hierarchy_section).items():
        for child in children:
            parent_of[child] = parent

    # Each bone is described between the words "begin" and "end".
    bones = {}
    for block in re.findall(r"\bbegin\b(.*?)\bend\b", bone_section, re.DOTALL):
        fields = _parse_fields(block)
        name = fields["name"][0]
        axis_angles = np.array(fields["axis"][:3], dtype=float)
        bones[name] = _Bone(
            parent=parent_of[name],
            direction=np.array(fields["direction"], dtype=float),
            joint_axes=_rotation(axis_angles),
            degrees_of_freedom=fields.get("dof", []),
        )
    return bones


def _parse_motion(text: str) -> dict[int, Fields]:
    """Return ``{frame number: {bone name: joint angles as text}}``."""
    # A frame starts with a line that holds only its number. So the parts are the file's
    # header, followed by alternating frame numbers and poses.
    parts = re.split(r"^(\d+)\s*$", text, flags=re.MULTILINE)
    frame_numbers = parts[1::2]
    pose_texts = parts[2::2]

    poses = {}
    for number, pose_text in zip(frame_numbers, pose_texts):
        poses[int(number)] = _parse_fields(pose_text)
    return poses
