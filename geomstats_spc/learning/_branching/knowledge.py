"""What the user knows of a tree: its root, its tips, labels and times.

`read_knowledge` takes them from the estimator and from ``fit``, and turns all into
labels and times of rows. A root or a tip that is given as a point becomes one more row,
with a label of its own. So every later step finds it at the mean of a label's rows.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._sample import Sample, weighted_ranks
from geomstats_spc.learning._time.reading import check_times, one_a_row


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
    model: Any, geometry: Geometry, data: Sample, labels: Array, times: Array
) -> tuple[Knowledge, Sample]:
    """Check what is known. Return it, and the data with its labels and further rows."""
    codes, names = np.full(data.n_points, np.nan), pd.Index([])
    if labels is not None:
        given = one_a_row(np.asarray(labels, object), (data.n_points,), "labels")
        found, names = pd.factorize(pd.Series(given).where(data.weights > 0), sort=True)
        codes = np.where(found < 0, np.nan, found)
    points: list[NDArray] = []

    def code_of(value: Any, name: str) -> int:
        if np.ndim(value):
            points.append(geometry.check_one(value, name))
            return len(names) + len(points) - 1
        if value not in names:
            raise ValueError(
                f"{name} must hold points of the space, or values of the labels given "
                f"to fit, which are {names.tolist()[:20]}; got {value!r}."
            )
        return int(names.get_loc(value))

    tips = [] if model.tips is None else model.tips
    # A single label or point may stand for a list of one.
    one = isinstance(tips, str) or not np.iterable(tips)
    one = one or (labels is None and np.shape(tips) == tuple(model.space.shape))
    root = () if model.root is None else (code_of(model.root, "root"),)
    ends = tuple(code_of(tip, "tips") for tip in ([tips] if one else tips))
    distinct = len({x.tobytes() for x in points}) == len(points)
    if len({*root, *ends}) < len(root + ends) or not distinct:
        raise ValueError("root and tips must all differ: leave the root out of tips.")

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
