"""The principal components of the coordinates of all the factors of a space.

Each factor has a chart. The coordinates of each are multiplied by the factor's scale,
which makes them lengths in the whole space, and are put side by side. An ordinary
weighted PCA of these *joint coordinates* then gives the scores.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks, dot
from geomstats_spc.geometry._spaces.factors import Factor, Kind
from geomstats_spc.learning._components.charts import FactorChart, chart_from_plain
from geomstats_spc.learning._components.interface import Location
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._subspheres.principal_axes import principal_axes

#: The errors of this many numbers of scores are computed together. More would save
#: calls, but waste work if a share of the variance is reached early.
SCORES_PER_ERROR_BLOCK = 16


class Part(NamedTuple):
    """A factor with its chart."""

    factor: Factor
    chart: Any
    #: The columns of the joint coordinates that belong to the factor.
    columns: slice


class JointComponents(NamedTuple):
    """The fitted charts of a space, and the PCA of their joint coordinates."""

    parts: list[Part]
    #: The mean of the joint coordinates, [n_coordinates].
    center: NDArray
    #: The orthonormal principal axes, [n_scores, n_coordinates].
    axes: NDArray

    @property
    def n_scores(self) -> int:
        """The number of scores."""
        return len(self.axes)

    def decompose(self, rows: NDArray) -> "JointDecomposition":
        """Return the scores and the residuals of rows, [n, size]."""
        return JointDecomposition(self, rows)

    def points(self, scores: NDArray) -> NDArray:
        """Return the rows that have the given leading scores, [n, n_given]."""
        coordinates = self.center + scores @ self.axes[: scores.shape[1]]
        rows = [
            part.chart.points(coordinates[:, part.columns] / part.factor.scale)
            for part in self.parts
        ]
        return np.hstack(rows)

    def to_plain(self) -> dict[str, Any]:
        """Return the fitted values as plain data."""
        return {
            "charts": [part.chart.to_plain() for part in self.parts],
            "widths": [part.columns.stop - part.columns.start for part in self.parts],
            "center": self.center,
            "axes": self.axes,
        }

    @classmethod
    def from_plain(
        cls, factors: list[Factor], plain: dict[str, Any]
    ) -> "JointComponents":
        """Rebuild the components of a space from the result of `to_plain`."""
        charts = [
            chart_from_plain(factor, plain_chart)
            for factor, plain_chart in zip(factors, plain["charts"], strict=True)
        ]
        parts = _parts(factors, charts, plain["widths"])
        return cls(parts, plain["center"], plain["axes"])


def fit_joint(
    factors: list[Factor],
    charts: Sequence[FactorChart],
    sample: Sample,
    max_scores: int,
) -> JointComponents:
    """Return at most ``max_scores`` principal components of a sample's coordinates."""
    blocks = [
        factor.scale * chart.locate(sample.points[:, factor.columns]).coordinates
        for factor, chart in zip(factors, charts)
    ]
    coordinates = np.hstack(blocks)
    center = sample.shares @ coordinates
    axes = principal_axes(Sample(coordinates - center, sample.weights)).axes

    parts = _parts(factors, charts, widths=[block.shape[1] for block in blocks])
    return JointComponents(parts, center, axes[:max_scores])


def _parts(
    factors: list[Factor], charts: Sequence[FactorChart], widths: list[int]
) -> list[Part]:
    """Give each factor its chart, and as many columns as the chart has coordinates."""
    parts = []
    start = 0
    for factor, chart, width in zip(factors, charts, widths):
        parts.append(Part(factor, chart, slice(start, start + width)))
        start += width
    return parts


class JointDecomposition:
    """The joint scores of rows, and what the scores leave out."""

    def __init__(self, components: JointComponents, rows: NDArray) -> None:
        self._components = components
        self._rows = rows
        self._locations: list[Location] = []
        self._squared_outside = np.zeros(len(rows))
        blocks = []
        for factor, chart, _ in components.parts:
            location = chart.locate(rows[:, factor.columns])
            self._locations.append(location)
            self._squared_outside += (factor.scale * location.outside) ** 2
            blocks.append(factor.scale * location.coordinates)

        self._centered = np.hstack(blocks) - components.center
        self.scores = self._centered @ components.axes.T

    def squared_residuals(self, n_components: int) -> NDArray:
        """Return the squared residuals of the PCA, plus what no chart covers."""
        leading_axes = self._components.axes[:n_components]
        residuals = self._centered - self.scores[:, :n_components] @ leading_axes
        return dot(residuals, residuals) + self._squared_outside

    def log_volumes(self, n_components: int) -> NDArray:
        """Return the sum of the charts' log Jacobians. The PCA changes no volume."""
        return np.sum([location.log_volumes for location in self._locations], axis=0)

    def mean_errors(self, shares: NDArray, max_components: int) -> Iterator[float]:
        """Yield the mean error of the projection with 1, 2, and more scores."""
        variances = shares @ self.scores**2
        for block in chunks(max_components, 1, size=SCORES_PER_ERROR_BLOCK):
            errors = np.zeros(block.stop - block.start)
            for part, location in zip(self._components.parts, self._locations):
                if part.factor.kind is Kind.EUCLIDEAN:
                    errors += self._euclidean_errors(part, variances)[block]
                else:
                    errors += self._curved_errors(part, location, shares, block)
            yield from errors

    def _euclidean_errors(self, part: Part, variances: NDArray) -> NDArray:
        """Return a Euclidean factor's mean error for each number of scores.

        The scores of the fitted points are uncorrelated. So the error is the variance
        that the later scores have within the factor.
        """
        axes = self._components.axes[:, part.columns]
        within = variances * dot(axes, axes)
        from_each_score_on = np.flip(np.cumsum(np.flip(within)))
        return np.append(from_each_score_on[1:], 0.0)

    def _curved_errors(
        self, part: Part, location: Location, shares: NDArray, block: slice
    ) -> NDArray:
        """Return a factor's mean error as each score of a block is added in turn."""
        scale = part.factor.scale
        center = self._components.center[part.columns] / scale
        axes = self._components.axes[:, part.columns] / scale
        earlier = slice(block.start)
        rows = self._rows[:, part.factor.columns]

        errors = np.zeros(len(axes[block]))
        for batch in chunks(len(rows), row_size=axes[block].size):
            steps = self.scores[batch, block, None] * axes[block]
            steps[:, 0] += center + self.scores[batch, earlier] @ axes[earlier]
            projections = np.cumsum(steps, axis=1)
            of_batch = Location(*(field[batch] for field in location))
            distances = part.chart.distances(rows[batch], of_batch, projections)
            errors += shares[batch] @ distances**2
        return scale**2 * errors
