"""The completion of orthonormal vectors, on NumPy arrays."""

from __future__ import annotations

import numpy as np


def complete(rows: np.ndarray) -> np.ndarray:
    """Return a unit vector orthogonal to the given orthonormal rows."""
    axis = np.argmin(np.sum(rows**2, axis=0))
    vector = -rows[:, axis] @ rows
    vector[axis] += 1
    return vector / np.linalg.norm(vector)
