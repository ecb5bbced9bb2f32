"""A product of spaces, which hands each factor's columns to that factor's geometry."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces.base import Geometry


class Product(Geometry):
    """So a factor keeps its closed forms, and its parallel transport."""

    def __init__(self, space: Any, factors: list[Geometry]) -> None:
        super().__init__(space)
        self.factors = factors
        self._cuts = np.cumsum([factor.size for factor in factors])[:-1]

    def _each(self, method: str, *rows: NDArray) -> list[NDArray]:
        parts = zip(self.factors, *(np.split(x, self._cuts, axis=-1) for x in rows))
        return [getattr(factor, method)(*own) for factor, *own in parts]

    def _call(self, method: str, *rows: NDArray) -> NDArray:
        found = self._each(method.removeprefix("parallel_"), *rows)
        if method == "dist":
            return np.linalg.norm(found, axis=0)
        return np.sum(found, axis=0) if method == "inner_product" else np.hstack(found)
