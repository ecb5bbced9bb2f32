"""Legends and notes, which stand below their axes so that they cover no data."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, BboxBase

from geomstats_spc.visualization import _style
from geomstats_spc.visualization._labels import POINTS_PER_INCH

#: The mean width of a letter, as a multiple of the size of the font.
LETTER_WIDTH = 0.6
#: The width that an entry needs beside its text, as a multiple of the size of the font.
KEY_WIDTH = 4.8
#: The height of a row of entries, as a multiple of the size of the font.
ROW_HEIGHT = 1.5
#: A legend may fill this share of its axes' width, which a colour bar may yet reduce.
LEGEND_WIDTH_SHARE = 0.9


class LegendBelow(Legend):
    """A legend that hangs below its axes, and below the labels of their x axis.

    The labels can change until the figure is drawn, so they are measured at each draw.
    """

    def set_bbox_to_anchor(self, bbox: Any, transform: Any = None) -> None:
        """Move the legend to a place of the user's choice, or back if that is None."""
        self.is_below = bbox is None
        super().set_bbox_to_anchor(bbox, transform)

    def get_bbox_to_anchor(self) -> BboxBase:
        """Return a box without height, along the lower edge of the axes' labels."""
        if not self.is_below:
            return super().get_bbox_to_anchor()
        ax: Any = self.parent
        bottom = ax.bbox.y0
        labels_box = ax.xaxis.get_tightbbox() if ax.axison else None
        if labels_box is not None:
            bottom = min(bottom, labels_box.y0)
        return Bbox.from_extents(ax.bbox.x0, bottom, ax.bbox.x1, bottom)

    def remove(self) -> None:
        """Take the legend off its axes."""
        ax: Any = self.parent
        ax.legend_ = None


def add_legend(ax: Any, handles: Sequence[Any], labels: Any, **options: Any) -> None:
    """Add a legend that shows the user's labels exactly as they are written."""
    if not handles:
        return
    texts = [str(label) for label in labels]
    n_rows = _count_rows(ax, texts)
    if not isinstance(ax.get_legend(), LegendBelow):
        _make_room(ax, n_rows)

    # matplotlib would leave out a label that starts with an underscore, and read a
    # label with dollar signs as a formula. So create blank labels, and then set their
    # text.
    ax.legend_ = LegendBelow(
        ax,
        handles,
        [" "] * len(handles),
        loc="upper center",
        ncols=_divide_up(len(handles), n_rows),
        fontsize=_style.LEGEND_FONT_SIZE,
        frameon=False,
        **options,
    )
    for text, label in zip(ax.legend_.get_texts(), texts):
        text.set(text=label, parse_math=False, usetex=False)


def add_legend_of_labels(ax: Axes) -> None:
    """Add a legend of everything on the axes that was drawn with a label."""
    add_legend(ax, *ax.get_legend_handles_labels())


def add_notes(ax: Axes, notes: list[str]) -> None:
    """Write short notes in the place of a legend."""
    blanks = [Line2D([], [], linestyle="") for _ in notes]
    add_legend(ax, blanks, notes, handlelength=0, handletextpad=0)


def add_curve_and_category_legend(
    ax: Any,
    categories: list[Any],
    lines: Sequence[Line2D] = (),
    line_labels: Sequence[str] | None = None,
    keys: Sequence[Any] = (),
) -> None:
    """Add a legend of the lines, if they have labels, and of the points' categories.

    ``keys`` are further entries, each of which has its own label.
    """
    handles: list[Any] = []
    labels: list[Any] = []
    if line_labels:
        handles.extend(lines)
        labels.extend(line_labels)
    handles.extend(keys)
    labels.extend(key.get_label() for key in keys)

    for category, color in zip(categories, _style.category_colors(len(categories))):
        handles.append(Line2D([], [], color=color, marker="o", linestyle=""))
        labels.append(category)
    add_legend(ax, handles, labels)


def _divide_up(total: int, size: int) -> int:
    """Return the number of groups of at most ``size`` that hold ``total`` things."""
    return (total + size - 1) // size


def _to_points(ax: Any, pixels: float) -> float:
    """Convert a length on the figure from pixels to typographic points."""
    return float(pixels * POINTS_PER_INCH / ax.figure.dpi)


def _count_rows(ax: Any, texts: list[str]) -> int:
    """Return the fewest rows in which a legend is no wider than its axes."""
    longest = max(len(text) for text in texts)
    entry_width = _style.LEGEND_FONT_SIZE * (KEY_WIDTH + LETTER_WIDTH * longest)
    room = LEGEND_WIDTH_SHARE * _to_points(ax, ax.bbox.width)
    max_columns = max(int(room // entry_width), 1)
    return _divide_up(len(texts), max_columns)


def _make_room(ax: Any, n_rows: int) -> None:
    """Raise the lower edge of a subplot, if no layout engine will do so.

    This divides the subplot's cell, as matplotlib does for a colour bar.
    """
    cell = ax.get_subplotspec()
    if cell is None or ax.figure.get_layout_engine() is not None:
        return
    cell_height = cell.get_position(ax.figure).height * ax.figure.bbox.height
    legend_height = _style.LEGEND_FONT_SIZE * ROW_HEIGHT * (n_rows + 1)
    # The axes keep at least half of the cell.
    share = min(legend_height / _to_points(ax, cell_height), 0.5)
    parts = cell.subgridspec(2, 1, height_ratios=[1 - share, share], hspace=0)
    ax.set_subplotspec(parts[0])
