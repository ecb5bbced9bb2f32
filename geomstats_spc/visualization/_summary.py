"""One figure of a fit, with the pictures that suit its space."""

from typing import Any

from matplotlib.figure import Figure

from geomstats_spc.geometry._arrays import Array
from geomstats_spc.visualization import _flat
from geomstats_spc.visualization._items import curves_of, items_of
from geomstats_spc.visualization._scene import is_globe
from geomstats_spc.visualization._sphere import plot_globe, plot_map


def plot_summary(X: Array, fitted: Any, *, title: str = "") -> Figure:
    """Return a figure of a fit, not managed by pyplot.

    The 2-sphere gets a globe and a map, a torus its square, axes their net, and any
    other space its tangent coordinates.
    """
    curves = curves_of(items_of(fitted))
    if not curves or is_globe(curves[0].space):
        figure = Figure(figsize=(12, 4.6), layout="constrained")
        globe, flat = figure.subplots(1, 2, width_ratios=[1, 1.8])
        plot_globe(X, fitted, ax=globe)
        plot_map(X, fitted, color="position", ax=flat)
    else:
        figure = Figure(figsize=(6.4, 5.2), layout="constrained")
        plot: Any = _flat.plot_tangent
        if _flat.is_torus(curves[0].space):
            plot = _flat.plot_torus
        elif _flat.is_axial(curves[0].space):
            plot = _flat.plot_stereonet
        flat = plot(X, fitted, color="position", ax=figure.subplots())
    figure.colorbar(flat.collections[-1], ax=flat, label="position", shrink=0.7)
    figure.suptitle(title, parse_math=False)
    return figure
