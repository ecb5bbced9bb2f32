"""Read the root and the tips of a tree from the text of --root and --tips."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geomstats_spc as spc
from geomstats_spc.geometry._arrays import Array, NDArray, unit
from geomstats_spc.learning._branching.labels import are_numbers, find_label, listed


class End(NamedTuple):
    """A root or a tip as `PrincipalTree` takes it, and how its text was read."""

    value: Any
    description: str


def read_end(text: str, X: Array, rows: NDArray, labels: Any, flat: bool) -> End:
    """Return the label or the point that --root, or one of --tips, names.

    ``rows`` has the number of each point's row in the file, counted from 1. ``labels``
    has each point's label, or is None. ``flat`` says that the space is Euclidean.
    """
    names = pd.Index([] if labels is None else pd.Series(labels).dropna().unique())
    index = find_label(text, names)
    if index is not None:
        count = np.count_nonzero(labels == names[index])
        return End(names[index], f"label {names[index]!r}, of {count} points")

    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    takes_degrees = X.shape[1] == 3 and not flat
    if len(numbers) == 1 and are_numbers(names):
        raise ValueError(
            f"No label is {text}; --labels has {listed(names)}. Beside labels that are "
            "numbers, --root and --tips take no row numbers: give the row's "
            "coordinates."
        )
    if len(numbers) == 1 and numbers[0] in rows:
        point = X[int(np.searchsorted(rows, numbers[0]))]
        return End(point, f"the point in row {numbers[0]:.0f}")
    if len(numbers) == 2 and takes_degrees:
        latitude, longitude = numbers
        description = f"latitude {latitude:g}, longitude {longitude:g}"
        return End(spc.from_latlon(latitude, longitude), description)
    if len(numbers) == X.shape[1]:
        point = np.array(numbers) if flat else unit(np.array(numbers))
        return End(point, f"the point with the coordinates {text}")

    choices = [
        f"{X.shape[1]} coordinates",
        f"the number of a row that holds a point, from 1 to {rows[-1]}",
    ]
    if takes_degrees:
        choices.insert(0, "a latitude and longitude")
    if len(names):
        choices.append(f"one of the labels {listed(names)}")
    raise ValueError(
        f"--root must be {', or '.join(choices)}, and so must each of --tips; "
        f"got {text!r}."
    )
