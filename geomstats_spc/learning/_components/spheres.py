"""The scores of nested spheres, with the error and the volume of each projection.

The *unscaled scores* are those of ``_plain/nested_scores.py``. Column 0 is the angle on
the innermost circle. Column j is the residual of the level that is fitted in the sphere
of dimension j + 1. A point's *polar angle* at that level is its distance from the
level's axis, which is the radius plus the residual.

Distances follow from the haversine formula. Let two points have the polar angles a and
b, and let their projections be the angle c apart on the unit sphere of the next level.
Then their distance d has ``hav(d) = hav(a - b) + sin(a) sin(b) hav(c)``.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import (
    TINY,
    NDArray,
    chunks,
    norm,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._plain.subsphere import Subsphere
from geomstats_spc.learning._components.interface import (
    MIN_VOLUME_SINE,
    Location,
    from_haversine,
    haversine,
    log_sine_ratio,
)
from geomstats_spc.learning._plain.nested_scores import NestedScores
from geomstats_spc.learning._subspheres.nested import NestedFit
from geomstats_spc.learning._subspheres.principal_axes import project_to_span


class NestedSpheres(NestedScores):
    """Fitted nested spheres: the components of a sphere, or the chart of a factor.

    Parameters
    ----------
    dim : int
        The dimension of the sphere that holds the data.
    basis : array, shape=[n_scores + 1, size], or None
        Orthonormal rows that span the great sphere in which the levels were fitted.
    axes, radii, verdicts : list
        The axis, the radius and the tests of each level, outermost first.
    middle, sign, scales : optional
        The values that `NestedScores` stores. `from_fit` computes them.
    """

    def __init__(
        self,
        dim: int,
        basis: NDArray | None,
        axes: list[NDArray],
        radii: list[float],
        verdicts: list[tuple[Any, ...]],
        middle: float = 0.0,
        sign: float = 1.0,
        scales: Any = None,
    ) -> None:
        self.dim = dim
        self.basis = basis
        self.axes = axes
        self.radii = radii
        self.verdicts = verdicts
        self._middle = middle
        self._sign = sign
        self._scales = scales
        # These subspheres do not check their input, and never read their space.
        self.nested_spheres_ = [
            Subsphere(None, to_backend(axis), radius)
            for axis, radius in zip(axes, radii)
        ]

    @classmethod
    def from_fit(
        cls, dim: int, basis: NDArray | None, fit: NestedFit
    ) -> "NestedSpheres":
        """Return the nested spheres of fitted levels, with the mean on their circle."""
        spheres = cls(
            dim,
            basis,
            axes=[to_numpy(subsphere.axis) for subsphere in fit.subspheres],
            radii=[subsphere.radius for subsphere in fit.subspheres],
            verdicts=[tuple(verdict) for verdict in fit.verdicts],
        )
        spheres._fit_circle(fit.on_circle.points, fit.on_circle.weights)
        return spheres

    def to_plain(self) -> dict[str, Any]:
        """Return the arguments of the constructor."""
        return {
            "dim": self.dim,
            "basis": self.basis,
            "axes": self.axes,
            "radii": self.radii,
            "verdicts": self.verdicts,
            "middle": self._middle,
            "sign": self._sign,
            "scales": self._scales,
        }

    @property
    def n_scores(self) -> int:
        """The number of scores, which is the dimension of the outermost sphere."""
        return len(self._scales)

    def decompose(self, rows: NDArray) -> "NestedDecomposition":
        """Return the scores and the residuals of unit vectors, [n, size]."""
        outside = np.zeros(len(rows))
        if self.basis is not None:
            in_basis = rows @ self.basis.T
            outside = np.arctan2(norm(rows - in_basis @ self.basis), norm(in_basis))
            rows = project_to_span(rows, self.basis)

        unscaled = np.empty((len(rows), self.n_scores))
        for batch in chunks(len(rows), rows.shape[1]):
            unscaled[batch] = to_numpy(self._unscaled_scores(to_backend(rows[batch])))
        return NestedDecomposition(
            unscaled, outside, self._scales, np.flip(self.radii), self.dim
        )

    def points(self, scores: NDArray) -> NDArray:
        """Return the unit vectors that have the given leading scores."""
        points = to_numpy(self._points_at(scores))
        if self.basis is None:
            return points
        return points @ self.basis

    # The methods of a chart, whose coordinates are all the scores.

    def locate(self, rows: NDArray) -> Location:
        """Return the scores of unit vectors, as coordinates."""
        parts = self.decompose(rows)
        return Location(parts.scores, parts.outside, parts.log_volumes(self.n_scores))

    def distances(self, rows: NDArray, location: Location, targets: NDArray) -> NDArray:
        """Return the distances, [n, m], from each point to m points given by scores."""
        divisors = np.maximum(self._scales, TINY)
        starts = location.coordinates[:, None] / divisors
        ends = targets / divisors

        haversines = haversine(ends[..., 0] - starts[..., 0])
        for column, radius in enumerate(reversed(self.radii), start=1):
            start = radius + starts[..., column]
            end = radius + ends[..., column]
            haversines *= np.sin(start) * np.sin(end)
            haversines += haversine(end - start)

        outside = location.outside[:, None]
        return from_haversine(haversine(outside) + np.cos(outside) * haversines)


class NestedDecomposition:
    """The scores of points on nested spheres, and their distances from each sphere.

    Parameters
    ----------
    unscaled : array, shape=[n, n_scores]
        The unscaled scores.
    outside : array, shape=[n]
        The distances from the great sphere in which the levels were fitted.
    scales : array, shape=[n_scores]
        The factor that turns each unscaled score into a length.
    radii : array, shape=[n_scores - 1]
        The radii of the levels, innermost first.
    dim : int
        The dimension of the sphere that holds the data.
    """

    def __init__(
        self,
        unscaled: NDArray,
        outside: NDArray,
        scales: NDArray,
        radii: NDArray,
        dim: int,
    ) -> None:
        self.unscaled = unscaled
        self.outside = outside
        self.scores = unscaled * scales
        self._scales = scales
        self._radii = radii
        self._dim = dim

    def squared_residuals(self, n_components: int) -> NDArray:
        """Return the squared distances from the nested sphere of that dimension."""
        return self._distances()[:, n_components - 1] ** 2

    def mean_errors(self, shares: NDArray, max_components: int) -> Iterator[float]:
        """Yield the mean squared distance from each nested sphere, innermost first."""
        yield from shares @ self._distances()[:, :max_components] ** 2

    def log_volumes(self, n_components: int) -> NDArray:
        """Return the log Jacobian of the leading scores and the normal to their sphere.

        Moving a point along the nested sphere of dimension k changes k directions. Each
        level shrinks those that lie inside it by the sine of the point's polar angle.
        The directions normal to the sphere shrink as they do round any point.
        """
        residuals, radii = self._levels()
        log_sines = np.log(np.maximum(np.sin(radii + residuals), MIN_VOLUME_SINE))
        n_inside = np.minimum(np.arange(1, len(radii) + 1), n_components)
        scales = np.maximum(self._scales[:n_components], TINY)
        along = log_sines @ n_inside - np.log(scales).sum()

        distances = self._distances()[:, n_components - 1]
        n_directions_round = max(self._dim - n_components - 1, 0)
        return along + n_directions_round * log_sine_ratio(distances)

    def _levels(self) -> tuple[NDArray, NDArray]:
        """Return the residuals, [n, n_scores], and the radii, innermost first.

        The great sphere in which the levels were fitted counts as the outermost level.
        """
        residuals = np.column_stack([self.unscaled[:, 1:], self.outside])
        return residuals, np.append(self._radii, np.pi / 2)

    def _distances(self) -> NDArray:
        """Return the distances, [n, n_scores], from the spheres of dimension 1, 2, ...

        In the haversine formula, the polar angle of a point's projection is the radius.
        So each level adds the haversine of its residual, times the sines of the levels
        that enclose it.
        """
        residuals, radii = self._levels()
        sines = np.flip(np.sin(radii + residuals) * np.sin(radii), axis=1)
        terms = np.flip(haversine(residuals), axis=1)
        terms[:, 1:] *= np.cumprod(sines[:, :-1], axis=1)
        return np.flip(from_haversine(np.cumsum(terms, axis=1)), axis=1)
