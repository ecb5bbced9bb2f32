"""The nested subsamples on which large data is fitted, from the smallest up."""

from typing import NamedTuple

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._sample import Sample

#: Routes are compared on at most this many points.
SEARCH_SIZE = 1500
#: The bandwidth is tuned on at most this many, and the iteration first converges there.
TUNING_SIZE = 2**14
#: The iteration then converges on at most this many before it sees all the data.
POOL_SIZE = 2**17
#: In high dimension the pool is limited by its number of coordinates instead.
POOL_VALUES = 2**22


class Subsamples(NamedTuple):
    """Samples of growing size. For small data, all four are the same."""

    search: Sample
    tuning: Sample
    pool: Sample
    full: Sample
    #: Whether ``full`` has the rows of the data as given, and not in canonical order.
    keeps_row_order: bool

    @classmethod
    def draw(
        cls, geometry: Geometry, data: Sample, seed: int, rows: NDArray | None = None
    ) -> "Subsamples":
        """Draw each sample from the next larger one, the pool from some ``rows``."""
        limit = max(SEARCH_SIZE, min(POOL_SIZE, POOL_VALUES // geometry.size))
        pool = (data if rows is None else data.take(rows)).canonical(
            geometry, limit, seed
        )
        tuning = pool.thin(min(TUNING_SIZE, max(SEARCH_SIZE, limit // 2)), seed)
        partial = pool.n_points == limit or rows is not None
        return cls(
            tuning.thin(SEARCH_SIZE, seed),
            tuning,
            pool,
            data if partial else pool,
            partial,
        )

    @property
    def subsampled(self) -> bool:
        """Whether the search sees only some of the points."""
        return self.search.n_points < self.full.n_points
