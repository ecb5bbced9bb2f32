"""Find the position of each point, and the points of each lineage.

A *position* is the result of ``transform``: a fraction of the length of a curve, or the
pseudotime on a tree. A curve is treated as a single lineage.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree

#: The name of the single lineage of a curve.
CURVE_LINEAGE_NAME = "curve"
#: A point projects onto the lineages in which it has its largest share. Shares that
#: differ by less than this fraction are equal, but for rounding errors.
EQUAL_SHARE_TOLERANCE = 1e-6


class LineagePoints(NamedTuple):
    """The positions of the points, and the lineages onto which they project."""

    #: The position of each point, [n_points].
    position: NDArray
    #: Whether each point projects onto each lineage, [n_points, n_lineages].
    is_member: NDArray
    #: The name of each lineage.
    names: list[str]
    #: Whether the single lineage is a closed curve.
    closed: bool


def points_of_lineages(model: Any, X: Array) -> LineagePoints:
    """Project points onto a fitted curve or tree, and assign them to its lineages."""
    if not isinstance(model, PrincipalCurve | PrincipalTree):
        raise TypeError(
            f"Expected a PrincipalCurve or a PrincipalTree, not {type(model).__name__}."
        )
    check_is_fitted(model)
    transformed = to_numpy(model.transform(X))
    if transformed.ndim != 2 or transformed.size == 0:
        raise ValueError("X must have at least one row, with one point in each.")
    position = transformed[:, 0]

    if isinstance(model, PrincipalCurve):
        is_member = np.ones((len(position), 1), bool)
        names = [CURVE_LINEAGE_NAME]
        return LineagePoints(position, is_member, names, model.curve_.closed)

    shares = to_numpy(model.lineage_shares(X))
    largest_shares = shares.max(axis=1, keepdims=True)
    is_member = shares >= (1 - EQUAL_SHARE_TOLERANCE) * largest_shares
    names = _made_distinct(model.lineage_names_)
    return LineagePoints(position, is_member, names, closed=False)


def _made_distinct(names: list[str]) -> list[str]:
    """Append numbers to equal names, such as those of two lineages on one branch."""
    distinct_names = []
    for index, name in enumerate(names):
        if names.count(name) > 1:
            distinct_names.append(f"{name} ({names[: index + 1].count(name)})")
        else:
            distinct_names.append(name)
    return distinct_names
