"""Pictures of data and fits. None of them calls ``show``.

Each takes points, and a fitted estimator or its curve, and returns what it drew on.
"""

from geomstats_spc.visualization._along import plot_features, plot_straightened
from geomstats_spc.visualization._diagnostics import (
    plot_convergence,
    plot_residuals,
    plot_scores,
    plot_scree,
    plot_selection,
    plot_times,
)
from geomstats_spc.visualization._flat import plot_stereonet, plot_tangent, plot_torus
from geomstats_spc.visualization._interactive import plot_interactive_globe
from geomstats_spc.visualization._sphere import plot_globe, plot_map
from geomstats_spc.visualization._summary import (
    plot_alternatives,
    plot_comparison,
    plot_summary,
)
from geomstats_spc.visualization._trees import plot_dendrogram, plot_layout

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
