"""What fitting needs from a space: a base class on its metric, and tuned ones.

`geometry_of` takes a geomstats space, and returns the most specific geometry that
implements exactly its metric.
"""

import warnings
from typing import Any

from geomstats.geometry.complex_manifold import ComplexManifold
from geomstats.geometry.connection import Connection
from geomstats.geometry.grassmannian import GrassmannianCanonicalMetric
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.geometry.invariant_metric import BiInvariantMetric
from geomstats.geometry.manifold import Manifold
from geomstats.geometry.matrices import MatricesMetric
from geomstats.geometry.product_manifold import ProductRiemannianMetric
from geomstats.geometry.scalar_product_metric import ScalarProductMetric
from geomstats.geometry.spd_matrices import SPDAffineMetric, SPDLogEuclideanMetric
from geomstats.geometry.special_euclidean import (
    SpecialEuclideanMatricesCanonicalLeftMetric,
)

from geomstats_spc.geometry._spaces import matrices
from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.logarithms import Logarithms
from geomstats_spc.geometry._spaces.product import Product
from geomstats_spc.geometry._spaces.quaternions import Quaternions
from geomstats_spc.geometry._spaces.round_sphere import RoundSphere
from geomstats_spc.geometry._spaces.sphere import Sphere

__all__ = ["Geometry", "RoundSphere", "Sphere", "geometry_of", "round_sphere"]


#: The geometry of each metric on matrices. A subclass may measure differently, so only
#: these very metrics, and their multiples, are replaced.
OF_MATRICES: dict[type, type[Geometry]] = {
    BiInvariantMetric: matrices.RotationMatrices,
    SpecialEuclideanMatricesCanonicalLeftMetric: matrices.RigidMotions,
    GrassmannianCanonicalMetric: matrices.Subspaces,
    SPDAffineMetric: matrices.Covariances,
}


def geometry_of(space: Any, *, convert: bool = True) -> Geometry:
    """Check a geomstats space, and return the geometry that serves it.

    Unless it may ``convert`` the points, its rows are their own coordinates.
    """
    _check_manifold(space)
    if isinstance(space, Hypersphere):
        if space.intrinsic or space.dim < 1:
            raise ValueError(
                "space must be a Hypersphere of dim >= 1 with intrinsic=False, "
                "whose points are unit vectors."
            )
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
    metric = type(getattr(space.metric, "underlying_metric", space.metric))
    if convert and metric is BiInvariantMetric and space.dim == 3:
        return Quaternions(space)
    logarithmic = convert and type(space.metric) is SPDLogEuclideanMetric
    if logarithmic and type(space.metric.image_space.metric) is MatricesMetric:
        return Logarithms(space)
    if metric in OF_MATRICES and space.point_ndim == 2:
        return OF_MATRICES[metric](space)
    if type(space.metric) is ProductRiemannianMetric:
        return Product(space, [geometry_of(x, convert=False) for x in space.factors])
    return Geometry(space)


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
