"""The completion of orthonormal vectors, on NumPy arrays."""

from __future__ import annotations

import numpy as np


def orthogonal_unit_vector(rows: np.ndarray) -> np.ndarray:
    """Return a unit vector, [size], orthogonal to the orthonormal rows, [k, size].

    One coordinate vector is orthogonalised against the rows. The coordinate vector
    furthest from their span is used, to avoid cancellation.
    """
    squared_lengths_in_span = np.sum(rows**2, axis=0)
    coordinate = np.argmin(squared_lengths_in_span)

    # Subtract from the coordinate vector its projection onto the span.
    vector = -rows[:, coordinate] @ rows
    vector[coordinate] += 1
    return vector / np.linalg.norm(vector)
