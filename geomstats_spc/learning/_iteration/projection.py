"""The projection step, which gives each point its position on the curve."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.means import Means
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._sample import Sample


@dataclass(frozen=True)
class ProjectionStep:
    """Projects onto the whole curve. A subclass may keep each point to a part of it."""

    #: "exact", "vertex", or "rough", which is only good enough to rank curves.
    method: str = "exact"
    #: Whether `allowed_share` can be below 1.
    constrained: ClassVar[bool] = False

    def __call__(self, chain: Chain, sample: Sample) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each point's projection."""
        methods = {
            "exact": chain.locate,
            "vertex": chain.locate_vertex,
            "rough": chain.locate_roughly,
        }
        return methods[self.method](sample.points)

    def carry_over(self, moved: Chain, windows: Windows, means: Means) -> Chain:
        """Return the curve through the new means, with any constraints updated."""
        return moved

    def allowed_share(self, chain: Chain, sample: Sample, margin: float) -> NDArray:
        """Return the share of the curve open to each point, with a margin of length."""
        return np.ones(sample.n_points)
