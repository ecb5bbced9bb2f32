"""A space as a list of factors, each of which has some of the columns of a row.

For example, a product of a torus of dimension 3 and a plane has four factors: three
circles and one Euclidean space. A space that is not a product is its own only factor.
"""

import math
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.euclidean import CanonicalEuclideanMetric
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.geometry.landmarks import L2LandmarksMetric
from geomstats.geometry.matrices import MatricesMetric
from geomstats.geometry.nfold_manifold import NFoldMetric
from geomstats.geometry.product_manifold import ProductRiemannianMetric

from geomstats_spc.geometry._arrays import NDArray, norm
from geomstats_spc.geometry._spaces import Geometry, RoundSphere, geometry_of


class Kind(Enum):
    """What a factor is, up to the scale of its metric."""

    EUCLIDEAN = "Euclidean"
    CIRCLE = "circle"
    SPHERE = "sphere"
    OTHER = "other"


class Factor(NamedTuple):
    """One factor of a space."""

    kind: Kind
    #: The geometry of the factor. For a circle or a sphere, it has the radius 1.
    geometry: Geometry
    #: The length in the whole space of one unit of length in the factor.
    scale: float
    #: The columns of a row that belong to the factor.
    columns: slice

    def distances(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the distances within the factor between rows of the whole space."""
        a = a[..., self.columns]
        b = b[..., self.columns]
        if self.kind is Kind.EUCLIDEAN:
            return self.scale * norm(a - b)
        return self.scale * self.geometry.dist(a, b)


def factors_of(geometry: Geometry) -> list[Factor]:
    """Return the factors of a space. A factor that is a product is taken apart too."""
    return _factors(geometry, scale=1.0, start=0)


def squared_distances(factors: list[Factor], a: NDArray, b: NDArray) -> NDArray:
    """Return the squared geodesic distances between rows of the whole space."""
    return np.sum([factor.distances(a, b) ** 2 for factor in factors], axis=0)


def _factors(geometry: Geometry, scale: float, start: int) -> list[Factor]:
    """Return the factors of a space whose columns begin at ``start``."""
    columns = slice(start, start + geometry.size)
    if isinstance(geometry, RoundSphere):
        kind = Kind.CIRCLE if geometry.dim == 1 else Kind.SPHERE
        return [Factor(kind, geometry, scale, columns)]

    space = geometry.space
    metric = space.metric
    full_scale = scale
    if hasattr(metric, "underlying_metric"):
        # A scaled metric multiplies the squared lengths by its scale.
        full_scale *= math.sqrt(metric.scale)
        metric = metric.underlying_metric

    if type(metric) is HypersphereMetric and isinstance(space, Hypersphere):
        return _factors(RoundSphere(Hypersphere(space.dim)), full_scale, start)
    is_flat = type(metric) in (CanonicalEuclideanMetric, MatricesMetric)
    if is_flat and geometry.dim == geometry.size:
        return [Factor(Kind.EUCLIDEAN, geometry, full_scale, columns)]

    factors = []
    for part, part_scale in _parts_of_product(space, metric):
        factors += _factors(part, full_scale * part_scale, start)
        start += part.size
    if factors:
        return factors
    return [Factor(Kind.OTHER, geometry, scale, columns)]


def _parts_of_product(space: Any, metric: Any) -> list[tuple[Geometry, float]]:
    """Return the geometry and the scale of each part of a product, or else []."""
    if type(metric) is ProductRiemannianMetric:
        return [(geometry_of(part, convert=False), 1.0) for part in space.factors]
    if type(metric) not in (NFoldMetric, L2LandmarksMetric):
        return []

    copy = geometry_of(space.base_manifold, convert=False)
    if metric.scales is None:
        return [(copy, 1.0)] * space.n_copies
    return [(copy, math.sqrt(scale)) for scale in metric.scales]
