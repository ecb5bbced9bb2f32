"""The metric of a geomstats space, on rows.

It reshapes rows to the space's points, flattens batches, calls ``space.metric``, and
returns NumPy arrays.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces.points import Points

#: The most coordinates that one call of the metric is given.
BATCH_SIZE = 2**18


class RowMetric(Points):
    """Calls ``space.metric`` on NumPy rows, whose batch axes broadcast."""

    point_ndim = 1

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self._metric: Any = getattr(space, "metric", None)

    @property
    def numerical(self) -> bool:
        """Whether geomstats finds each logarithm by an iterative solver."""
        metrics = getattr(self._metric, "factors", [self._metric])
        return any(getattr(metric, "log_solver", None) for metric in metrics)

    def dist(self, a: NDArray, b: NDArray) -> NDArray:
        """Return geodesic distances."""
        return self._measure("dist", (), a, b)

    def log(self, point: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian logarithm."""
        return self._measure("log", (self.size,), point, base)

    def exp(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian exponential."""
        return self._measure("exp", (self.size,), vector, base)

    def inner_product(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        """Return inner products of tangent vectors."""
        return self._measure("inner_product", (), u, v, base)

    def norm(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return lengths of tangent vectors."""
        return np.sqrt(np.maximum(self.inner_product(vector, vector, base), 0))

    def transport(self, vector: NDArray, base: NDArray, step: NDArray) -> NDArray:
        """Transport tangent vectors in parallel, from ``base`` to ``exp(step)``."""
        vector, base, step = np.broadcast_arrays(vector, base, step)
        # Some metrics divide by the length of the step.
        moves, found = self.norm(step, base) > 1e-12, vector.copy()
        rows = vector[moves], base[moves], step[moves]
        try:
            found[moves] = self._measure("parallel_transport", (self.size,), *rows)
        except NotImplementedError:
            found[moves] = self._ladder(*rows)
        return found

    def _ladder(self, vector: NDArray, base: NDArray, step: NDArray) -> NDArray:
        """Transport by geomstats' pole ladder, which is exact in a symmetric space."""

        def climb(*arrays: Any) -> Any:
            ladder = self._metric.ladder_parallel_transport(*arrays, n_rungs=2)
            return ladder["transported_tangent_vec"]

        # Elsewhere its error falls with the length of the vector.
        shrink = 0.01 / (self.norm(vector, base)[:, None] + TINY)
        found = self._apply(climb, shrink * vector, base, step)
        return found.reshape(vector.shape) / shrink

    def normals(self, base: NDArray, tangent: NDArray) -> NDArray:
        """Return orthonormal vectors that complete a unit tangent at one point.

        On a surface with two or three coordinates, the one vector points to the left.
        """
        axes = self.to_tangent(np.eye(self.size), np.tile(base, (self.size, 1)))
        # The way there and back drops what a quotient space does not count.
        units = self.units(base)
        steps = 1e-3 * units[:, None] / np.max(units * self.norm(axes, base))
        axes = self.log(self.exp(steps * axes, base), base) / steps
        axes -= np.outer(self.inner_product(axes, tangent, base), tangent)

        # Gram-Schmidt's method takes the longest axis that is more than rounding.
        found: list[NDArray] = []
        lengths = self.norm(axes, base)
        first_length = lengths.max()
        negligible = 1e-2 * np.max(units * lengths) / units
        while len(found) < self.dim - 1 and np.any(lengths > negligible):
            relative = (lengths / first_length).round(6)
            longest = np.argmax(np.where(lengths > negligible, relative, -1))
            found.append(axes[longest] / lengths[longest])
            axes -= np.outer(self.inner_product(axes, found[-1], base), found[-1])
            lengths = self.norm(axes, base)
        if len(found) == 1 and self.size in (2, 3):
            found[0] *= np.sign(
                np.linalg.det(np.array([base, tangent, found[0]])[-self.size :])
            )
        return np.reshape(found, (-1, self.size))

    def _call(self, method: str, *rows: NDArray) -> NDArray:
        name = f"{type(self._metric).__name__}.{method}"
        try:
            return self._apply(getattr(self._metric, method), *rows)
        except NotImplementedError as error:
            if method == "parallel_transport":
                raise
            raise ValueError(
                f"geomstats does not implement {name} for this space and back end: "
                "equip the space with another metric."
            ) from error
        except ValueError as error:
            raise ValueError(
                f"geomstats' {name} fails on these points: use another metric or "
                f"another model of the space. It says: {error}"
            ) from error

    def _measure(self, method: str, shape: tuple[int, ...], *rows: NDArray) -> NDArray:
        """Call a method of the metric, on batches of bounded size."""
        arrays = np.broadcast_arrays(*rows)
        flat = [array.reshape(-1, self.size) for array in arrays]
        result = np.empty((len(flat[0]), *shape))
        for part in chunks(len(result), self.size, BATCH_SIZE):
            values = self._call(method, *(array[part] for array in flat))
            result[part] = values.reshape(-1, *shape)
        if not np.isfinite(result).all():
            raise ValueError(
                f"space.metric.{method} returned NaN or infinity: the points may be "
                "too far apart, or too near the edge of the space, for its precision."
            )
        return result.reshape((*arrays[0].shape[:-1], *shape))
