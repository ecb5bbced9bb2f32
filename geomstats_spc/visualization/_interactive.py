"""A globe that can be turned with the mouse, in plotly.

It draws the same scene as the matplotlib globe. plotly is imported only when it is
called.
"""

import html
from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.visualization._items import check_labels
from geomstats_spc.visualization._scene import (
    COLORMAP,
    DATA_COLOR,
    PALETTE,
    category_colors,
    join,
    make_scene,
)
from geomstats_spc.visualization._views import degrees, graticule


def plot_interactive_globe(
    X: Array = None,
    fitted: Any = None,
    *,
    band: Band | list[Band] | None = None,
    color: Any = None,
    projections: bool = False,
    labels: list[str] | None = None,
    center: Array = None,
) -> Any:
    """Return a plotly figure of a globe that can be turned and zoomed.

    This needs the ``plotly`` extra.

    Parameters
    ----------
    X, fitted, band, color, projections, labels, center : optional
        As for `plot_globe`.

    Returns
    -------
    figure : plotly.graph_objects.Figure
        Call its ``show`` or ``write_html``.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> figure = plot_interactive_globe(X)
    """
    try:
        import plotly.graph_objects as go
    except ImportError:
        raise ImportError(
            "The interactive globe needs plotly: pip install plotly"
        ) from None
    scene = make_scene(X, fitted, band, color, projections, center)
    check_labels(labels, len(scene.paths))

    def line(path: NDArray, color: str, width: float, name: str | None = None) -> Any:
        style = {"color": color, "width": width}
        return go.Scatter3d(
            **_xyz(path),
            mode="lines",
            line=style,
            hoverinfo="skip",
            name=None if name is None else _as_text(name),
            showlegend=name is not None,
        )

    # An opaque ball, just inside the sphere, hides the far side.
    north, east = np.meshgrid(
        np.linspace(-0.5, 0.5, 31) * np.pi, np.linspace(0, 2, 61) * np.pi
    )
    ball = np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1
    )
    grid = join([path[::6] for _, path in graticule(-scene.center[None], scene.center)])
    traces = [
        go.Surface(
            **_xyz(0.995 * ball),
            colorscale=[[0, "#f4f4f4"], [1, "#f4f4f4"]],
            lighting={"ambient": 0.9, "diffuse": 0.2},
            showscale=False,
            hoverinfo="skip",
        ),
        line(grid, "#cccccc", 1),
        line(scene.projections, "#777777", 2),
    ]
    traces += [
        line(join(list(edges)), PALETTE[i % len(PALETTE)], 2)
        for i, edges in enumerate(scene.edges)
    ]
    traces += [
        line(path, PALETTE[i % len(PALETTE)], 6, labels[i] if labels else None)
        for i, path in enumerate(scene.paths)
    ]
    colors = DATA_COLOR if scene.values is None else scene.values
    parts: list[Any] = [(np.s_[:], colors, None)]
    if (names := scene.names) and scene.values is not None:
        parts = [(np.isnan(scene.values), "#b3b3b3", None)]
        for i, own in enumerate(category_colors(len(names))):
            parts.append((scene.values == i, own, _as_text(names[i])))
    traces += [
        go.Scatter3d(
            **_xyz(scene.points[rows]),
            mode="markers",
            name=name,
            showlegend=name is not None,
            marker={"size": 3, "color": own, "colorscale": COLORMAP},
            customdata=np.column_stack(degrees(scene.points[rows])),
            hovertemplate="%{customdata[0]:.2f}, %{customdata[1]:.2f}<extra></extra>",
        )
        for rows, own, name in parts
    ]
    axes = {f"{name}axis": {"visible": False, "range": [-1.02, 1.02]} for name in "xyz"}
    camera = {"eye": dict(zip("xyz", (1.5 * scene.center).tolist()))}
    layout = go.Layout(
        scene={**axes, "aspectmode": "cube", "camera": camera},
        showlegend=bool(labels or names),
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
    )
    return go.Figure(traces, layout)


def _as_text(label: Any) -> str:
    """Escape what plotly would take for HTML or for TeX."""
    return html.escape(str(label), quote=False).replace("$", "&#36;")


def _xyz(points: NDArray) -> dict[str, NDArray]:
    return dict(zip("xyz", np.moveaxis(points, -1, 0)))
