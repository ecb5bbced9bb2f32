"""Read the user's *hints* for a tree: its root and tips, and any labels and times.

`read_hints` turns all of these into labels and times of the rows of a `Sample`. Each
distinct label gets an integer *code*, starting at 0. A root or a tip that is given as a
point becomes an extra row with its own code. Later steps can then find the root and
each tip in the same way, as the mean of the rows that have its code.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._branching.labels import (
    are_numbers,
    find_label,
    format_labels,
)
from geomstats_spc.learning._core.base import column_names
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._time.reading import check_times, one_per_row
from geomstats_spc.learning.exceptions import FitWarning

#: A tree is guided by at most this many distinct labels. Labels with more values do not
#: describe clusters, and the time to grow a tree through their means rises with the
#: square of their number.
MAX_LABELS = 200


class TreeHints(NamedTuple):
    """The user's hints for a tree. The default is no hints.

    The labels and the times themselves are in ``Sample.labels`` and ``Sample.dated``.
    """

    #: The code of the root, or None if no root was given.
    root: int | None = None
    #: The code of each tip that was given.
    tips: tuple[int, ...] = ()
    #: The label of each given tip as text, or "" for a tip given as a point.
    tip_names: tuple[str, ...] = ()
    #: The number of the user's distinct labels, which have the lowest codes.
    n_labels: int = 0
    #: The root and the tips that were given as points. Their codes start at n_labels.
    points: tuple[NDArray, ...] = ()
    #: Whether ``tips`` was given, even if as an empty list.
    tips_were_given: bool = False
    #: Whether ``labels`` or ``times`` was passed to ``fit``.
    has_labels_or_times: bool = False

    @property
    def ends(self) -> tuple[int, ...]:
        """The code of the root, if it was given, followed by the codes of the tips."""
        if self.root is None:
            return self.tips
        return (self.root, *self.tips)

    @property
    def implies_order(self) -> bool:
        """Whether the user gave tips, labels or times, which imply ordered data."""
        return bool(self.tips) or self.has_labels_or_times

    def point(self, code: int) -> NDArray | None:
        """Return the point that a code stands for, or None if it stands for a label."""
        if code < self.n_labels:
            return None
        return self.points[code - self.n_labels]

    def mask_of_ends(self, sample: Sample) -> NDArray:
        """Return the mask of the rows that belong to the root or to a given tip."""
        if sample.labels is None:
            return np.zeros(sample.n_points, bool)
        return np.isin(sample.labels, self.ends)

    def without_points(self, sample: Sample) -> Sample:
        """Return a sample without the rows that were added for the given points."""
        if sample.labels is None:
            return sample
        was_added = sample.labels >= self.n_labels
        return sample.where(~was_added)


class HintedData(NamedTuple):
    """The user's hints, and the data to which they refer."""

    hints: TreeHints
    #: The data with its codes and times, and then one row for each of ``hints.points``.
    sample: Sample


class _CodedLabels(NamedTuple):
    """The user's labels as numbers."""

    #: The code of each row, or NaN if it has no label or no weight, [n_points].
    codes: NDArray
    #: The distinct labels, in the order of their codes.
    names: pd.Index


def center_of_label(geometry: Geometry, sample: Sample, code: int) -> NDArray:
    """Return the Frechet mean of the rows with the given label code."""
    members = sample.take(np.asarray(sample.labels == code))
    if members.n_points > 1:
        return geometry.center(members.points, members.shares)
    return np.asarray(members.points[0])


def read_hints(
    geometry: Geometry,
    data: Sample,
    *,
    root: Any,
    tips: Any,
    labels: Array,
    times: Array,
    point_shape: tuple[int, ...],
    columns: list[str],
) -> HintedData:
    """Check the user's hints, and return them with the data to which they refer.

    Parameters
    ----------
    geometry : Geometry
        Used to validate a root or tips that are given as points.
    data : Sample
        All rows of X, including rows of weight zero.
    root, tips, labels, times
        As documented in `PrincipalTree` and its ``fit``.
    point_shape : tuple of int
        Shape of one point as the user writes it.
    columns : list of str
        Column names of X, or an empty list.
    """
    codes, names = _encode_labels(labels, data)
    points: list[NDArray] = []

    def code_of(value: Any, argument: str) -> int:
        """Return the code of a label, or add a point and return its new code."""
        if np.ndim(value) == 0:
            return _code_of_label(value, names, argument)
        points.append(geometry.check_one(value, argument))
        return len(names) + len(points) - 1

    root_code = None if root is None else code_of(root, "root")
    separate_tips = _split_tips(tips, point_shape, names, columns)
    tip_codes = tuple(code_of(tip, "tips") for tip in separate_tips)
    hints = TreeHints(
        root=root_code,
        tips=tip_codes,
        tip_names=tuple(_name_of_code(code, names) for code in tip_codes),
        n_labels=len(names),
        points=tuple(points),
        tips_were_given=tips is not None,
        has_labels_or_times=labels is not None or times is not None,
    )
    _check_that_ends_differ(hints)

    if len(names) > MAX_LABELS:
        warnings.warn(
            f"labels has {len(names)} distinct values, and a tree can use at most "
            f"{MAX_LABELS}, so all but those of root and tips were ignored. Pass "
            "clusters or cell types as labels, and a quantity that rises along the "
            "tree as times.",
            FitWarning,
            stacklevel=3,
        )
        codes = np.where(np.isin(codes, hints.ends), codes, np.nan)
    return HintedData(hints, _add_hints_to_data(data, hints, codes, times))


def _encode_labels(labels: Array, data: Sample) -> _CodedLabels:
    """Return the code of each row's label, and the distinct labels in sorted order."""
    if labels is None:
        return _CodedLabels(np.full(data.n_points, np.nan), pd.Index([]))
    values = one_per_row(np.asarray(labels, object), (data.n_points,), "labels")
    # Rows of weight zero are not fitted, so their labels are ignored.
    weighted_values = pd.Series(values).where(data.weights > 0)
    indices, names = pd.factorize(weighted_values, sort=True)
    codes = np.where(indices < 0, np.nan, indices)
    return _CodedLabels(codes, names)


def _name_of_code(code: int, names: pd.Index) -> str:
    """Return the label of a code as text, or "" if the code belongs to a point."""
    if code < len(names):
        return str(names[code])
    return ""


def _check_that_ends_differ(hints: TreeHints) -> None:
    """Raise an error if a label or a point occurs twice among the root and the tips."""
    distinct_points = {point.tobytes() for point in hints.points}
    repeats_a_point = len(distinct_points) < len(hints.points)
    repeats_a_label = len(set(hints.ends)) < len(hints.ends)
    if repeats_a_point or repeats_a_label:
        raise ValueError("root and tips must all differ: leave the root out of tips.")


def _add_hints_to_data(
    data: Sample, hints: TreeHints, codes: NDArray, times: Array
) -> Sample:
    """Return the data with its codes and times, and a row for each given point.

    ``codes`` has the label code of each row, or NaN. ``times`` is the user's argument,
    and is stored as ranks. An added row has the mean weight and no time.
    """
    n_added = len(hints.points)
    time_ranks = None
    if times is not None:
        checked_times = check_times(times, data.weights)
        ranks_of_data = weighted_ranks(checked_times.values, data.weights)
        time_ranks = np.append(ranks_of_data, np.full(n_added, np.nan))

    points = data.points
    weights = data.weights
    if n_added > 0:
        points = np.vstack([points, *hints.points])
        weights = np.append(weights, np.full(n_added, weights.mean()))

    all_codes = np.append(codes, hints.n_labels + np.arange(n_added))
    if np.isnan(all_codes).all():
        return Sample(points, weights, dated=time_ranks)
    return Sample(points, weights, dated=time_ranks, labels=all_codes)


def _code_of_label(value: Any, names: pd.Index, argument: str) -> int:
    """Return the code of a label. ``argument`` is "root" or "tips", for the errors."""
    is_tensor = hasattr(value, "detach")
    if isinstance(value, np.ndarray) or is_tensor:
        value = value.item()
    code = find_label(value, names)
    if code is not None:
        return code
    if len(names) > 0:
        raise ValueError(
            f"{argument} must hold points of the space, or values of the labels given "
            f"to fit, which are {format_labels(names)}; got {value!r}. A single "
            "point as a tip goes in a list of its own, as in tips=[point]."
        )
    raise ValueError(
        f"{argument} must hold points of the space, or values of the labels given to "
        f"fit; got {value!r}, and no labels. Pass labels by name, as in "
        "fit(X, labels=...), since the second argument, y, is ignored. The point in "
        "row i is X[i]."
    )


def _split_tips(
    tips: Any, point_shape: tuple[int, ...], names: pd.Index, columns: list[str]
) -> list[Any]:
    """Return the tips as a list. A single label or point stands for a list of one."""
    if tips is None:
        return []
    if isinstance(tips, pd.DataFrame):
        return _tips_of_dataframe(tips, point_shape, columns)
    if isinstance(tips, str) or not np.iterable(tips):
        return [tips]
    items = list(tips)
    if _is_one_point(items, point_shape, names):
        return [np.array(items)]
    return items


def _tips_of_dataframe(
    table: pd.DataFrame, point_shape: tuple[int, ...], columns: list[str]
) -> list[Any]:
    """Return the label or the point in each row of a table.

    If the table has the same ``columns`` as X, they are read in the order of X.
    """
    if columns and sorted(column_names(table)) == sorted(columns):
        table = table[columns]
    holds_labels = len(table.columns) == 1 and point_shape != (1,)
    if holds_labels:
        return list(table.iloc[:, 0])
    return list(table.to_numpy())


def _is_one_point(
    items: list[Any], point_shape: tuple[int, ...], names: pd.Index
) -> bool:
    """Return whether a list is the coordinates of one point, not several tips."""
    if len(items) != point_shape[0]:
        return False
    if any(np.shape(item) != point_shape[1:] for item in items):
        return False
    values = np.array([to_numpy(item) for item in items])
    is_numeric = values.dtype.kind in "fiu"
    if not is_numeric:
        return False

    # The list has the form of a point. It can also be a list of labels only if points
    # are vectors and the labels are numbers.
    if len(point_shape) > 1 or not are_numbers(names):
        return True
    codes = [find_label(value, names) for value in values.tolist()]
    if None in codes:
        # Integers are more likely to be labels with a typo than coordinates.
        has_fractions = np.any(values % 1 != 0)
        return bool(has_fractions)

    # Every value is a label. But if the values are floats and the labels are not, the
    # user may still have meant a point.
    if values.dtype.kind == "f" and names.inferred_type != "floating":
        warnings.warn(
            f"tips={values.tolist()} was read as labels. If it is one point, put it in "
            "a list of its own, as in tips=[point].",
            FitWarning,
            stacklevel=5,
        )
    return False
