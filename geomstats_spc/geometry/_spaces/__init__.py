"""What fitting needs from a space: a base class on its metric, and tuned ones.

`geometry_of` takes a geomstats space, and returns the most specific geometry that
implements exactly its metric.
"""

import warnings
from typing import Any

from geomstats.geometry.complex_manifold import ComplexManifold
from geomstats.geometry.connection import Connection
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.geometry.manifold import Manifold
from geomstats.geometry.scalar_product_metric import ScalarProductMetric

from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.rotations import rotation_geometry
from geomstats_spc.geometry._spaces.round_sphere import RoundSphere
from geomstats_spc.geometry._spaces.sphere import Sphere

__all__ = ["Geometry", "RoundSphere", "Sphere", "geometry_of", "round_sphere"]


def geometry_of(space: Any) -> Geometry:
    """Check a geomstats space, and return the geometry that serves it."""
    _check_manifold(space)
    if isinstance(space, Hypersphere):
        if space.intrinsic or space.dim < 1:
            raise ValueError(
                "space must be a Hypersphere of dim >= 1 with intrinsic=False, "
                "whose points are unit vectors."
            )
        # A subclass may measure differently, so only this very metric is replaced.
        if not hasattr(space, "metric") or type(space.metric) is HypersphereMetric:
            return RoundSphere(space)
        return Sphere(space)
    if not hasattr(space, "metric"):
        raise ValueError("space has no metric: call space.equip_with_metric() first.")
    if getattr(space.metric, "signature", (0, 0))[1]:
        raise ValueError(
            "The space's metric is not positive definite, so it has no nearest points: "
            "use a Riemannian one, such as that of Hyperboloid."
        )
    return rotation_geometry(space) or Geometry(space)


def round_sphere(space: Any) -> Hypersphere:
    """Return a `Hypersphere` with the round metric, warning if it had another."""
    _check_manifold(space)
    if not isinstance(space, Hypersphere):
        raise TypeError(
            f"space must be a geomstats Hypersphere, not {type(space).__name__}: "
            "pass Hypersphere(dim=2), for example. PrincipalCurve takes others."
        )
    if isinstance(geometry_of(space), RoundSphere):
        return space
    warnings.warn(
        f"The sphere's {type(space.metric).__name__} is ignored: circles, nested "
        "spheres and LocalPrincipalCurves use the round metric, in radians.",
        stacklevel=3,
    )
    return Hypersphere(space.dim)


def _check_manifold(space: Any) -> None:
    if isinstance(space, Connection | ScalarProductMetric):
        raise TypeError(
            "space must be a manifold, not its metric: "
            "pass sphere instead of sphere.metric."
        )
    if isinstance(space, ComplexManifold):
        raise TypeError(
            "Complex manifolds are not handled: write the points in real coordinates, "
            "as in SPDMatrices of twice the size."
        )
    if not isinstance(space, Manifold):
        raise TypeError(
            f"space must be a geomstats manifold, not {type(space).__name__}: "
            "pass Hypersphere(dim=2), for example."
        )
