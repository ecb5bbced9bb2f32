"""What the user knows of a tree: its root, its tips, labels and times.

`read_knowledge` takes them from the estimator and from ``fit``, and turns all into
labels and times of rows. A root or a tip that is given as a point becomes one more row,
with a label of its own. So every later step finds it at the mean of a label's rows.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._branching.labels import are_numbers, find_label, listed
from geomstats_spc.learning._core.base import column_names
from geomstats_spc.learning._core.sample import Sample, weighted_ranks
from geomstats_spc.learning._time.reading import check_times, one_a_row
from geomstats_spc.learning.exceptions import FitWarning

#: A tree is guided by at most this many distinct labels. More are no clusters, and the
#: time to grow a tree through their means rises with the square of their number.
MOST_LABELS = 200


class Knowledge(NamedTuple):
    """The codes, in ``Sample.labels``, of the root and of the known tips."""

    root: tuple[int, ...] = ()
    tips: tuple[int, ...] = ()
    #: The number of the user's labels. Higher codes stand for these ``points``.
    n_labels: int = 0
    points: tuple[NDArray, ...] = ()
    #: What to call each known tip: its label, or "" for a point.
    names: tuple[str, ...] = ()

    @property
    def ends(self) -> tuple[int, ...]:
        """The root, if it is known, and then the tips."""
        return self.root + self.tips

    def point(self, code: int) -> NDArray | None:
        """Return the point that a code stands for; None for a label of the user's."""
        return self.points[code - self.n_labels] if code >= self.n_labels else None

    def at_ends(self, sample: Sample) -> NDArray:
        """Tell which rows belong to the root or to a known tip."""
        labels = -sample.weights if sample.labels is None else sample.labels
        return np.isin(labels, self.ends)


def read_knowledge(
    model: Any,
    geometry: Geometry,
    data: Sample,
    labels: Array,
    times: Array,
    columns: list[str],
) -> tuple[Knowledge, Sample]:
    """Check what is known. Return it, and the data with its labels and further rows.

    ``columns`` has the names of the columns of X, if it had any.
    """
    codes = np.full(data.n_points, np.nan)
    names = pd.Index([])
    if labels is not None:
        given = one_a_row(np.asarray(labels, object), (data.n_points,), "labels")
        found, names = pd.factorize(pd.Series(given).where(data.weights > 0), sort=True)
        codes = np.where(found < 0, np.nan, found)
    points: list[NDArray] = []

    def code_of(value: Any, name: str) -> int:
        if np.ndim(value):
            points.append(geometry.check_one(value, name))
            return len(names) + len(points) - 1
        return _code_of_label(value, names, name)

    root = () if model.root is None else (code_of(model.root, "root"),)
    tips = _as_list(model.tips, tuple(model.space.shape), names, columns)
    ends = tuple(code_of(tip, "tips") for tip in tips)
    distinct = len({x.tobytes() for x in points}) == len(points)
    if len({*root, *ends}) < len(root + ends) or not distinct:
        raise ValueError("root and tips must all differ: leave the root out of tips.")
    if len(names) > MOST_LABELS:
        warnings.warn(
            f"labels has {len(names)} distinct values, and a tree can use at most "
            f"{MOST_LABELS}, so all but those of root and tips were ignored. Give "
            "clusters or cell types there, and a quantity that rises as times.",
            FitWarning,
            stacklevel=3,
        )
        codes = np.where(np.isin(codes, root + ends), codes, np.nan)

    count, dated = len(points), None
    if times is not None:
        dated = weighted_ranks(check_times(times, data.weights).values, data.weights)
        dated = np.append(dated, np.full(count, np.nan))
    if points:
        weights = np.append(data.weights, np.full(count, data.weights.mean()))
        data = Sample(np.vstack([data.points, *points]), weights)
    codes = np.append(codes, len(names) + np.arange(count))
    data = data._replace(dated=dated, labels=None if np.isnan(codes).all() else codes)
    called = tuple(str(names[code]) if code < len(names) else "" for code in ends)
    return Knowledge(root, ends, len(names), tuple(points), called), data


def _code_of_label(value: Any, names: pd.Index, name: str) -> int:
    """Return the index of the label that the root or a tip names."""
    if isinstance(value, np.ndarray) or hasattr(value, "detach"):
        value = value.item()
    code = find_label(value, names)
    if code is not None:
        return code
    if len(names):
        raise ValueError(
            f"{name} must hold points of the space, or values of the labels given to "
            f"fit, which are {listed(names)}; got {value!r}. A single point as a tip "
            "goes in a list of its own, as in tips=[point]."
        )
    raise ValueError(
        f"{name} must hold points of the space, or values of the labels given to fit; "
        f"got {value!r}, and no labels. Pass those by name, as in fit(X, labels=...), "
        "since the second argument, y, is ignored. The point in row i is X[i]."
    )


def _as_list(
    tips: Any, shape: tuple[int, ...], names: pd.Index, columns: list[str]
) -> list[Any]:
    """Return the tips one by one. A single label or point stands for a list of one."""
    if tips is None:
        return []
    if isinstance(tips, pd.DataFrame):
        if columns and sorted(column_names(tips)) == sorted(columns):
            tips = tips[columns]
        holds_labels = tips.shape[1] == 1 and shape != (1,)
        return list(tips.iloc[:, 0] if holds_labels else tips.to_numpy())
    if isinstance(tips, str) or not np.iterable(tips):
        return [tips]
    tips = list(tips)
    return [np.array(tips)] if _is_one_point(tips, shape, names) else tips


def _is_one_point(tips: list[Any], shape: tuple[int, ...], names: pd.Index) -> bool:
    """Tell whether a list holds the coordinates of one point, and not several tips."""
    if len(tips) != shape[0] or any(np.shape(tip) != shape[1:] for tip in tips):
        return False
    values = np.array([to_numpy(tip) for tip in tips])
    if values.dtype.kind not in "fiu":
        return False
    if len(shape) > 1 or not are_numbers(names):
        return True
    if not all(find_label(value, names) is not None for value in values.tolist()):
        # Whole numbers are more likely to be labels, of which one is mistyped.
        return bool(np.any(values % 1))
    if values.dtype.kind == "f" and names.inferred_type != "floating":
        warnings.warn(
            f"tips={values.tolist()} was read as labels. If it is one point, put it in "
            "a list of its own, as in tips=[point].",
            FitWarning,
            stacklevel=5,
        )
    return False
