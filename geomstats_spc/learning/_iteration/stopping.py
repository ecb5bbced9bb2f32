"""When the iteration stops, why, and how it is kept from cycling."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.settings import Settings

#: Iterations before an oscillating error starts to shorten the steps.
UNDAMPED_ITERATIONS = 10
#: The factor by which each oscillation shortens them.
DAMPING = 0.7
#: Distances below this fraction of the curve's length count as an exact fit, which
#: has no relative change to speak of.
EXACT_FIT = 1e-6


class Monitor:
    """Follows the error from one iteration to the next."""

    def __init__(self, weights: NDArray, distance: NDArray, settings: Settings) -> None:
        #: The sum of squared distances at the start and after each iteration.
        self.errors = [float(weights @ distance**2)]
        self.done = False
        #: Why the curve is not final; empty if it converged.
        self.failure = ""
        self._weights, self._distance, self._settings = weights, distance, settings
        self._step, self._change = 1.0, 0.0

    def test(
        self, distance: NDArray, limit: float, length: float, settled: bool
    ) -> None:
        """Take the new distances, of which those over ``limit`` count as that."""
        before, after = (
            self._weights @ np.minimum(values, limit) ** 2
            for values in (self._distance, distance)
        )
        self.errors.append(float(self._weights @ distance**2))
        n_iter, change = len(self.errors) - 1, after - before
        if n_iter > UNDAMPED_ITERATIONS and change * self._change < 0:
            self._step *= DAMPING
        self._distance, self._change = distance, change

        negligible = self._weights.sum() * (EXACT_FIT * length + 1e-12) ** 2
        if abs(change) < self._settings.tol * (before + negligible):
            self.done = True
            if not settled:
                self.failure = (
                    "Some local means did not converge, as their windows are spread "
                    "too widely to have a clear one: try a smaller bandwidth."
                )
        elif n_iter == self._settings.max_iter:
            self.done = True
            self.failure = (
                f"The curve did not converge in {n_iter} iterations: "
                "raise max_iter or tol, or use resample=True."
            )

    def damp(self, chain: Chain, moved: Chain) -> Chain:
        """Go part of the way, once the error has begun to oscillate.

        Points that hop between two parts of the curve make it cycle. Shorter steps
        settle that, and leave the self-consistent curves as they are.
        """
        if self._step == 1 or not self._settings.resample:
            return moved
        between = chain.geometry.between(chain.vertices, moved.vertices, self._step)
        return chain.through(between)
