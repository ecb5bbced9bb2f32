"""A product of spaces, which hands each factor's columns to that factor's geometry."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.membership import check_shape


class Product(Geometry):
    """A product in which each factor keeps its own checks and closed forms.

    The product space itself is never called. In geomstats 2.8.0 it splits a point in
    the wrong place if ``point_ndim`` is 1 and a factor is a space of matrices.
    """

    def __init__(self, space: Any, factors: list[Geometry]) -> None:
        super().__init__(space)
        # Each factor's geometry, with the columns of a row that belong to it.
        self._factors: list[tuple[Geometry, slice]] = []
        start = 0
        for factor in factors:
            stop = start + factor.size
            self._factors.append((factor, slice(start, stop)))
            start = stop

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return a float64 copy of points as rows, each part checked by its factor."""
        array = check_shape(self.space, point, name)
        # The check of a covariance matrix depends on the input's dtype.
        if to_numpy(point).dtype == np.float32:
            array = array.astype(np.float32)
        batch_shape = array.shape[: -self.space.point_ndim]
        rows = array.reshape(*batch_shape, self.size)

        parts = []
        for index, (factor, columns) in enumerate(self._factors):
            part = rows[..., columns].reshape(*batch_shape, *factor.space.shape)
            parts.append(factor.check(part, f"Factor {index} of {name}"))
        return np.concatenate(parts, axis=-1)

    def units(self, rows: NDArray) -> NDArray:
        """Return the scale of each coordinate of each row, for relative tolerances."""
        parts = self._call_factors("units", rows)
        return np.concatenate(parts, axis=-1)

    def regularize(self, rows: NDArray) -> NDArray:
        """Return the canonical representative of each point."""
        parts = self._call_factors("regularize", rows)
        return np.concatenate(parts, axis=-1)

    def to_tangent(self, vectors: NDArray, base: NDArray) -> NDArray:
        """Project vectors, [n, size], onto the tangent spaces at points, [n, size]."""
        parts = self._call_factors("to_tangent", vectors, base)
        return np.concatenate(parts, axis=-1)

    def snap(self, rows: NDArray) -> NDArray:
        """Return the points of the space nearest to the given rows, [n, size]."""
        parts = self._call_factors("snap", rows)
        return np.concatenate(parts, axis=-1)

    def rounding(self, points: NDArray) -> float:
        """Return the largest of the factors' rounding errors."""
        errors = self._call_factors("rounding", points)
        return float(np.max(errors))

    def frechet_mean(
        self, points: NDArray, weights: NDArray, start: NDArray, tolerance: float
    ) -> NDArray:
        """Return the mean of a product, which consists of its factors' means."""
        means = [
            factor.frechet_mean(points[:, columns], weights, start[columns], tolerance)
            for factor, columns in self._factors
        ]
        return np.concatenate(means)

    def _call_metric(self, method: str, *rows: NDArray) -> NDArray:
        """Evaluate a method of the product metric from the factors' metrics."""
        if method == "dist":
            distances = self._call_factors("dist", *rows)
            return np.linalg.norm(distances, axis=0)
        if method == "inner_product":
            products = self._call_factors("inner_product", *rows)
            return np.sum(products, axis=0)
        if method == "parallel_transport":
            parts = self._call_factors("transport", *rows)
        else:
            parts = self._call_factors(method, *rows)
        return np.concatenate(parts, axis=-1)

    def _call_factors(self, method: str, *rows: NDArray) -> list[NDArray]:
        """Call a method of each factor on that factor's columns of the arrays."""
        results = []
        for factor, columns in self._factors:
            function = getattr(factor, method)
            arguments = [array[..., columns] for array in rows]
            results.append(function(*arguments))
        return results
