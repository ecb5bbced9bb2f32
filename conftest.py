"""Settings for the tests and the docstring examples."""

import os

# Before NumPy loads: test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")
