"""What a bootstrap draws: points, whole groups, or blocks of time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._sample import Sample

#: A block is this many times as long as the residuals' memory. Its two ends still
#: share some with the next, which a longer block would make up for only by being rare.
BLOCK_MEMORIES = 2.0
#: There are at least this many blocks, and this many in the average half of a window.
#: On a track that is travelled once, longer ones would leave holes in the curve.
LEAST_BLOCKS, BLOCKS_A_WINDOW = 8, 3


class ResamplingUnits(NamedTuple):
    """The parts of a sample that are independent of each other."""

    #: The unit of each row, and how many observations each unit stands for.
    label: NDArray
    counts: NDArray
    #: The fewest units that a window is taken to hold.
    least: int
    #: Whether a unit is many points.
    clustered: bool

    @classmethod
    def of(
        cls, sample: Sample, chain: Chain, position: NDArray, width: float
    ) -> "ResamplingUnits":
        """Return the groups if there are any, or else blocks if there are times.

        ``width`` is the half-width of the windows, as a fraction of the curve.
        """
        labels = sample.groups
        if labels is None and sample.progress is not None:
            labels = _blocks(sample, sample.progress, chain, position, width)
        if labels is not None:
            index = pd.factorize(labels)[0]
            count = index.max() + 1
            return cls(
                index, np.ones(count), int(np.clip(count, 2, 3)), count < len(index)
            )
        weights = sample.weights
        whole = np.all(weights % 1 == 0) and weights.sum() < 2**53
        return cls(
            np.arange(len(weights)),
            weights if whole else np.ones(len(weights)),
            3,
            False,
        )

    def draw(self, sample: Sample, seed: list[int]) -> NDArray:
        """Return the rows' weights in one resample."""
        total = self.counts.sum()
        drawn = np.random.default_rng(seed).multinomial(int(total), self.counts / total)
        return sample.weights * drawn[self.label] / self.counts[self.label]

    def effective_number(self, weights: NDArray) -> float:
        """Return Kish's effective number of observations, under weights of the rows."""
        mass = np.bincount(self.label, weights)
        return max(mass.sum() ** 2 / (mass**2 @ (1 / self.counts) + TINY), self.least)


def _blocks(
    sample: Sample, progress: NDArray, chain: Chain, position: NDArray, width: float
) -> NDArray:
    """Label runs of rows in time. A row without a time stands alone."""
    order = np.argsort(progress, kind="stable")[: np.count_nonzero(~np.isnan(progress))]
    residuals = chain.geometry.log(sample.points[order], chain(position[order]))
    length = min(BLOCK_MEMORIES * (_memory(residuals) - 1), len(order) / LEAST_BLOCKS)
    window = np.floor(position[order] / width)
    while length > 1:
        pairs = np.unique([window, np.arange(len(order)) // length], axis=1)
        if pairs.shape[1] >= BLOCKS_A_WINDOW * len(np.unique(window)):
            break
        length /= 1.5
    labels = -1 - np.arange(sample.n_points)
    labels[order] = np.arange(len(order)) // max(length, 1)
    return labels


def _memory(series: NDArray) -> float:
    """Return the sum of the autocorrelations, as far as they stay positive.

    That is how many rows of the series are worth one independent row.
    """
    power = np.sum(np.abs(np.fft.rfft(series, 2 * len(series), axis=0)) ** 2, axis=1)
    covariance = np.fft.irfft(power)[: len(series) + 1]
    last = np.argmax(np.append(covariance, 0) <= 0)
    return float(1 + 2 * covariance[1:last].sum() / (covariance[0] + TINY))
