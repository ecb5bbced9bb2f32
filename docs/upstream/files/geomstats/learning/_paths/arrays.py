"""What the modules of a path share about NumPy arrays."""

from __future__ import annotations

import numpy as np

from geomstats.geometry._arc import TINY as TINY

NDArray = np.ndarray
