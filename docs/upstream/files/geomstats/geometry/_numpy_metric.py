"""Conversions between the backend's arrays and the segment solver's."""

import numpy as np

import geomstats.backend as gs
from geomstats.geometry._segment import SegmentSolver


def to_numpy(array):
    """Convert an array of any backend, or a list, to a NumPy array of floats."""
    array = np.asarray(gs.to_numpy(array) if gs.is_array(array) else array)
    if np.iscomplexobj(array):
        raise ValueError("Complex manifolds are not supported.")
    if not np.isfinite(array).all():
        raise ValueError("A point, or a result of the metric, has NaN or infinity.")
    return array.astype(float)


def from_numpy(array):
    """Convert a NumPy array to the backend's default type."""
    return gs.cast(gs.from_numpy(np.array(array)), gs.get_default_dtype())


class _NumpyMetric:
    """Metric whose methods take and return NumPy arrays."""

    def __init__(self, metric):
        self._metric = metric

    def __getattr__(self, name):
        method = getattr(self._metric, name)
        return lambda *arrays: to_numpy(method(*map(from_numpy, arrays)))


class BackendSegmentSolver(SegmentSolver):
    """Segment solver that calls the metric in the active backend."""

    @property
    def metric(self):
        """Metric of the space, on NumPy arrays."""
        return _NumpyMetric(self.space.metric)
