"""The region of a band or a corridor, as triangles that any picture can fill.

A *tube* is a curve on a surface, with a distance to its left and a distance to its
right at each position. Its region is swept by a disc that moves along the curve, and
whose diameter reaches from the right edge to the left edge. Such a region has round
ends and round corners. It has no spikes or folds, even where the tube is wider than a
bend of the curve, because it is never traced by following an edge. Where the distances
are unknown, the region has a gap, and the discs beside it are flattened to stay out.

`tube_triangles` covers the region by triangles, which may overlap. `map_triangles`
carries them to a picture. Arrays of triangles have the shape [n_triangles, 3, size].
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import TINY, NDArray, norm, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._spaces import Geometry

#: A tube is cut across at this many evenly spaced positions.
N_SECTIONS = 400
#: It is also cut at the curve's vertices, if there are at most this many.
MAX_SECTIONS_AT_VERTICES = 1000
#: The direction to the left is measured over this fraction of the curve's length.
LEFT_PROBE_FRACTION = 1e-3
#: Cuts that are closer together than this many radii of the tube are not all used.
STRIP_STEP_IN_RADII = 0.1
#: A disc is cut into this many triangles. Its rim is then at most 0.5% too near.
N_DISC_SECTORS = 32
#: Another disc is drawn when the tube has changed by this much since the last disc. The
#: change is the turn in radians, plus the movement of the edges in radii.
CHANGE_BETWEEN_DISCS = 0.15
#: On a sphere, a tube reaches at most this fraction of the way to the antipode.
MAX_REACH_TO_ANTIPODE = 0.99
#: A side of a triangle is drawn straight if that moves its midpoint by at most this
#: fraction of the extent of the whole region in the picture.
MAX_SIDE_BEND = 5e-4
#: A triangle is cut into quarters at most this many times.
MAX_QUARTERINGS = 6
#: A side crosses a cut of the map if it bends by more than this fraction of the longest
#: side. Its midpoint then lies near one of its ends, which is a bend of about one half.
MIN_BEND_AT_CUT = 0.25


class Tube(NamedTuple):
    """A curve, and how far a region reaches to each side of it, by the metric."""

    chain: Chain
    #: Increasing positions on the curve, [n_positions].
    position: NDArray
    #: The reach to the left there. It is NaN where the region is interrupted.
    left: NDArray
    #: The reach to the right.
    right: NDArray


class _Sections(NamedTuple):
    """The cuts across a tube. Each field has a row for each cut."""

    #: The point of the curve.
    foot: NDArray
    #: The unit tangent that points to the left.
    leftward: NDArray
    #: The unit tangent that points along the curve.
    forward: NDArray
    #: How far the middle of the tube lies to the left of the curve.
    shift: NDArray
    #: Half the width of the tube.
    radius: NDArray
    #: How far the disc reaches along the curve. It is the radius, except near a gap.
    reach_along: NDArray


def tube_of_band(band: Any) -> Tube:
    """Return the tube of a result of `bootstrap_band`."""
    radius = to_numpy(band.radius)
    return Tube(Chain.of(band.curve), to_numpy(band.position), radius, radius)


def check_profile(profile: Any, name: str) -> None:
    """Raise an error unless the argument ``name`` is a result of `curve_profile`."""
    is_table = isinstance(profile, pd.DataFrame)
    if not is_table or profile.empty or not {"position", "radius"} <= set(profile):
        raise TypeError(
            f"{name} must be a result of curve_profile, which is a DataFrame with the "
            "columns position and radius."
        )


def tubes_of_profile(curves: list[Any], profile: Any) -> list[Tube]:
    """Return the corridor of a curve, or that of each branch of a tree."""
    check_profile(profile, "corridor")
    is_of_tree = "branch" in profile
    if not is_of_tree:
        profile = profile.assign(branch=0)
    if profile["branch"].max() >= len(curves) or (len(curves) > 1 and not is_of_tree):
        raise ValueError(
            "corridor must be the profile of the curve or the tree that it is drawn "
            "with, but their numbers of branches differ."
        )

    tubes = []
    for index, rows in profile.sort_values("position", kind="stable").groupby("branch"):
        left = rows.get("left", rows["radius"]).to_numpy(float)
        right = rows.get("right", rows["radius"]).to_numpy(float)
        position = rows["position"].to_numpy(float)
        tubes.append(Tube(Chain.of(curves[index]), position, left, right))
    return tubes


def tube_triangles(tube: Tube) -> NDArray:
    """Return triangles whose union is the region of a tube on a surface."""
    geometry = tube.chain.geometry
    if tube.chain.length <= TINY:
        return np.empty((0, 3, geometry.size))
    sections = _cut_across(tube)
    is_known = sections.radius > 0
    # Each run of consecutive known sections is one piece of the region.
    run_starts = np.flatnonzero(np.diff(is_known)) + 1

    triangles = [np.empty((0, 3, geometry.size))]
    for rows in np.split(np.arange(len(is_known)), run_starts):
        if is_known[rows[0]]:
            run = _Sections(*(field[rows] for field in sections))
            triangles.append(_strip_triangles(geometry, run))
            triangles.append(_disc_triangles(geometry, run))
    return np.concatenate(triangles)


def _cut_across(tube: Tube) -> _Sections:
    """Return closely spaced cuts across a tube. A loop repeats its first cut."""
    chain = tube.chain
    geometry = chain.geometry
    position = np.union1d(np.linspace(0, 1, N_SECTIONS), tube.position)
    if len(chain.knots) <= MAX_SECTIONS_AT_VERTICES:
        position = np.union1d(position, chain.knots)

    def reach_at_cuts(reach: NDArray) -> NDArray:
        reach = np.minimum(reach, MAX_REACH_TO_ANTIPODE * np.pi * geometry.radius)
        reach = np.where(np.isfinite(reach), reach, np.nan)
        if chain.closed:
            return np.interp(position, tube.position, reach, period=1.0)
        return np.interp(position, tube.position, reach, left=np.nan, right=np.nan)

    left = reach_at_cuts(tube.left)
    right = reach_at_cuts(tube.right)

    foot = chain(position)
    probe = np.full((len(position), 1), LEFT_PROBE_FRACTION * chain.length)
    leftward = geometry.heading(foot, Frame(chain).points(position, probe))
    # At a vertex, the left is halfway between the lefts of the two segments.
    tangent = chain.tangent(position)
    overlap = geometry.inner_product(tangent, leftward, foot)
    forward = tangent - overlap[:, None] * leftward
    forward /= geometry.norm(forward, foot)[:, None] + TINY

    shift = (left - right) / 2
    radius = (left + right) / 2
    apart = np.abs(position[:, None] - position[np.isnan(radius)])
    if chain.closed:
        apart = np.minimum(apart, 1 - apart)
    to_gap = chain.length * apart.min(axis=1, initial=np.inf)
    return _Sections(foot, leftward, forward, shift, radius, np.minimum(radius, to_gap))


def _thinned(run: _Sections, steps: NDArray) -> _Sections:
    """Return the two end cuts, and a cut each time that the steps add up to 1."""
    n_whole_steps = np.floor(np.append(0, np.cumsum(steps)))
    is_kept = np.diff(n_whole_steps, prepend=-1) > 0
    is_kept[-1] = True
    return _Sections(*(field[is_kept] for field in run))


def _strip_triangles(geometry: Geometry, run: _Sections) -> NDArray:
    """Return the triangles between the cuts, from the middle to both edges."""
    step_lengths = geometry.dist(run.foot[:-1], run.foot[1:])
    run = _thinned(run, step_lengths / run.radius[1:] / STRIP_STEP_IN_RADII)

    def points_at(offset: NDArray) -> NDArray:
        return geometry.exp(offset[:, None] * run.leftward, run.foot)

    middle = points_at(run.shift)
    triangles = []
    for edge in (points_at(run.shift + run.radius), points_at(run.shift - run.radius)):
        triangles.append(np.stack([middle[:-1], middle[1:], edge[1:]], axis=1))
        triangles.append(np.stack([middle[:-1], edge[1:], edge[:-1]], axis=1))
    return np.concatenate(triangles)


def _disc_triangles(geometry: Geometry, run: _Sections) -> NDArray:
    """Return the sectors of the discs at both ends, and wherever the tube changes."""
    step = geometry.log(run.foot[1:], run.foot[:-1])
    carried = geometry.transport(run.leftward[:-1], run.foot[:-1], step)
    turn = geometry.norm(run.leftward[1:] - carried, run.foot[1:])
    edge_movement = np.abs(np.diff(run.radius)) + np.abs(np.diff(run.shift))
    change = turn + edge_movement / run.radius[1:]
    kept = _thinned(run, change / CHANGE_BETWEEN_DISCS)
    discs = _Sections(*(field[:, None] for field in kept))

    angle = np.linspace(0, 2 * np.pi, N_DISC_SECTORS + 1)[:, None]
    across = np.cos(angle) * discs.radius[..., None] * discs.leftward
    along = np.sin(angle) * discs.reach_along[..., None] * discs.forward
    to_center = discs.shift[..., None] * discs.leftward
    rim = geometry.exp(to_center + across + along, discs.foot)
    center = np.broadcast_to(geometry.exp(to_center, discs.foot), rim.shape)
    sectors = np.stack([center[:, 1:], rim[:, :-1], rim[:, 1:]], axis=2)
    return sectors.reshape(-1, 3, geometry.size)


def map_triangles(
    geometry: Geometry, triangles: NDArray, to_picture: Callable[[NDArray], NDArray]
) -> NDArray:
    """Return triangles with straight sides that cover the image of the given ones.

    A triangle is cut into quarters while its image is bent, is partly hidden, or
    crosses a cut of the map. The small triangles that are then still partly hidden, or
    still cross a cut, are left out.

    Parameters
    ----------
    geometry : Geometry
        The geometry of the space.
    triangles : ndarray, shape=[n_triangles, 3, size]
        Geodesic triangles.
    to_picture : callable
        Maps points, [n, 6, size], to their coordinates in the picture, or to NaN if
        they are hidden. Each set of six points lies on one triangle.
    """
    images = []
    for n_quarterings in range(MAX_QUARTERINGS + 1):
        # Side i of a triangle leads from corner i to the next corner.
        next_corners = np.roll(triangles, -1, axis=1)
        midpoints = geometry.between(triangles, next_corners, fraction=0.5)
        points = np.concatenate([triangles, midpoints], axis=1)
        image = to_picture(points)

        corner_image = image[:, :3]
        side = np.roll(corner_image, -1, axis=1) - corner_image
        bend = norm(image[:, 3:] - corner_image - side / 2).max(axis=1)
        if n_quarterings == 0:
            tolerance = MAX_SIDE_BEND * _extent(image)
        is_straight = bend <= tolerance
        if n_quarterings == MAX_QUARTERINGS:
            is_straight |= bend <= MIN_BEND_AT_CUT * norm(side).max(axis=1)
        images.append(corner_image[is_straight])

        is_hidden = np.isnan(image[..., 0]).all(axis=1)
        points = points[~is_straight & ~is_hidden]
        if len(points) == 0:
            break
        quarters = points[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]]
        triangles = quarters.reshape(-1, 3, geometry.size)
    return np.concatenate(images)


def _extent(image: NDArray) -> float:
    """Return the longest side of the box round the visible points of a picture."""
    visible = image[~np.isnan(image[..., 0])]
    if len(visible) == 0:
        return 0.0
    return float(np.ptp(visible, axis=0).max())
