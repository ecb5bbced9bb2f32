"""The metric of a geomstats space, on rows.

`RowMetric` reshapes rows to the space's points, calls ``space.metric`` on batches of
bounded size, and returns NumPy arrays.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces.points import Points

#: The maximum number of coordinates in one call of the metric, which bounds the memory.
BATCH_SIZE = 2**18
#: A vector is not transported along a step shorter than this, because some metrics
#: divide by the length of the step.
MIN_TRANSPORT_LENGTH = 1e-12
#: The number of rungs of the pole ladder, for a metric without parallel transport.
LADDER_RUNGS = 2
#: A vector is shrunk to this length for the pole ladder. Outside symmetric spaces, the
#: ladder's error falls with the length of the vector.
LADDER_VECTOR_LENGTH = 0.01
#: The longest step along a coordinate axis by which `normals` probes the space. It is
#: short so that the logarithm undoes the exponential.
PROBE_LENGTH = 1e-3
#: The residual of an axis in the Gram-Schmidt process counts as rounding error if it is
#: below this fraction of the longest axis, each measured in its coordinate's unit.
NEGLIGIBLE_AXIS = 1e-2
#: The relative lengths of axes are compared to this many decimals, so that rounding
#: errors do not choose between equally long axes.
AXIS_LENGTH_DECIMALS = 6


class RowMetric(Points):
    """Calls ``space.metric`` on NumPy rows, ``[..., size]``, which broadcast."""

    #: The number of axes of a point, which is a row here.
    point_ndim = 1

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self._metric: Any = getattr(space, "metric", None)

    @property
    def has_iterative_log(self) -> bool:
        """Whether geomstats finds each logarithm by an iterative solver."""
        metrics = getattr(self._metric, "factors", [self._metric])
        return any(getattr(metric, "log_solver", None) for metric in metrics)

    def dist(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the geodesic distances, ``[...]``, between points."""
        return self._call_in_batches("dist", a, b, result_shape=())

    def log(self, point: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian logarithms of points at base points."""
        return self._call_in_batches("log", point, base, result_shape=(self.size,))

    def exp(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian exponentials of tangent vectors at base points."""
        return self._call_in_batches("exp", vector, base, result_shape=(self.size,))

    def inner_product(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        """Return the inner products, ``[...]``, of tangent vectors."""
        return self._call_in_batches("inner_product", u, v, base, result_shape=())

    def norm(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return the lengths, ``[...]``, of tangent vectors."""
        squared_length = self.inner_product(vector, vector, base)
        return np.sqrt(np.maximum(squared_length, 0))

    def transport(self, vector: NDArray, base: NDArray, step: NDArray) -> NDArray:
        """Return vectors transported in parallel from ``base`` to ``exp(step)``."""
        vector, base, step = np.broadcast_arrays(vector, base, step)
        transported = vector.copy()
        moves = self.norm(step, base) > MIN_TRANSPORT_LENGTH
        vector = vector[moves]
        base = base[moves]
        step = step[moves]
        try:
            transported[moves] = self._call_in_batches(
                "parallel_transport", vector, base, step, result_shape=(self.size,)
            )
        except NotImplementedError:
            transported[moves] = self._pole_ladder(vector, base, step)
        return transported

    def _pole_ladder(self, vector: NDArray, base: NDArray, step: NDArray) -> NDArray:
        """Return vectors, [n, size], transported by geomstats' pole ladder.

        The ladder is exact in a symmetric space.
        """

        def transport_by_ladder(*arguments: Any) -> Any:
            ladder = self._metric.ladder_parallel_transport(
                *arguments, n_rungs=LADDER_RUNGS
            )
            return ladder["transported_tangent_vec"]

        length = self.norm(vector, base)
        scale = LADDER_VECTOR_LENGTH / (length[:, None] + TINY)
        short_vector = scale * vector
        transported = self.call_on_points(transport_by_ladder, short_vector, base, step)
        return transported.reshape(vector.shape) / scale

    def normals(self, base: NDArray, tangent: NDArray) -> NDArray:
        """Return orthonormal vectors, [dim - 1, size], normal to a unit tangent.

        On a surface whose points have two or three coordinates, the only such vector
        points to the left of the tangent.
        """
        axes = self._tangent_axes(base)
        axes = self._without_component(axes, tangent, base)
        normals = self._orthonormalize(axes, base, self.dim - 1)
        if len(normals) == 1 and self.size == 2:
            orientation = np.linalg.det([tangent, normals[0]])
            return np.sign(orientation) * normals
        if len(normals) == 1 and self.size == 3:
            orientation = np.linalg.det([base, tangent, normals[0]])
            return np.sign(orientation) * normals
        return normals

    def tangent_basis(self, base: NDArray) -> NDArray:
        """Return orthonormal vectors, [dim, size], that span one tangent space."""
        return self._orthonormalize(self._tangent_axes(base), base, self.dim)

    def _tangent_axes(self, base: NDArray) -> NDArray:
        """Return the coordinate axes, [size, size], projected on a tangent space."""
        repeated_base = np.tile(base, (self.size, 1))
        axes = self.to_tangent(np.eye(self.size), repeated_base)

        # In a quotient space, part of an axis only changes the point's representative.
        # The logarithm of a short step along the axis does not have that part.
        units = self.units(base)
        longest = np.max(units * self.norm(axes, base))
        scale = PROBE_LENGTH * units[:, None] / longest
        probes = self.exp(scale * axes, base)
        return self.log(probes, base) / scale

    def _without_component(
        self, vectors: NDArray, direction: NDArray, base: NDArray
    ) -> NDArray:
        """Orthogonalise tangent vectors, [n, size], against a unit tangent."""
        components = self.inner_product(vectors, direction, base)
        return vectors - np.outer(components, direction)

    def _orthonormalize(self, axes: NDArray, base: NDArray, count: int) -> NDArray:
        """Return up to ``count`` orthonormal vectors in the span of the axes.

        This is Gram-Schmidt's method. Each step takes the longest remaining axis that
        is more than a rounding error.
        """
        units = self.units(base)
        lengths = self.norm(axes, base)
        longest_at_first = lengths.max()
        negligible_lengths = NEGLIGIBLE_AXIS * np.max(units * lengths) / units

        basis: list[NDArray] = []
        while len(basis) < count:
            usable = lengths > negligible_lengths
            if not usable.any():
                break
            relative_lengths = lengths / longest_at_first
            relative_lengths = relative_lengths.round(AXIS_LENGTH_DECIMALS)
            chosen = np.argmax(np.where(usable, relative_lengths, -np.inf))
            direction = axes[chosen] / lengths[chosen]
            basis.append(direction)
            axes = self._without_component(axes, direction, base)
            lengths = self.norm(axes, base)
        return np.reshape(basis, (-1, self.size))

    def _call_in_batches(
        self, method: str, *rows: NDArray, result_shape: tuple[int, ...]
    ) -> NDArray:
        """Call a method of the metric on arrays of rows that broadcast.

        ``result_shape`` is the shape of what the method returns for a single row.
        """
        arrays = np.broadcast_arrays(*rows)
        batch_shape = arrays[0].shape[:-1]
        flat_arrays = [array.reshape(-1, self.size) for array in arrays]
        n_rows = len(flat_arrays[0])

        result = np.empty((n_rows, *result_shape))
        for batch in chunks(n_rows, self.size, BATCH_SIZE):
            arguments = [array[batch] for array in flat_arrays]
            values = self._call_metric(method, *arguments)
            result[batch] = values.reshape(-1, *result_shape)

        if not np.isfinite(result).all():
            raise ValueError(
                f"space.metric.{method} returned NaN or infinity: the points may be "
                "too far apart, or too near the edge of the space, for its precision."
            )
        return result.reshape(batch_shape + result_shape)

    def _call_metric(self, method: str, *rows: NDArray) -> NDArray:
        """Call a method of ``space.metric`` on one batch, [n, size].

        A subclass that has its own formulas overrides this.
        """
        name = f"{type(self._metric).__name__}.{method}"
        try:
            return self.call_on_points(getattr(self._metric, method), *rows)
        except NotImplementedError as error:
            if method == "parallel_transport":
                # `transport` catches this, and uses the pole ladder instead.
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
