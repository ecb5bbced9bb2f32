"""Labels of places, which keep clear of each other at any size of the figure.

The room that a text takes on the axes is known only when the figure is drawn. So the
labels are arranged then, and again after each zoom or change of size.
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
#: A label is tried at each of these gaps from its place, in typographic points.
LABEL_GAPS = (4, 14, 24, 36, 50, 68, 90)
#: At each gap it is tried in this many directions.
N_LABEL_DIRECTIONS = 16
#: Beyond the first gap, a line joins a label to its place. It is at least this many
#: degrees from the horizontal, so that it cannot be read as a minus sign.
MIN_LEADER_SLOPE = 30
#: Labels keep this many typographic points clear of other text and of the places.
LABEL_PADDING = 1.5
#: Covering a line counts as much as a gap that is this many typographic points wider.
COVERED_LINE_COST = 25
#: The number of typographic points in an inch.
POINTS_PER_INCH = 72


def add_labels(ax: Axes, places: NDArray, texts: list[str], line: NDArray) -> None:
    """Label some places on the axes, and keep the labels off a line where possible."""
    labels = []
    for place, text in zip(places, texts):
        label = ax.annotate(
            text,
            tuple(place),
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
    ax.add_artist(LabelArranger(ax, labels, line))


class LabelArranger(Artist):
    """An invisible artist that moves some labels just before they are drawn.

    Each label in turn takes the nearest free spot. One that finds none is hidden.
    """

    def __init__(self, ax: Axes, labels: list[Annotation], line: NDArray) -> None:
        super().__init__()
        self.ax = ax
        self.labels = labels
        self.line = line
        self.set_zorder(LABEL_ZORDER - 0.5)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        """Arrange the labels. A box is a row of left, bottom, right and top pixels."""
        pixels_per_point = self.ax.figure.dpi / POINTS_PER_INCH
        padding = pixels_per_point * LABEL_PADDING * np.array([-1, -1, 1, 1])
        anchors = np.reshape([label.xy for label in self.labels], (-1, 2))
        places = self.ax.transData.transform(anchors)
        line = self.ax.transData.transform(self.line)
        line_boxes = np.hstack([line, line])

        taken = list(np.hstack([places, places]) + padding)
        for text in self.ax.texts:
            if text.get_visible() and text not in self.labels:
                taken.append(text.get_window_extent(renderer).extents)

        for label, place in zip(self.labels, places):
            # A hidden text has no size, and that of an annotation includes its arrow.
            label.set_visible(True)
            label.update_positions(renderer)
            half_size = np.array(Text.get_window_extent(label, renderer).size) / 2
            offsets, gaps = _spots(half_size / pixels_per_point)
            centers = place + pixels_per_point * offsets
            boxes = np.hstack([centers - half_size, centers + half_size]) + padding

            is_inside = _are_within(boxes, np.array(self.ax.bbox.extents))
            is_free = is_inside & ~_overlap_any(boxes, np.array(taken))
            if not is_free.any():
                label.set_visible(False)
                continue
            costs = gaps + COVERED_LINE_COST * _overlap_any(boxes, line_boxes)
            best = np.argmin(np.where(is_free, costs, np.inf))
            label.set_position(tuple(offsets[best]))
            if label.arrow_patch is not None:
                label.arrow_patch.set_visible(bool(gaps[best] > LABEL_GAPS[0]))
            taken.append(boxes[best])


def _spots(half_size: NDArray) -> tuple[NDArray, NDArray]:
    """Return the offsets at which to try the middle of a label, and the gap at each."""
    angles = np.linspace(0, 2 * np.pi, N_LABEL_DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    directions = np.tile(directions, (len(LABEL_GAPS), 1))
    gaps = np.repeat(LABEL_GAPS, N_LABEL_DIRECTIONS)

    # The middle lies further out than the gap, by the way from it to the label's edge.
    to_edge = 1 / np.max(np.abs(directions) / half_size, axis=1)
    offsets = directions * (gaps + to_edge)[:, None]
    is_steep = np.abs(directions[:, 1]) >= np.sin(np.radians(MIN_LEADER_SLOPE))
    is_usable = is_steep | (gaps == LABEL_GAPS[0])
    return offsets[is_usable], gaps[is_usable]


def _are_within(boxes: NDArray, outer: NDArray) -> NDArray:
    """Tell for each box whether it lies within another."""
    starts_inside = np.all(boxes[:, :2] >= outer[:2], axis=1)
    ends_inside = np.all(boxes[:, 2:] <= outer[2:], axis=1)
    return starts_inside & ends_inside


def _overlap_any(boxes: NDArray, others: NDArray) -> NDArray:
    """Tell for each box whether it overlaps any of some others."""
    left, bottom, right, top = boxes.T[:, :, None]
    other_left, other_bottom, other_right, other_top = others.T
    overlaps_in_x = (left < other_right) & (right > other_left)
    overlaps_in_y = (bottom < other_top) & (top > other_bottom)
    return np.any(overlaps_in_x & overlaps_in_y, axis=1)
