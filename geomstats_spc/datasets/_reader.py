"""Where releases up to 0.4.0 defined `PointTable`. Their pickles of tables name it."""

from geomstats_spc.io import PointTable

__all__ = ["PointTable"]
