"""Read the ends of a tree, which are its root and its tips, from --root and --tips."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geomstats_spc as spc
from geomstats_spc.geometry._arrays import Array, NDArray, unit
from geomstats_spc.learning._branching.labels import (
    are_numbers,
    find_label,
    format_labels,
)


class End(NamedTuple):
    """A root or a tip."""

    #: The label or the point, as `PrincipalTree` takes it.
    value: Any
    #: A description, for the user, of how the text was interpreted.
    description: str


def read_end(
    text: str, X: Array, *, row_numbers: NDArray, labels: Any, euclidean: bool
) -> End:
    """Return the label or the point that --root, or one of --tips, names.

    The text is tried as a label, as the number of a row, as a latitude and longitude,
    and as a vector, in that order.

    Parameters
    ----------
    text : str
        What the user wrote.
    X : array-like, shape=[n_points, n_coordinates]
        The points.
    row_numbers : ndarray, shape=[n_points]
        The number of each point's row in the file, counted from 1.
    labels : ndarray, shape=[n_points], or None
        The label of each point.
    euclidean : bool
        Whether the space is Euclidean. If not, a vector is scaled to unit length.
    """
    distinct_labels = _distinct_labels(labels)
    label_index = find_label(text, distinct_labels)
    if label_index is not None:
        label = distinct_labels[label_index]
        n_labelled = np.count_nonzero(labels == label)
        return End(label, f"label {label!r}, of {n_labelled} points")

    numbers = _parse_numbers(text)
    if len(numbers) == 1:
        (row_number,) = numbers
        if are_numbers(distinct_labels):
            raise ValueError(
                f"No label is {text}; --labels has {format_labels(distinct_labels)}. "
                "When the labels are numbers, --root and --tips take no row numbers: "
                "give the row's coordinates instead."
            )
        if row_number in row_numbers:
            point_index = int(np.searchsorted(row_numbers, row_number))
            return End(X[point_index], f"the point in row {row_number:.0f}")

    n_coordinates = X.shape[1]
    is_two_sphere = n_coordinates == 3 and not euclidean
    if len(numbers) == 2 and is_two_sphere:
        latitude, longitude = numbers
        point = spc.from_latlon(latitude, longitude)
        return End(point, f"latitude {latitude:g}, longitude {longitude:g}")
    if len(numbers) == n_coordinates:
        vector = np.array(numbers)
        point = vector if euclidean else unit(vector)
        return End(point, f"the point with the coordinates {text}")

    choices = []
    if is_two_sphere:
        choices.append("a latitude and longitude")
    choices.append(f"{n_coordinates} coordinates")
    last_row = row_numbers[-1]
    choices.append(f"the number of a row that holds a point, from 1 to {last_row}")
    if len(distinct_labels) > 0:
        choices.append(f"one of the labels {format_labels(distinct_labels)}")
    raise ValueError(
        f"--root must be {', or '.join(choices)}, and so must each of --tips; "
        f"got {text!r}."
    )


def _distinct_labels(labels: Any) -> pd.Index:
    """Return the distinct labels, or an empty index if ``labels`` is None."""
    if labels is None:
        return pd.Index([])
    return pd.Index(pd.Series(labels).dropna().unique())


def _parse_numbers(text: str) -> list[float]:
    """Return the numbers between commas, or an empty list if any is not a number."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return []
