"""Other spaces than the sphere: data on them, and isometries, by geomstats alone."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from scipy.spatial.transform import Rotation

from geomstats_spc import ProjectiveSpace
from tests.samples import CLOSED_SHAPES, OPEN_SHAPES, polar, rotation


class CountingMetric(HypersphereMetric):
    def __init__(self, space):
        super().__init__(space)
        self.calls = Counter()

    def log(self, point, base_point):
        self.calls["log"] += 1
        return super().log(point, base_point)

    def exp(self, tangent_vec, base_point):
        self.calls["exp"] += 1
        return super().exp(tangent_vec, base_point)


def counting_sphere(dim=2):
    return Hypersphere(dim, equip=False).equip_with_metric(CountingMetric)


def scaled(space, factor):
    space.metric = factor * space.metric
    return space


def kendall(k_landmarks, ambient_dim=2):
    space = PreShapeSpace(k_landmarks, ambient_dim)
    space.equip_with_group_action("rotations")
    space.equip_with_quotient()
    return space.quotient


def each_turned(rng, shapes):
    turns = np.array([rotation(rng, 1) for _ in shapes])
    return shapes @ turns


def each_flipped(rng, axes):
    return axes * rng.choice([-1, 1], (len(axes), 1))


def boost(rapidity):
    cosh, sinh = np.cosh(rapidity), np.sinh(rapidity)
    return np.array([[cosh, sinh, 0], [sinh, cosh, 0], [0, 0, 1]])


class Case(NamedTuple):
    space: object
    base: np.ndarray
    #: Maps points by one isometry, the same in every call.
    move: Callable
    #: Writes each point in another of its forms.
    disguise: Callable = lambda rng, points: points

    @property
    def dim(self):
        """Kendall's space reports the dimension of its pre-shapes."""
        return self.space.dim - isinstance(self.space, PreShapeSpace)

    def frame(self):
        """Orthonormal tangent vectors at the base."""
        rng, metric, found = np.random.default_rng(0), self.space.metric, []
        for _ in range(self.dim):
            vector = self.space.to_tangent(rng.normal(size=self.base.shape), self.base)
            vector = metric.log(metric.exp(0.01 * vector, self.base), self.base)
            for other in found:
                vector = vector - metric.inner_product(vector, other, self.base) * other
            found.append(vector / metric.norm(vector, self.base))
        return np.array(found)

    def lift(self, rng, plane, noise=0.0):
        """Map plane coordinates to the space, with noise of that size in all."""
        dim = self.dim
        coordinates = np.pad(plane, [(0, 0), (0, dim - 2)])
        coordinates += rng.normal(scale=noise / np.sqrt(dim), size=coordinates.shape)
        vectors = np.tensordot(coordinates, self.frame(), 1)
        return self.disguise(rng, self.space.metric.exp(vectors, self.base))

    def shape(self, name, seed=0, n=150):
        """Return a noisy shape of `samples`, and the true parameter of each point."""
        rng = np.random.default_rng(seed)
        t = (rng.permutation(n) + rng.random(n)) / n
        return self.lift(rng, 0.7 * (OPEN_SHAPES | CLOSED_SHAPES)[name](t), 0.03), t

    def dist(self, a, b):
        """The metric's distance, with broadcasting. For rotations, SciPy's."""
        a, b = np.broadcast_arrays(a, b)
        batch = a.shape[: -self.base.ndim]
        a, b = (x.reshape(-1, *self.base.shape) for x in (a, b))
        if self is CASES["rotations"]:
            return Rotation.from_matrix(a.swapaxes(1, 2) @ b).magnitude().reshape(batch)
        return self.space.metric.dist(a, b).reshape(batch)


_rng = np.random.default_rng(7)
TURN_2, TURN_3 = rotation(_rng, 1), rotation(_rng)
SHEAR = np.array([[2.0, 0.5], [0.1, 0.7]])
_SHAPES = kendall(4)

CASES = {
    "torus": Case(
        ProductManifold([Hypersphere(1), Hypersphere(1)]),
        polar(1.0, np.array([0.49, 0.98])),
        lambda X: X[:, ::-1] @ TURN_2,
    ),
    "spheres": Case(
        ProductManifold([Hypersphere(2), Hypersphere(2)]),
        np.eye(2, 3),
        lambda X: X[:, ::-1] @ TURN_3,
    ),
    # The curves cross the half turns, where coordinates jump.
    "rotations": Case(
        SpecialOrthogonal(3),
        Rotation.from_rotvec([0, 0, 3]).as_matrix(),
        lambda X: TURN_3 @ X @ TURN_3,
    ),
    "axes": Case(ProjectiveSpace(2), np.eye(3)[0], lambda X: X @ TURN_3, each_flipped),
    "shapes": Case(
        _SHAPES,
        _SHAPES.projection(np.array([[0.0, 0], [1, 0.1], [1.2, 1], [-0.1, 0.8]])),
        lambda X: X[:, [2, 0, 3, 1]] * [1, -1],
        each_turned,
    ),
    "hyperboloid": Case(Hyperboloid(2), boost(0.5)[0], lambda X: X @ boost(-1.1)),
    "spd": Case(SPDMatrices(2), np.diag([1.0, 2.0]), lambda X: SHEAR @ X @ SHEAR.T),
    "plane": Case(Euclidean(2), np.array([3.0, 1.0]), lambda X: X @ TURN_2 + 5),
}
