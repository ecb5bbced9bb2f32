"""Plots of data and of fits.

Most functions take points, and a fitted estimator or its curve. Each returns the axes
or the figure that it drew on, and none calls ``show``.
"""

from geomstats_spc.visualization._along import plot_straightened
from geomstats_spc.visualization._comparison import plot_comparison
from geomstats_spc.visualization._dendrogram import plot_dendrogram
from geomstats_spc.visualization._diagnostics import (
    plot_convergence,
    plot_residuals,
    plot_selection,
    plot_times,
)
from geomstats_spc.visualization._features import plot_features
from geomstats_spc.visualization._flat import plot_tangent, plot_torus
from geomstats_spc.visualization._interactive import plot_interactive_globe
from geomstats_spc.visualization._layout import plot_layout
from geomstats_spc.visualization._modes import plot_modes
from geomstats_spc.visualization._path import plot_path
from geomstats_spc.visualization._profile import plot_profile
from geomstats_spc.visualization._scores import plot_scores, plot_scree
from geomstats_spc.visualization._sphere import plot_globe, plot_map
from geomstats_spc.visualization._stereonet import plot_stereonet
from geomstats_spc.visualization._summary import plot_alternatives, plot_summary

__all__ = [
    "plot_alternatives",
    "plot_comparison",
    "plot_convergence",
    "plot_dendrogram",
    "plot_features",
    "plot_globe",
    "plot_interactive_globe",
    "plot_layout",
    "plot_map",
    "plot_modes",
    "plot_path",
    "plot_profile",
    "plot_residuals",
    "plot_scores",
    "plot_scree",
    "plot_selection",
    "plot_stereonet",
    "plot_straightened",
    "plot_summary",
    "plot_tangent",
    "plot_times",
    "plot_torus",
]
