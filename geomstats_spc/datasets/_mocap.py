"""Forward kinematics for Acclaim skeleton (ASF) and motion (AMC) files.

It takes the text of the two files that ``fetch_gait`` downloads, and returns the
directions of bones.
"""

import re
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from geomstats_spc.geometry._arrays import NDArray, unit


def bone_direction(
    skeleton: str, motion: str, bone: str, frames: Sequence[int]
) -> NDArray:
    """Return a bone's direction in the root's frame, shape [n_frames, 3].

    The arguments are the files' texts. Angles are in degrees and in XYZ order, as
    in the CMU database.
    """
    bones, parents = _parse_skeleton(skeleton)
    if bone not in bones:
        raise ValueError(f"There is no bone {bone!r}: choose from {', '.join(bones)}.")
    poses = _parse_motion(motion)
    direction = np.tile(np.array(bones[bone]["direction"], float), (len(frames), 1))
    while bone != "root":
        angles = np.zeros((len(frames), 3))
        for column, freedom in enumerate(bones[bone].get("dof", [])):
            angles[:, ("rx", "ry", "rz").index(freedom)] = [
                float(poses[frame][bone][column]) for frame in frames
            ]
        # A joint turns about its own axes, which are given in the rest pose.
        axes = _rotation(np.array(bones[bone]["axis"][:3], float))
        direction = (axes * _rotation(angles) * axes.inv()).apply(direction)
        bone = parents[bone]
    return unit(direction)


def _rotation(angles: NDArray) -> Rotation:
    return Rotation.from_euler("xyz", angles, degrees=True)


def _fields(text: str) -> dict[str, list[str]]:
    """Map the first word of each line to the others."""
    lines = (line.split() for line in text.splitlines())
    return {words[0]: words[1:] for words in lines if words}


def _parse_skeleton(text: str) -> tuple[dict[str, dict], dict[str, str]]:
    """Return each bone's fields and each bone's parent."""
    bone_data, hierarchy = text.split(":bonedata")[1].split(":hierarchy")
    blocks = map(_fields, re.findall(r"\bbegin\b(.*?)\bend\b", bone_data, re.DOTALL))
    parents = {
        child: parent
        for parent, children in _fields(hierarchy).items()
        for child in children
    }
    return {block["name"][0]: block for block in blocks}, parents


def _parse_motion(text: str) -> dict[int, dict[str, list[str]]]:
    """Return each frame's joint angles."""
    _, *parts = re.split(r"^(\d+)\s*$", text, flags=re.MULTILINE)
    return {int(frame): _fields(pose) for frame, pose in zip(parts[::2], parts[1::2])}
