"""Pictures of data and fits. None of them calls ``show``."""

from geomstats_spc.visualization._diagnostics import (
    plot_convergence,
    plot_residuals,
    plot_scores,
    plot_scree,
    plot_selection,
)
from geomstats_spc.visualization._interactive import plot_interactive_globe
from geomstats_spc.visualization._sphere import plot_globe, plot_map, plot_summary

__all__ = [
    "plot_convergence",
    "plot_globe",
    "plot_interactive_globe",
    "plot_map",
    "plot_residuals",
    "plot_scores",
    "plot_scree",
    "plot_selection",
    "plot_summary",
]
