"""An alias of `PointTable`, so that old pickles can be loaded.

Releases up to 0.4.0 defined the class in this module, and a pickle looks a class up by
the name of the module that defined it.
"""

from geomstats_spc.io import PointTable

__all__ = ["PointTable"]
