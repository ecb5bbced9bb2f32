"""Read and check the arguments that say what to draw, such as ``fitted`` and ``band``.

The argument ``fitted`` holds one *item* or a list of items. An item is an estimator, a
curve, a tree, a confidence region, or a list of these. All the curves of one item are
drawn in one colour, and share one entry in the legend. The *pseudotime* of a point on a
tree is its distance along the tree from the root.
"""

from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry._sky import SKY_FRAMES
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.geometry.subsphere import Subsphere
from geomstats_spc.geometry.tree import GeodesicTree
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.learning.confidence import ConfidenceRegion

#: The attributes in which estimators, trees and confidence regions keep their curves.
#: They are tried in this order.
CURVE_ATTRIBUTES = (
    "curve_",
    "curves_",
    "tree_",
    "branches",
    "circle_",
    "circles_",
    "nested_spheres_",
    "outline",
)
#: A point whose membership is at most this is background, as in `inlier_mask_`.
MAX_BACKGROUND_MEMBERSHIP = 0.5
#: The values of ``frame`` that ask for a stereonet.
STEREONET_FRAMES = ("enu", "ned")
#: The error for a picture that has neither points nor curves.
NOTHING_TO_DRAW_MESSAGE = "There is nothing to draw: give points or a fitted curve."
#: The error for an ``X`` that is empty, or is a single point instead of an array.
NO_POINTS_MESSAGE = "X must hold at least one point, with one point in each row."


class ItemProjection(NamedTuple):
    """The projections of points onto an item."""

    #: The nearest point of the item to each point, shape [n_points, *space.shape].
    point: NDArray
    #: Its position on its curve, or its pseudotime on a tree, shape [n_points].
    position: NDArray


def items_of(fitted: Any) -> list[Any]:
    """Return ``fitted``, which is None, an item or a list of items, as a list."""
    if fitted is None:
        return []
    if _is_list(fitted):
        return list(fitted)
    return [fitted]


def bands_of(band: Any) -> list[Band]:
    """Check the argument ``band``, and return the list of bands in it."""
    bands = items_of(band)
    if not all(isinstance(item, Band) for item in bands):
        raise TypeError("band must be a result of bootstrap_band, or a list of them.")
    return bands


def _is_list(item: Any) -> bool:
    """Return whether ``item`` is a list or a tuple, but not the named tuple `Band`."""
    return isinstance(item, list | tuple) and not isinstance(item, Band)


def curves_of(item: Any) -> list[GeodesicPolyline | Circle]:
    """Return all the curves of an item, or of a list of items."""
    if _is_list(item):
        curves = []
        for part in item:
            curves.extend(curves_of(part))
        return curves
    if isinstance(item, GeodesicPolyline | Circle):
        return [item]
    if isinstance(item, Subsphere) and len(item.axis) == 3:
        return [Circle(item.space, item.axis, item.radius)]

    if _is_estimator(item):
        check_is_fitted(item)
    # Nested spheres have a basis if they were fitted in a subspace of a larger space.
    has_basis = getattr(item, "basis_", None) is not None
    if isinstance(item, Subsphere) or has_basis:
        raise ValueError(
            "Only the 2-sphere has subspheres that are curves. In higher dimension, "
            "use plot_scores."
        )

    for name in CURVE_ATTRIBUTES:
        if hasattr(item, name):
            return curves_of(getattr(item, name))
    message = (
        f"Cannot draw a {type(item).__name__}: give a fitted estimator or a curve."
    )
    if isinstance(item, Band):
        message += " To draw a band, pass it as band=."
    raise TypeError(message)


def _is_estimator(item: Any) -> bool:
    """Return whether an item is an estimator."""
    return hasattr(item, "fit")


def region_centers(items: list[Any]) -> NDArray:
    """Return the fitted centre of each confidence region, shape [n_regions, 3]."""
    regions = [item for item in items if isinstance(item, ConfidenceRegion)]
    centers = [to_numpy(region.circle.center) for region in regions]
    return np.reshape(centers, (-1, 3))


def project_on_first_item(items: list[Any], points: Array) -> ItemProjection:
    """Return the projections of points onto the first of the items."""
    curves = curves_of(items[:1])
    if len(points) == 0 or not curves:
        raise ValueError("Positions and projections need both points and a curve.")
    item = items[0]

    # Nested spheres transform points into scores, which are not positions.
    # SplineRegression has no transform method.
    has_positions = hasattr(item, "transform") and not hasattr(item, "nested_spheres_")
    if _is_estimator(item) and has_positions:
        projected = to_numpy(item.project(points))
        position = to_numpy(item.transform(points))[:, 0]
        return ItemProjection(projected, position)

    # A tree without its estimator has no root, so use its first tip as the root.
    if isinstance(item, GeodesicTree):
        projected = to_numpy(item.project(points).point)
        pseudotime = to_numpy(item.dist(item.tips[0], points))
        return ItemProjection(projected, pseudotime)

    return _project_on_nearest_curve(curves, points)


def _project_on_nearest_curve(
    curves: list[GeodesicPolyline | Circle], points: Array
) -> ItemProjection:
    """Return the projection of each point onto the curve that is nearest to it."""
    projections = [curve.project(points) for curve in curves]
    # The first two axes of these arrays are [n_curves, n_points].
    projected = np.array([to_numpy(projection.point) for projection in projections])
    positions = np.array([to_numpy(projection.position) for projection in projections])
    distances = np.array([to_numpy(projection.dist) for projection in projections])

    nearest_curve = np.argmin(distances, axis=0)
    rows = np.arange(len(points))
    return ItemProjection(
        point=projected[nearest_curve, rows],
        position=positions[nearest_curve, rows],
    )


def membership_of(item: Any, points: Array) -> NDArray | None:
    """Return the points' memberships if an item was fitted in a background, or None."""
    if not getattr(item, "background_", False) or len(points) == 0:
        return None
    return to_numpy(item.membership(points))


def check_labels(labels: list[str] | None, n_items: int) -> None:
    """Raise ValueError unless ``labels`` is None or has one label per item."""
    if labels is not None and len(labels) != n_items:
        raise ValueError(f"labels must hold {n_items} names, one for each item.")


def check_estimator(
    estimator: Any, expected_class: type, *, description: str | None = None
) -> None:
    """Raise an error unless ``estimator`` is a fitted ``expected_class``.

    ``description`` replaces the class's name in the message. Use it for private
    classes.
    """
    if description is None:
        description = expected_class.__name__
    if not isinstance(estimator, expected_class):
        raise TypeError(f"Expected a {description}, not {type(estimator).__name__}.")
    check_is_fitted(estimator)


def is_stereonet_frame(frame: str | None) -> bool:
    """Check the argument ``frame``, and return whether it asks for a stereonet."""
    if not frame:
        return False
    check_choice(frame, "frame", (*SKY_FRAMES, *STEREONET_FRAMES))
    return frame in STEREONET_FRAMES


def is_two_sphere(space: Any) -> bool:
    """Return whether a space is the 2-sphere."""
    return isinstance(space, Hypersphere) and space.dim == 2


def is_projective_plane(space: Any) -> bool:
    """Return whether a space is the projective plane, of undirected axes in 3-D."""
    return isinstance(space, ProjectiveSpace) and space.dim == 2


def is_torus(space: Any) -> bool:
    """Return whether a space is a product of two circles."""
    factors = getattr(space, "factors", [])
    return len(factors) == 2 and all(is_circle(factor) for factor in factors)


def is_circle(space: Any) -> bool:
    """Return whether a space is the circle of unit vectors in the plane."""
    return isinstance(space, Hypersphere) and space.shape == (2,)
