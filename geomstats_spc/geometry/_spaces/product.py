"""A product of spaces, which hands each factor's columns to that factor's geometry."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.points import check_shape


class Product(Geometry):
    """A product in which each factor keeps its own checks and closed forms.

    The product space itself is never called. In geomstats 2.8.0 it splits a point in
    the wrong place if ``point_ndim`` is 1 and a factor is a space of matrices.
    """

    def __init__(self, space: Any, factors: list[Geometry]) -> None:
        super().__init__(space)
        self.factors = factors
        self._cuts = np.cumsum([factor.size for factor in factors])[:-1]

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return a float64 copy of points as rows, each part checked by its factor."""
        array = check_shape(self.space, point, name)
        batch_shape = array.shape[: -self.space.point_ndim]
        # The check of a covariance matrix depends on the precision that it came in.
        if to_numpy(point).dtype == np.float32:
            array = array.astype(np.float32)
        parts = self._split(array.reshape(*batch_shape, self.size))
        checked = []
        for index, (factor, part) in enumerate(zip(self.factors, parts)):
            part = part.reshape(*batch_shape, *factor.space.shape)
            checked.append(factor.check(part, f"Factor {index} of {name}"))
        return np.concatenate(checked, axis=-1)

    def units(self, rows: NDArray) -> NDArray:
        """Return the size against which each coordinate of each row is judged."""
        return np.concatenate(self._each("units", rows), axis=-1)

    def regularize(self, rows: NDArray) -> NDArray:
        """Return the one way to write each point."""
        return np.concatenate(self._each("regularize", rows), axis=-1)

    def to_tangent(self, vectors: NDArray, base: NDArray) -> NDArray:
        """Project vectors, [n, size], onto the tangent spaces at points, [n, size]."""
        return np.hstack(self._each("to_tangent", vectors, base))

    def snap(self, rows: NDArray) -> NDArray:
        """Return the points of the space nearest to some coordinates, [n, size]."""
        return np.hstack(self._each("snap", rows))

    def rounding(self, points: NDArray) -> float:
        """Return the largest of the factors' rounding errors."""
        return float(np.max(self._each("rounding", points)))

    def frechet_mean(
        self, points: NDArray, weights: NDArray, start: NDArray, tolerance: float
    ) -> NDArray:
        """Return the mean of a product, which consists of its factors' means."""
        parts = zip(self.factors, self._split(points), self._split(start))
        means = [
            factor.frechet_mean(own_points, weights, own_start, tolerance)
            for factor, own_points, own_start in parts
        ]
        return np.concatenate(means)

    def _split(self, rows: NDArray) -> list[NDArray]:
        return np.split(rows, self._cuts, axis=-1)

    def _each(self, method: str, *rows: NDArray) -> list[NDArray]:
        """Call a method of each factor on its own columns of some arrays."""
        parts = zip(self.factors, *map(self._split, rows))
        return [getattr(factor, method)(*own) for factor, *own in parts]

    def _call(self, method: str, *rows: NDArray) -> NDArray:
        found = self._each(method.removeprefix("parallel_"), *rows)
        if method == "dist":
            return np.linalg.norm(found, axis=0)
        if method == "inner_product":
            return np.sum(found, axis=0)
        return np.hstack(found)
