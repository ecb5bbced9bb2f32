"""Modes of variation, drawn as rows of shapes."""

from collections.abc import Callable, Sequence

import matplotlib.pyplot as plt
import numpy as np
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.matrices import Matrices
from geomstats.geometry.pre_shape import PreShapeSpace
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.learning._components.base import ComponentAnalysis
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._scores import check_components, score_name

#: By default, at most this many modes are drawn.
N_DEFAULT_MODES = 3
#: The width of each shape's panel, in inches.
PANEL_WIDTH = 1.9
#: The limits of a panel's height over its width.
PANEL_ASPECT_LIMITS = (0.6, 1.3)
#: The height that the figure needs for its titles, in inches.
TITLE_HEIGHT = 0.4
#: The margin round the shapes, as a fraction of their longest side.
SHAPE_MARGIN = 0.06
#: The area of the marker of a landmark, in square typographic points.
LANDMARK_AREA = 9
#: The colour of the mean shape, which is drawn behind each shape. It is a light grey.
MEAN_SHAPE_COLOR = "0.8"


def plot_modes(
    estimator: ComponentAnalysis,
    components: int | Sequence[int] | None = None,
    *,
    deviations: Array = (-2, -1, 0, 1, 2),
    links: Array = None,
    to_landmarks: Callable[[Array], Array] | None = None,
) -> Figure:
    """Draw modes of variation as shapes, with a row for each mode.

    Each shape is drawn over the mean shape, which is grey. Shapes in three dimensions
    are seen from the side that best shows the mean shape and the movement of that mode,
    so the view can differ between the rows.

    Parameters
    ----------
    estimator : PrincipalNestedSpheres or PrincipalGeodesicAnalysis
        Fitted estimator.
    components : int or sequence of int, optional
        The modes to draw, counted from 0. By default the first three.
    deviations : array-like, shape=[n_shapes]
        Values of each score, in its standard deviations.
    links : array-like of int, shape=[n_links, 2], optional
        Pairs of landmarks to join by a line, such as bones. They are counted from 0.
    to_landmarks : callable, optional
        Turns points of the space, ``[n, space.shape]``, into landmarks, ``[n, k, m]``.
        It is needed unless the points are landmarks already, as in a ``PreShapeSpace``.
        For a fit on the sphere of a `ShapeAligner`, give its ``inverse_transform``.

    Returns
    -------
    figure : Figure
        The figure, with a panel for each mode and each deviation.

    Examples
    --------
    >>> from geomstats.datasets.utils import load_hands
    >>> from geomstats_spc import PrincipalNestedSpheres
    >>> hands, _, bones = load_hands()
    >>> model = PrincipalNestedSpheres(PreShapeSpace(22, 3), pca_dim=8).fit(hands)
    >>> figure = plot_modes(model, links=bones)
    """
    check_components(estimator)
    if components is None:
        components = range(min(N_DEFAULT_MODES, estimator.n_components_))
    indices = np.ravel(components).tolist()
    deviations = check_finite(deviations, "deviations").ravel()
    if not indices or not deviations.size:
        raise ValueError("components and deviations must each hold at least one value.")

    # The first shape of each mode is the mean.
    modes = []
    for index in indices:
        points = estimator.mode_of_variation(index, np.append(0.0, deviations))
        modes.append(_in_plane(_landmarks(estimator, points, to_landmarks)))
    shapes = np.array(modes)
    pairs = _check_links(links, n_landmarks=shapes.shape[2])

    figure, axes = _make_panels(shapes)
    for row, index, mode in zip(axes, indices, shapes):
        row[0].set_ylabel(score_name(estimator, index))
        for ax, shape in zip(row, mode[1:]):
            _draw_shape(ax, mode[0], pairs, MEAN_SHAPE_COLOR, _style.BACKGROUND_ZORDER)
            _draw_shape(ax, shape, pairs, _style.DATA_COLOR, _style.POINT_ZORDER)
    for ax, deviation in zip(axes[0], deviations):
        ax.set_title(f"{deviation:+g} sd" if deviation else "mean", size="medium")
    return figure


def _landmarks(
    estimator: ComponentAnalysis,
    points: Array,
    to_landmarks: Callable[[Array], Array] | None,
) -> NDArray:
    """Return points of the estimator's space as landmarks, [n, k, m]."""
    if to_landmarks is not None:
        landmarks = check_finite(to_landmarks(points), "The result of to_landmarks")
        if landmarks.ndim != 3 or len(landmarks) != len(points):
            raise ValueError(
                f"to_landmarks must turn {len(points)} points into an array of shape "
                f"[{len(points)}, k_landmarks, ambient_dim]; got {landmarks.shape}."
            )
        return landmarks

    space = estimator.space
    holds_positions = isinstance(getattr(space, "base_manifold", None), Euclidean)
    if isinstance(space, PreShapeSpace | Matrices) or holds_positions:
        return to_numpy(points)
    raise ValueError(
        f"The points of a {type(space).__name__} are not landmarks: give to_landmarks, "
        "a function that turns them into landmarks, such as the inverse_transform of a "
        "ShapeAligner."
    )


def _in_plane(shapes: NDArray) -> NDArray:
    """Return the shapes of one mode, [n, k, m], in the plane in which they are drawn.

    The first shape is the mean.
    """
    ambient_dim = shapes.shape[-1]
    if ambient_dim == 1:
        return np.concatenate([shapes, np.zeros_like(shapes)], axis=-1)
    if ambient_dim == 2:
        return shapes

    # The mean shape and the movement count equally in the choice of the plane.
    centered = shapes - shapes[0].mean(axis=0)
    mean = centered[0]
    moves = (shapes - shapes[0]).reshape(-1, ambient_dim)
    vectors = [part / (np.linalg.norm(part) + TINY) for part in (mean, moves)]
    plane = np.linalg.svd(np.vstack(vectors), full_matrices=False)[2][:2]

    # The long axis of the mean shape stands upright, with its first landmark below and
    # to the left, so that the rows look alike.
    across_and_up = np.linalg.svd(mean @ plane.T)[2][::-1] @ plane
    across_and_up[across_and_up @ mean[0] > 0] *= -1
    return centered @ across_and_up.T


def _check_links(links: Array, n_landmarks: int) -> NDArray:
    """Return the links as indices of landmarks, [n_links, 2]."""
    if links is None or len(links) == 0:
        return np.empty((0, 2), dtype=int)
    pairs = check_finite(links, "links")
    if pairs.shape[1:] != (2,) or not np.isin(pairs, np.arange(n_landmarks)).all():
        raise ValueError(
            "links must hold pairs of landmarks, with the shape [n_links, 2], and each "
            f"landmark must be an integer from 0 to {n_landmarks - 1}."
        )
    return pairs.astype(int)


def _make_panels(shapes: NDArray) -> tuple[Figure, NDArray]:
    """Return a figure with panels of one scale, for each shape but the modes' means."""
    n_modes = len(shapes)
    n_columns = shapes.shape[1] - 1
    corners = shapes.reshape(-1, 2)
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    extent = np.ptp(corners, axis=0)
    margin = SHAPE_MARGIN * max(extent.max(), TINY)
    width, height = extent + 2 * margin
    aspect = np.clip(height / width, *PANEL_ASPECT_LIMITS)
    half_width = max(width, height / aspect) / 2
    half_height = aspect * half_width

    figure, axes = plt.subplots(
        n_modes,
        n_columns,
        figsize=(
            n_columns * PANEL_WIDTH,
            n_modes * aspect * PANEL_WIDTH + TITLE_HEIGHT,
        ),
        squeeze=False,
        layout="constrained",
    )
    for ax in axes.flat:
        ax.set(xticks=[], yticks=[], aspect="equal", frame_on=False)
        ax.set_xlim(middle[0] - half_width, middle[0] + half_width)
        ax.set_ylim(middle[1] - half_height, middle[1] + half_height)
    return figure, axes


def _draw_shape(
    ax: Axes, shape: NDArray, pairs: NDArray, color: str, zorder: int
) -> None:
    """Draw the landmarks of one shape, [k, 2], and the links between them."""
    ax.add_collection(LineCollection(list(shape[pairs]), colors=color, zorder=zorder))
    ax.scatter(shape[:, 0], shape[:, 1], s=LANDMARK_AREA, color=color, zorder=zorder)
