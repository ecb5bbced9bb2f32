"""A globe that can be rotated with the mouse, in plotly.

It draws the same scene as the matplotlib globe does. plotly is optional, so it is
imported only when a globe is drawn.
"""

import html
from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._sky import SkyFrame
from geomstats_spc.geometry._tube import map_triangles
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.visualization import _sky, _style
from geomstats_spc.visualization._graticule import world_graticule
from geomstats_spc.visualization._items import check_labels
from geomstats_spc.visualization._scene import Scene, join_pieces, make_scene
from geomstats_spc.visualization._shading import Shade
from geomstats_spc.visualization._views import to_degrees

#: An opaque ball hides the far side. Its radius is slightly less than 1, so that it
#: does not hide the near side.
BALL_RADIUS = 0.995
#: The shades lie on spheres whose radii are in this range, just above the ball.
SHADE_RADII = (0.997, 0.9995)
#: The colour of the ball, which is nearly white.
BALL_COLOR = "#f4f4f4"
#: The mesh of the ball has this many latitudes, one every 6 degrees.
N_BALL_LATITUDES = 31
#: The mesh of the ball has this many longitudes, one every 6 degrees.
N_BALL_LONGITUDES = 61
#: Only one in this many points of each grid line is kept, to make the figure smaller.
GRID_STRIDE = 6
#: The grey of a point that has no category, as in the matplotlib pictures.
MISSING_CATEGORY_COLOR = "#b3b3b3"
#: The points of a background are this many pixels wide, which is less than the others.
BACKGROUND_MARKER_SIZE = 2
#: Each axis spans [-AXIS_LIMIT, AXIS_LIMIT], slightly more than the unit sphere.
AXIS_LIMIT = 1.02
#: The camera is this far from the centre of the sphere, in the units of plotly's scene.
CAMERA_DISTANCE = 1.5
#: The labels of the sky's grid lie on a sphere of this radius, just above the points.
LABEL_RADIUS = 1.015
#: Hovering shows a point's latitude and longitude. The empty tag hides the trace name.
HOVER_TEMPLATE = "%{customdata[0]:.2f}, %{customdata[1]:.2f}<extra></extra>"


def plot_interactive_globe(
    X: Array = None,
    fitted: Any = None,
    *,
    band: Band | list[Band] | None = None,
    corridor: Any = None,
    color: Any = None,
    projections: bool = False,
    labels: list[str] | None = None,
    center: Array = None,
    frame: str | None = None,
) -> Any:
    """Return a plotly figure of a globe that can be rotated and zoomed.

    This needs the ``plotly`` extra.

    Parameters
    ----------
    X, fitted, band, corridor, color, projections, labels, center, frame : optional
        As for `plot_globe`. The sky is drawn as a mirrored ball, whose near side looks
        as the sky does from inside.

    Returns
    -------
    figure : plotly.graph_objects.Figure
        The globe. Call its method ``show`` or ``write_html`` to see it.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> figure = plot_interactive_globe(X)
    """
    go = _import_plotly()
    scene = make_scene(
        X,
        fitted,
        band=band,
        corridor=corridor,
        color=color,
        projections=projections,
        center=center,
        frame=frame,
    )
    check_labels(labels, len(scene.curve_paths))

    traces = [_ball_trace()]
    traces.extend(_line_traces(scene, labels))
    traces.extend(_point_traces(scene))

    hidden_axis = {"visible": False, "range": [-AXIS_LIMIT, AXIS_LIMIT]}
    eye_x, eye_y, eye_z = (CAMERA_DISTANCE * scene.center).tolist()
    layout = go.Layout(
        scene={
            "xaxis": hidden_axis,
            "yaxis": hidden_axis,
            "zaxis": hidden_axis,
            "aspectmode": "cube",
            "camera": {"eye": {"x": eye_x, "y": eye_y, "z": eye_z}},
        },
        showlegend=bool(labels) or bool(scene.colors.categories),
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
    )
    figure = go.Figure(traces, layout)
    if scene.sky is not None:
        _show_as_sky(figure, scene.center, scene.sky)
    return figure


def _show_as_sky(figure: Any, center: NDArray, sky: SkyFrame) -> None:
    """Label a globe in a frame of the sky, and turn it into its mirror image."""
    for trace in figure.select_traces({"mode": "markers"}):
        points = np.column_stack([trace.x, trace.y, trace.z])
        trace.customdata = np.column_stack(list(sky.table(points).values()))
        trace.hovertemplate = (
            f"{sky.longitude} %{{customdata[0]:.2f}}°<br>"
            f"{sky.latitude} %{{customdata[1]:+.2f}}°<extra></extra>"
        )

    # The globe can be turned, so the parallels are labelled on both of its sides.
    lines = world_graticule(center)
    parallels = [line for line in lines if line.is_parallel]
    front = _sky.globe_label_points(lines, center)
    back = _sky.globe_label_points(parallels, -center)
    x, y, z = LABEL_RADIUS * np.vstack([front, back]).T
    figure.add_scatter3d(
        x=x,
        y=y,
        z=z,
        mode="text",
        text=[_sky.sky_label(line) for line in lines + parallels],
        textposition="middle center",
        hoverinfo="skip",
        showlegend=False,
    )
    figure.add_annotation(
        text=_sky.caption(sky), x=0.5, y=0, xref="paper", yref="paper", showarrow=False
    )

    for trace in figure.data:
        trace.y = -np.asarray(trace.y)
    figure.layout.scene.camera.eye.y *= -1


def _import_plotly() -> Any:
    """Return the module ``plotly.graph_objects``, or raise a helpful ImportError."""
    try:
        import plotly.graph_objects as go
    except ImportError:
        raise ImportError(
            "The interactive globe needs plotly: pip install plotly"
        ) from None
    return go


def _ball_trace() -> Any:
    """Return the trace of the opaque ball that hides the far side."""
    latitude, longitude = np.meshgrid(
        np.pi * np.linspace(-0.5, 0.5, N_BALL_LATITUDES),
        np.pi * np.linspace(0, 2, N_BALL_LONGITUDES),
    )
    x = np.cos(latitude) * np.cos(longitude)
    y = np.cos(latitude) * np.sin(longitude)
    z = np.sin(latitude)

    go = _import_plotly()
    return go.Surface(
        x=BALL_RADIUS * x,
        y=BALL_RADIUS * y,
        z=BALL_RADIUS * z,
        colorscale=[[0, BALL_COLOR], [1, BALL_COLOR]],
        lighting={"ambient": 0.9, "diffuse": 0.2},
        showscale=False,
        hoverinfo="skip",
    )


def _line_traces(scene: Scene, labels: list[str] | None) -> list[Any]:
    """Return the traces of the grid, the projections, the shades and the curves."""
    grid_lines = world_graticule(scene.center)
    grid_path = join_pieces(line.path[::GRID_STRIDE] for line in grid_lines)
    traces = [
        _line_trace(grid_path, color="#cccccc", width=1),
        _line_trace(scene.projection_path, color="#777777", width=2),
    ]
    # Each shade lies a little above the one before, and all lie below the lines.
    radii = np.linspace(*SHADE_RADII, len(scene.shades))
    for shade, radius in zip(scene.shades, radii):
        traces.append(_shade_trace(shade, radius))
    for index, path in enumerate(scene.curve_paths):
        label = labels[index] if labels else None
        color = _style.curve_color(index)
        traces.append(_line_trace(path, color=color, width=6, label=label))
    return traces


def _shade_trace(shade: Shade, radius: float) -> Any:
    """Return the trace of a band or a corridor, on a sphere of the given radius."""
    triangles = shade.triangles()
    if len(triangles) > 0:
        triangles = map_triangles(shade.geometry, triangles, lambda points: points)
    corners, indices = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    x, y, z = radius * corners.T
    i, j, k = indices.reshape(-1, 3).T

    go = _import_plotly()
    return go.Mesh3d(
        x=x,
        y=y,
        z=z,
        i=i,
        j=j,
        k=k,
        color=shade.pale_color,
        lighting={"ambient": 1, "diffuse": 0, "specular": 0},
        hoverinfo="skip",
    )


def _line_trace(path: NDArray, *, color: str, width: float, label: Any = None) -> Any:
    """Return the trace of a path. It is in the legend if it has a label."""
    go = _import_plotly()
    x, y, z = path.T
    return go.Scatter3d(
        x=x,
        y=y,
        z=z,
        mode="lines",
        line={"color": color, "width": width},
        hoverinfo="skip",
        name=_escape(label),
        showlegend=label is not None,
    )


def _point_traces(scene: Scene) -> list[Any]:
    """Return one trace of the points, or one for each category or for a background."""
    values = scene.colors.values
    categories = scene.colors.categories
    is_background = scene.colors.is_background
    if is_background is not None:
        background = _point_trace(
            scene.points[is_background], color=MISSING_CATEGORY_COLOR
        )
        background.marker.size = BACKGROUND_MARKER_SIZE
        color = _style.DATA_COLOR if values is None else values[~is_background]
        return [background, _point_trace(scene.points[~is_background], color=color)]
    if values is None:
        return [_point_trace(scene.points, color=_style.DATA_COLOR)]
    if not categories:
        return [_point_trace(scene.points, color=values)]

    without_category = scene.points[np.isnan(values)]
    traces = [_point_trace(without_category, color=MISSING_CATEGORY_COLOR)]
    colors = _style.category_colors(len(categories))
    for index, category in enumerate(categories):
        members = scene.points[values == index]
        traces.append(_point_trace(members, color=colors[index], label=category))
    return traces


def _point_trace(points: NDArray, *, color: str | NDArray, label: Any = None) -> Any:
    """Return the trace of the points. It is in the legend if it has a label."""
    go = _import_plotly()
    x, y, z = points.T
    degrees = to_degrees(points)
    return go.Scatter3d(
        x=x,
        y=y,
        z=z,
        mode="markers",
        name=_escape(label),
        showlegend=label is not None,
        marker={"size": 3, "color": color, "colorscale": _style.COLORMAP},
        customdata=np.column_stack([degrees.latitude, degrees.longitude]),
        hovertemplate=HOVER_TEMPLATE,
    )


def _escape(label: Any) -> str | None:
    """Escape HTML and TeX in a label, so that plotly shows it literally."""
    if label is None:
        return None
    without_html = html.escape(str(label), quote=False)
    return without_html.replace("$", "&#36;")
