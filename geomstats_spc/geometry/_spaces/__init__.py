"""The operations that a fit needs from a geomstats space.

A *geometry* is an object that offers these operations on *rows*: points or tangent
vectors that are flattened to the last axis of a NumPy array. The base class,
`Geometry`, serves any space through its metric. Its subclasses are faster or more
precise on one kind of space.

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

from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.covariances import Covariances
from geomstats_spc.geometry._spaces.logarithms import Logarithms
from geomstats_spc.geometry._spaces.product import Product
from geomstats_spc.geometry._spaces.quaternions import Quaternions
from geomstats_spc.geometry._spaces.rotations import RigidMotions, RotationMatrices
from geomstats_spc.geometry._spaces.round_sphere import RoundSphere
from geomstats_spc.geometry._spaces.sphere import Sphere
from geomstats_spc.geometry._spaces.subspaces import Subspaces

__all__ = ["Geometry", "RoundSphere", "Sphere", "geometry_of", "round_sphere"]


#: The geometry for each metric on matrices. A subclass of a metric may measure
#: differently, so only these exact classes, and their scalar multiples, are replaced.
MATRIX_GEOMETRIES: dict[type, type[Geometry]] = {
    BiInvariantMetric: RotationMatrices,
    SpecialEuclideanMatricesCanonicalLeftMetric: RigidMotions,
    GrassmannianCanonicalMetric: Subspaces,
    SPDAffineMetric: Covariances,
}


def geometry_of(space: Any, *, convert: bool = True) -> Geometry:
    """Check a geomstats space, and return its geometry.

    With ``convert``, the geometry may write the points in other coordinates, such as
    quaternions for rotations. Without it, a row always holds the point's own entries.
    """
    _check_manifold(space)
    if isinstance(space, Hypersphere):
        return _geometry_of_sphere(space)
    _check_metric(space)

    # A scaled metric stores the original as ``underlying_metric``.
    unscaled_metric = getattr(space.metric, "underlying_metric", space.metric)
    metric_class = type(unscaled_metric)
    if convert and metric_class is BiInvariantMetric and space.dim == 3:
        return Quaternions(space)
    if convert and _is_log_euclidean(space.metric):
        return Logarithms(space)
    if metric_class in MATRIX_GEOMETRIES and space.point_ndim == 2:
        return MATRIX_GEOMETRIES[metric_class](space)
    if type(space.metric) is ProductRiemannianMetric:
        factors = [geometry_of(factor, convert=False) for factor in space.factors]
        return Product(space, factors)
    return Geometry(space)


def round_sphere(space: Any) -> Hypersphere:
    """Return a `Hypersphere` with the round metric, and warn if its metric differs."""
    _check_manifold(space)
    if not isinstance(space, Hypersphere):
        raise TypeError(
            f"space must be a geomstats Hypersphere, not {type(space).__name__}: "
            "pass Hypersphere(dim=2), for example. PrincipalCurve also takes other "
            "manifolds."
        )
    if isinstance(geometry_of(space), RoundSphere):
        return space
    warnings.warn(
        f"The sphere's {type(space.metric).__name__} is ignored: circles, nested "
        "spheres and LocalPrincipalCurves use the round metric, in radians.",
        stacklevel=3,
    )
    return Hypersphere(space.dim)


def _geometry_of_sphere(space: Hypersphere) -> Sphere:
    """Return the geometry of a sphere. Without a metric, it is taken to be round."""
    if space.intrinsic or space.dim < 1:
        raise ValueError(
            "space must be a Hypersphere of dim >= 1 with intrinsic=False, "
            "whose points are unit vectors."
        )
    if not hasattr(space, "metric") or type(space.metric) is HypersphereMetric:
        return RoundSphere(space)
    return Sphere(space)


def _is_log_euclidean(metric: Any) -> bool:
    """Return whether a metric is the Frobenius distance between matrix logarithms."""
    if type(metric) is not SPDLogEuclideanMetric:
        return False
    return type(metric.image_space.metric) is MatricesMetric


def _check_manifold(space: Any) -> None:
    """Refuse anything but a real geomstats manifold."""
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


def _check_metric(space: Manifold) -> None:
    """Refuse a manifold that has no positive definite metric."""
    if not hasattr(space, "metric"):
        raise ValueError("space has no metric: call space.equip_with_metric() first.")
    signature = getattr(space.metric, "signature", (space.dim, 0))
    n_negative_directions = signature[1]
    if n_negative_directions:
        raise ValueError(
            "The space's metric is not positive definite, so it has no nearest points: "
            "use a Riemannian one, such as that of Hyperboloid."
        )
