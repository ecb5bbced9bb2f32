"""Conversions between NumPy arrays and the arrays of geomstats' back end.

The searches work on NumPy arrays, while a metric takes arrays of the active back end.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import geomstats.backend as gs
import numpy as np
from numpy import ndarray

from geomstats_spc.geometry._plain.segment import SegmentSolver


def to_numpy(array: Any) -> ndarray:
    """Convert an array of any back end, or a list, to a NumPy array of floats."""
    if gs.is_array(array):
        array = gs.to_numpy(array)
    values = np.asarray(array)
    if np.iscomplexobj(values):
        raise ValueError("Complex manifolds are not supported.")
    if not np.isfinite(values).all():
        raise ValueError("A point, or a result of the metric, has NaN or infinity.")
    return values.astype(float)


def from_numpy(array: Any) -> Any:
    """Convert a NumPy array to an array of the back end, in its default type."""
    converted = gs.from_numpy(np.array(array))
    return gs.cast(converted, gs.get_default_dtype())


class NumpyMetric:
    """Wraps a metric so that its methods take and return NumPy arrays."""

    def __init__(self, metric: Any) -> None:
        self._metric = metric

    def __getattr__(self, name: str) -> Callable[..., ndarray]:
        """Return the metric's method of that name, with conversions around it."""
        method = getattr(self._metric, name)

        def method_on_numpy(*arrays: ndarray) -> ndarray:
            arguments = [from_numpy(array) for array in arrays]
            return to_numpy(method(*arguments))

        return method_on_numpy


class BackendSegmentSolver(SegmentSolver):
    """Segment solver that calls the metric in the active back end."""

    @property
    def metric(self) -> NumpyMetric:
        """The metric of the space, on NumPy arrays."""
        return NumpyMetric(self.space.metric)
