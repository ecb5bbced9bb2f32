"""Text labels for points, arranged so that they do not overlap at any figure size.

The extent of a text on the axes is known only when the figure is drawn. The labels are
therefore arranged at each draw, including after a zoom or a resize. The *anchor* of a
label is the point that it describes.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.visualization import _style

#: The size of the labels' text, in typographic points.
LABEL_FONT_SIZE = 8
#: The labels lie above everything else.
LABEL_ZORDER = _style.CENTER_ZORDER + 1
#: A label is tried at each of these gaps from its anchor, in typographic points.
LABEL_GAPS = (4, 14, 24, 36, 50, 68, 90)
#: At each gap it is tried in this many directions.
N_LABEL_DIRECTIONS = 16
#: At every gap but the first, a leader line joins a label to its anchor. The leader is
#: at least this many degrees from the horizontal, so that it cannot be read as a minus
#: sign.
MIN_LEADER_DEGREES = 30
#: Padding around each label and each anchor, in typographic points.
LABEL_PADDING = 1.5
#: A candidate location costs its gap, in typographic points, plus this penalty if the
#: label would cover the plotted line.
COVERED_LINE_COST = 100
#: The penalty for covering a point of the data. Like that for the line, it exceeds the
#: largest gap, so a label covers nothing if any of its locations is clear.
COVERED_POINT_COST = 100
#: The labels avoid an evenly spaced subset of at most this many points.
MAX_AVOIDED_POINTS = 5000
#: The number of typographic points in an inch.
POINTS_PER_INCH = 72


def add_labels(
    ax: Axes, anchors: NDArray, texts: list[str], line: NDArray, points: NDArray
) -> None:
    """Label the anchors, and keep the labels off a line and the data where possible.

    Parameters
    ----------
    ax : Axes
        Axes to draw on.
    anchors : ndarray, shape=[n_labels, 2]
        Points to label, in data coordinates.
    texts : list of str
        Text of each label.
    line : ndarray, shape=[n_points, 2]
        Closely spaced points of the line, in data coordinates.
    points : ndarray, shape=[n_samples, 2]
        The points of the data, in data coordinates.
    """
    labels = []
    for anchor, text in zip(anchors, texts):
        label = ax.annotate(
            text,
            tuple(anchor),
            xytext=(0, 0),
            textcoords="offset points",
            fontsize=LABEL_FONT_SIZE,
            horizontalalignment="center",
            verticalalignment="center",
            arrowprops={"arrowstyle": "-", "linewidth": 0.5, "color": "0.2"},
            bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=LABEL_ZORDER,
            annotation_clip=True,
            parse_math=False,
            usetex=False,
            in_layout=False,
        )
        labels.append(label)
    stride = _style.stride_for(len(points), MAX_AVOIDED_POINTS)
    ax.add_artist(LabelArranger(ax, labels, line, points[::stride]))


class LabelArranger(Artist):
    """An invisible artist that moves the labels just before they are drawn.

    Each label in turn takes the cheapest free location. A label with no free location
    is hidden.
    """

    def __init__(
        self, ax: Axes, labels: list[Annotation], line: NDArray, points: NDArray
    ) -> None:
        super().__init__()
        self.ax = ax
        self.labels = labels
        self.line = line
        self.points = points
        self.set_zorder(LABEL_ZORDER - 0.5)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        """Arrange the labels. A box is (left, bottom, right, top), in pixels."""
        pixels_per_point = self.ax.figure.dpi / POINTS_PER_INCH
        padding = pixels_per_point * LABEL_PADDING * np.array([-1, -1, 1, 1])
        anchors = np.reshape([label.xy for label in self.labels], (-1, 2))
        anchor_pixels = self.ax.transData.transform(anchors)
        line = self.ax.transData.transform(self.line)
        line_boxes = np.hstack([line, line])
        points = self.ax.transData.transform(self.points)
        point_boxes = np.hstack([points, points]) + padding

        taken = list(np.hstack([anchor_pixels, anchor_pixels]) + padding)
        for text in self.ax.texts:
            if text.get_visible() and text not in self.labels:
                taken.append(text.get_window_extent(renderer).extents)

        for label, anchor in zip(self.labels, anchor_pixels):
            # A hidden text has no extent, so show the label first. Measure it as a
            # Text, because an Annotation's extent includes the leader line.
            label.set_visible(True)
            label.update_positions(renderer)
            half_size = np.array(Text.get_window_extent(label, renderer).size) / 2
            offsets, gaps = _candidate_offsets(half_size / pixels_per_point)
            centers = anchor + pixels_per_point * offsets
            boxes = np.hstack([centers - half_size, centers + half_size]) + padding

            is_inside = _are_within(boxes, np.array(self.ax.bbox.extents))
            is_free = is_inside & ~_overlap_any(boxes, np.array(taken))
            if not is_free.any():
                label.set_visible(False)
                continue
            costs = gaps + COVERED_LINE_COST * _overlap_any(boxes, line_boxes)
            costs += COVERED_POINT_COST * _overlap_any(boxes, point_boxes)
            best = np.argmin(np.where(is_free, costs, np.inf))
            label.set_position(tuple(offsets[best]))
            if label.arrow_patch is not None:
                label.arrow_patch.set_visible(bool(gaps[best] > LABEL_GAPS[0]))
            taken.append(boxes[best])


def _candidate_offsets(half_size: NDArray) -> tuple[NDArray, NDArray]:
    """Return candidate offsets from an anchor to a label's centre, and their gaps.

    ``half_size`` is half the label's width and height. All are in typographic points.
    """
    angles = np.linspace(0, 2 * np.pi, N_LABEL_DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    directions = np.tile(directions, (len(LABEL_GAPS), 1))
    gaps = np.repeat(LABEL_GAPS, N_LABEL_DIRECTIONS)

    # Offset length = gap + distance from the label's centre to its edge.
    to_edge = 1 / np.max(np.abs(directions) / half_size, axis=1)
    offsets = directions * (gaps + to_edge)[:, None]
    is_steep = np.abs(directions[:, 1]) >= np.sin(np.radians(MIN_LEADER_DEGREES))
    is_usable = is_steep | (gaps == LABEL_GAPS[0])
    return offsets[is_usable], gaps[is_usable]


def _are_within(boxes: NDArray, outer: NDArray) -> NDArray:
    """Return whether each box lies within the box ``outer``."""
    starts_inside = np.all(boxes[:, :2] >= outer[:2], axis=1)
    ends_inside = np.all(boxes[:, 2:] <= outer[2:], axis=1)
    return starts_inside & ends_inside


def _overlap_any(boxes: NDArray, others: NDArray) -> NDArray:
    """Return whether each box overlaps any box in ``others``."""
    left, bottom, right, top = boxes.T[:, :, None]
    other_left, other_bottom, other_right, other_top = others.T
    overlaps_in_x = (left < other_right) & (right > other_left)
    overlaps_in_y = (bottom < other_top) & (top > other_bottom)
    return np.any(overlaps_in_x & overlaps_in_y, axis=1)
