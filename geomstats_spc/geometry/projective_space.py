"""The real projective space: axes, and quaternions up to sign.

It is a geomstats manifold with its metric, so any estimator takes it as its ``space``.
Its methods call geomstats' ``Hypersphere`` and the sphere's metric.
"""

import geomstats.backend as gs
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.manifold import Manifold
from geomstats.geometry.riemannian_metric import RiemannianMetric
from geomstats.vectorization import repeat_out

from geomstats_spc.geometry._arrays import Array
from geomstats_spc.geometry._checks import check_number


class ProjectiveSpace(Manifold):
    r"""Lines through the origin, written as unit vectors: x is the same as -x.

    ``ProjectiveSpace(2)`` holds axes in space, such as fold axes, poles to bedding or
    fibres, and ``ProjectiveSpace(3)`` holds rotations as unit quaternions. A tangent
    vector depends on the sign of its base point: v at x is the same as -v at -x.

    This is the quotient :math:`S^d / \{x \sim -x\}`.

    Parameters
    ----------
    dim : int
        Dimension of the space. Points have ``dim + 1`` coordinates.
    equip : bool
        Whether to equip the space with its `ProjectiveMetric`.

    Attributes
    ----------
    sphere : Hypersphere
        The sphere that covers the space twice.

    References
    ----------
    Mardia, K. V. and Jupp, P. E. Directional Statistics. Wiley, 2000.

    Examples
    --------
    >>> axes = ProjectiveSpace(dim=2)
    >>> float(axes.metric.dist(gs.array([0.0, 0.6, 0.8]), gs.array([0.0, -0.6, -0.8])))
    0.0
    """

    def __init__(self, dim: int, equip: bool = True) -> None:
        check_number(dim, "dim", low=1, integer=True)
        self.sphere = Hypersphere(int(dim))
        self.embedding_space = self.sphere.embedding_space
        super().__init__(dim=int(dim), shape=(dim + 1,), intrinsic=False, equip=equip)

    @staticmethod
    def default_metric() -> type:
        """Return the class of the metric that the space is equipped with."""
        return ProjectiveMetric

    def belongs(self, point: Array, atol: float = gs.atol) -> Array:
        """Return whether each point, ``[..., dim + 1]``, is a unit vector."""
        return self.sphere.belongs(point, atol)

    def projection(self, point: Array) -> Array:
        """Return the axes along non-zero vectors, ``[..., dim + 1]``."""
        return self.sphere.projection(point)

    def regularize(self, point: Array) -> Array:
        """Return whichever of x and -x has a positive last non-zero coordinate."""
        sign = 0 * point[..., 0]
        for column in range(self.dim + 1):
            value = point[..., column]
            sign = gs.where(value == 0, sign, gs.sign(value))
        return sign[..., None] * point

    def align(self, point: Array, base_point: Array) -> Array:
        """Return whichever of ``point`` and ``-point`` is nearer to ``base_point``."""
        opposed = gs.sum(point * base_point, axis=-1) < 0
        return gs.where(opposed[..., None], -point, point)

    def is_tangent(
        self, vector: Array, base_point: Array = None, atol: float = gs.atol
    ) -> Array:
        """Return whether each vector is orthogonal to its base point."""
        return self.sphere.is_tangent(vector, base_point, atol)

    def to_tangent(self, vector: Array, base_point: Array = None) -> Array:
        """Return the parts of vectors that are orthogonal to their base points."""
        return self.sphere.to_tangent(vector, base_point)

    def random_point(self, n_samples: int = 1, bound: float = 1.0) -> Array:
        """Draw uniform axes, ``[..., dim + 1]``. The bound is not used."""
        return self.sphere.random_uniform(n_samples)


class ProjectiveMetric(RiemannianMetric):
    r"""The metric that a `ProjectiveSpace` inherits from its sphere.

    The distance is the angle between two lines, at most pi / 2. Each method calls the
    sphere's metric, after choosing the signs that bring the two axes closest.

    .. math::

        d(x, y) = \arccos |\langle x, y \rangle|.

    Parameters
    ----------
    space : ProjectiveSpace
        The space that it measures.

    References
    ----------
    Mardia, K. V. and Jupp, P. E. Directional Statistics. Wiley, 2000.

    Examples
    --------
    >>> metric = ProjectiveSpace(2).metric
    >>> float(metric.dist(gs.array([0.0, 0.0, 1.0]), gs.array([0.0, 0.0, -1.0])))
    0.0
    """

    def metric_matrix(self, base_point: Array = None) -> Array:
        """Return the identity matrix, ``[..., dim + 1, dim + 1]``."""
        return self._space.sphere.metric.metric_matrix(base_point)

    def inner_product(
        self, tangent_vec_a: Array, tangent_vec_b: Array, base_point: Array = None
    ) -> Array:
        """Return the inner products, ``[...]``, of tangent vectors."""
        metric = self._space.sphere.metric
        return metric.inner_product(tangent_vec_a, tangent_vec_b, base_point)

    def exp(self, tangent_vec: Array, base_point: Array) -> Array:
        """Return the Riemannian exponential, ``[..., dim + 1]``."""
        return self._space.sphere.metric.exp(tangent_vec, base_point)

    def log(self, point: Array, base_point: Array) -> Array:
        """Return the Riemannian logarithm, ``[..., dim + 1]``.

        At a right angle, ``point`` and ``-point`` are equally near the base point. The
        logarithm of ``point`` is then returned.
        """
        aligned = self._space.align(point, base_point)
        return self._space.sphere.metric.log(aligned, base_point)

    def dist(self, point_a: Array, point_b: Array) -> Array:
        """Return the angles, ``[...]``, between axes, exact to rounding."""
        aligned = self._space.align(point_b, point_a)
        # The sphere's dist takes an arccosine, which rounds small angles to zero.
        difference = gs.linalg.norm(point_a - aligned, axis=-1)
        total = gs.linalg.norm(point_a + aligned, axis=-1)
        return 2 * gs.arctan2(difference, total)

    def squared_dist(self, point_a: Array, point_b: Array) -> Array:
        """Return the squares of `dist`."""
        return self.dist(point_a, point_b) ** 2

    def parallel_transport(
        self,
        tangent_vec: Array,
        base_point: Array,
        direction: Array = None,
        end_point: Array = None,
    ) -> Array:
        """Return a tangent vector, transported in parallel along a geodesic.

        If ``end_point`` is given, the result is based at that unit vector, and not at
        its negative.
        """
        metric = self._space.sphere.metric
        if direction is not None or end_point is None:
            return metric.parallel_transport(tangent_vec, base_point, direction)

        nearer_end = self._space.align(end_point, base_point)
        transported = metric.parallel_transport(
            tangent_vec, base_point, end_point=nearer_end
        )
        # The vector v at x is the same as -v at -x.
        sign = gs.sign(gs.sum(nearer_end * end_point, axis=-1))
        return sign[..., None] * transported

    def injectivity_radius(self, base_point: Array = None) -> Array:
        """Return pi / 2, ``[...]``."""
        radius = gs.array(gs.pi / 2)
        return repeat_out(self._space.point_ndim, radius, base_point)
