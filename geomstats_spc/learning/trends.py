"""Smooth trends of features, such as genes, along a curve or the lineages of a tree.

`feature_trends` checks the user's data and lays out the result. The trends are fitted
in ``_trends``.
"""

from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._checks import check_level
from geomstats_spc.learning._trends.features import FeatureTable
from geomstats_spc.learning._trends.fit import N_TREND_POSITIONS, Trend, fit_trends
from geomstats_spc.learning._trends.lineages import points_of_lineages
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree


def feature_trends(
    model: PrincipalCurve | PrincipalTree, X: Array, features: Any, level: float = 0.95
) -> pd.DataFrame:
    """Return the smooth trend of each feature along a curve, or along each lineage.

    For example, the features can be the genes of the cells to which a tree was fitted.
    The first rows of the result then describe the genes that change most clearly.

    A trend is the cubic smoothing spline that `SplineRegression` uses, fitted by least
    squares. Its smoothing is chosen by cross-validation, for each feature and lineage.
    A lineage's trend is fitted to the points that project onto that lineage, so the
    points of a common trunk count in several trends. On a loop, a trend is periodic.

    The order of the features is a ranking, and not a test. The positions were usually
    fitted to the same points, and often to the same features. Even a feature that is
    pure noise can then show a trend, because it helped to place the points. For the
    same reason, the bands do not include the error of the positions.

    Parameters
    ----------
    model : PrincipalCurve or PrincipalTree
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    features : DataFrame, dict, array-like, sparse matrix or AnnData
        Numbers, with a row for each point of ``X`` and a column for each feature. For
        an AnnData, they are its matrix ``X``, named by its ``var_names``. A sparse
        matrix is made dense only a few columns at a time. Values that are NaN or
        infinite are ignored.
    level : float
        The confidence level of the bands, between 0 and 1.

    Returns
    -------
    trends : DataFrame
        Each feature and lineage has up to 100 rows, at evenly spaced positions from the
        lineage's first point to its last. Positions are left out where more than a
        tenth of that range has no points. The columns are:

        - ``feature``: the feature's name, or else the number of its column.
        - ``lineage``: one of ``model.lineage_names_``, or "curve" for a curve. If two
          lineages have the same name, "(1)" and "(2)" are appended.
        - ``position``: the pseudotime on a tree, or the position on a curve.
        - ``trend``: the feature's expected value at that position.
        - ``low``, ``high``: the pointwise confidence band of the trend.
        - ``explained``: the fraction of the feature's variance along the lineage that
          the trend explains on held-out points. Without a trend it is near zero, and
          can be negative.

        The rows are sorted by ``explained``, largest first, and then by position.

    Warns
    -----
    FitWarning
        If a feature has values at fewer than five distinct positions of a lineage. That
        trend is left out.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_tree
    >>> X, truth = make_tree(200, n_tips=3)
    >>> model = PrincipalTree(Hypersphere(dim=2), root=truth[0]).fit(X)
    >>> noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> genes = {"steady": noise[0], "rising": 9 * model.pseudotime_ + noise[1]}
    >>> trends = feature_trends(model, X, genes)
    >>> trends["feature"].unique().tolist()
    ['rising', 'steady']
    """
    check_level(level)
    points = points_of_lineages(model, X)
    table = FeatureTable(features, n_points=len(points.position))
    trends = fit_trends(points, table, level)
    trends.sort(key=lambda trend: -trend.explained)
    return _as_data_frame(trends, table.names, pd.Index(points.names))


def _as_data_frame(
    trends: list[Trend], feature_names: pd.Index, lineage_names: pd.Index
) -> pd.DataFrame:
    """Return a row for each position of each trend, except for those in gaps."""
    has_points = np.array([trend.has_points for trend in trends], dtype=bool)
    has_points = has_points.reshape(len(trends), N_TREND_POSITIONS)
    trend_of_row, _ = np.nonzero(has_points)

    def stacked(arrays: list[NDArray]) -> NDArray:
        return np.asarray(np.reshape(arrays, has_points.shape)[has_points])

    features = np.array([trend.feature for trend in trends], dtype=int)
    lineages = np.array([trend.lineage for trend in trends], dtype=int)
    explained = np.array([trend.explained for trend in trends])
    value = stacked([trend.value for trend in trends])
    radius = stacked([trend.radius for trend in trends])
    return pd.DataFrame(
        {
            "feature": feature_names[features[trend_of_row]],
            "lineage": lineage_names[lineages[trend_of_row]],
            "position": stacked([trend.position for trend in trends]),
            "trend": value,
            "low": value - radius,
            "high": value + radius,
            "explained": explained[trend_of_row],
        }
    )
