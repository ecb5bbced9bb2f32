"""The choice between two starts, in a fit whose settings are all given.

A median's circle is fitted with and without the sparse points, and a curve with one
fixed end may leave it either way. Such a fit keeps its result from release to release,
so this criterion must not change. No automatic choice uses it.
"""

import numpy as np

from geomstats_spc.geometry._arrays import dot
from geomstats_spc.learning._routes.starts import Start
from geomstats_spc.learning._selection.bandwidth import Candidate, Search
from geomstats_spc.learning._selection.density import position_density, tube_length
from geomstats_spc.learning._selection.folds import Fold


class ReleasedSearch(Search):
    """Held-out likelihood with a density of positions, less three penalties."""

    def evaluate(self, start: Start, bandwidth: float, folds: list[Fold]) -> Candidate:
        """Pool the folds into a candidate."""
        plain, sample = super().evaluate(start, bandwidth, folds), self.table.sample
        distance, shares = self.held_out([fold.dist for fold in folds])
        noise = float(np.sqrt(shares @ distance**2 / self.dim)) + 1e-30
        length = float(np.mean([fold.length for fold in folds]))

        weights = sample.weights * (~self.held | self.held.all())
        weights /= weights.sum(axis=1, keepdims=True)
        position = np.array([fold.position for fold in folds])
        density = position_density(
            position, weights, 1 / dot(weights, weights), start.closed
        )
        cells = (np.arange(density.shape[1]) + 0.5) / density.shape[1]
        along = self.held_out(
            [np.interp(p, cells, d) for p, d in zip(position, density)]
        )[0]
        tubes = [
            tube_length(length, noise, start.closed, at_ends)
            for at_ends in (1.0, density[:, [0, -1]].mean())
        ]
        score = plain.score + shares @ np.log(along) + np.log(tubes[0] / tubes[1])

        length += noise
        relative = length / (self.spread + noise * 1e-9)
        bend = noise * np.mean([fold.turns.sum() for fold in folds]) / length
        penalty = (
            0.3 * np.log(relative) + 0.04 * relative**2 * noise / length + 2.5 * bend**2
        )
        return plain._replace(score=float(score), penalty=float(penalty))
