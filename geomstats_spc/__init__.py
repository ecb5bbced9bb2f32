"""Principal circles, nested spheres and curves on spheres and beyond.

The estimators, and the curves that they return, can be imported from here. The data
sets and the functions that read and write files are in ``datasets``. The pictures are
in ``visualization``.
"""

from importlib import import_module

from geomstats_spc import datasets
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.coordinates import (
    from_angles,
    from_latlon,
    from_strike_dip,
    from_trend_plunge,
    to_angles,
    to_latlon,
    to_trend_plunge,
    torus,
)
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection
from geomstats_spc.geometry.projective_space import ProjectiveMetric, ProjectiveSpace
from geomstats_spc.geometry.segment import project_to_segment
from geomstats_spc.geometry.storage import load, save
from geomstats_spc.geometry.storage import register_estimator as _register_estimator
from geomstats_spc.geometry.subsphere import Subsphere
from geomstats_spc.geometry.tree import GeodesicTree, TreeProjection
from geomstats_spc.learning.bootstrap import Band, bootstrap_band
from geomstats_spc.learning.comparison import Comparison, compare_curves
from geomstats_spc.learning.confidence import ConfidenceRegion
from geomstats_spc.learning.exceptions import FitWarning
from geomstats_spc.learning.kernel_principal_curve import KernelPrincipalCurve
from geomstats_spc.learning.local_principal_curves import LocalPrincipalCurves
from geomstats_spc.learning.principal_circle import PrincipalCircle
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_geodesic_analysis import (
    PrincipalGeodesicAnalysis,
)
from geomstats_spc.learning.principal_nested_spheres import (
    Level,
    PrincipalNestedSpheres,
)
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.learning.profile import curve_profile
from geomstats_spc.learning.shapes import ShapeAligner
from geomstats_spc.learning.spline_regression import SplineRegression
from geomstats_spc.learning.trends import feature_trends

__version__ = "0.4.0"

__all__ = [
    "Band",
    "Circle",
    "Comparison",
    "ConfidenceRegion",
    "FitWarning",
    "GeodesicPolyline",
    "GeodesicTree",
    "KernelPrincipalCurve",
    "Level",
    "LocalPrincipalCurves",
    "PrincipalCircle",
    "PrincipalCurve",
    "PrincipalGeodesicAnalysis",
    "PrincipalNestedSpheres",
    "PrincipalTree",
    "Projection",
    "ProjectiveMetric",
    "ProjectiveSpace",
    "ShapeAligner",
    "SplineRegression",
    "Subsphere",
    "TreeProjection",
    "bootstrap_band",
    "compare_curves",
    "curve_profile",
    "datasets",
    "feature_trends",
    "from_angles",
    "from_latlon",
    "from_strike_dip",
    "from_trend_plunge",
    "load",
    "project_to_segment",
    "save",
    "to_angles",
    "to_latlon",
    "to_trend_plunge",
    "torus",
]

# ``save`` and ``load`` lie in a layer below the estimators, and cannot import them.
_register_estimator(PrincipalGeodesicAnalysis)
_register_estimator(PrincipalNestedSpheres)
_register_estimator(SplineRegression)


def __getattr__(name: str) -> object:
    """Import ``visualization`` only on first use, as matplotlib is slow to load."""
    if name == "visualization":
        return import_module("geomstats_spc.visualization")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
