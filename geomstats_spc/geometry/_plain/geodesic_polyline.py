"""Geodesic segments and polylines, and the projection of points onto them.

The function and the class here take and return arrays of geomstats' active back end.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import geomstats.backend as gs
from geomstats.errors import check_integer, check_point_shape
from numpy import ndarray

from geomstats_spc.geometry._plain.numpy_metric import (
    BackendSegmentSolver,
    from_numpy,
    to_numpy,
)
from geomstats_spc.geometry._plain.polyline import Polyline, Projection


def project_to_segment(space: Any, point: Any, start_point: Any, end_point: Any) -> Any:
    """Compute the point of a geodesic segment that is nearest to a point.

    If the metric has a method ``project_to_segment``, as the hypersphere's metric does,
    this closed form is used. Otherwise the nearest point is found as the root of the
    inner product of the logarithm with the segment's velocity, with about ten calls of
    the metric for the whole batch.

    Parameters
    ----------
    space : Manifold
        Equipped real manifold.
    point : array-like, shape=[..., *space.shape]
        Point to project.
    start_point : array-like, shape=[..., *space.shape]
        First end of the segment.
    end_point : array-like, shape=[..., *space.shape]
        Second end of the segment. A single shortest geodesic must join the ends.

    Returns
    -------
    projection : array-like, shape=[..., *space.shape]
        Nearest point of the segment.

    See Also
    --------
    GeodesicPolyline : Projection onto a curve of many segments.

    Notes
    -----
    The result is the global minimum on the hypersphere and under non-positive
    curvature. Elsewhere that holds for points near the segment. Only a closed
    form supports automatic differentiation.

    References
    ----------
    .. [LKO2021] Lee, Kim, Oh. "Spherical Principal Curves."
        IEEE Transactions on Pattern Analysis and Machine Intelligence 43, 2021.
    """
    if hasattr(space.metric, "project_to_segment"):
        return space.metric.project_to_segment(point, start_point, end_point)
    solver = BackendSegmentSolver(space)
    foot = solver.project(to_numpy(point), to_numpy(start_point), to_numpy(end_point))
    return from_numpy(foot)


class GeodesicPolyline:
    """Curve that joins points of a manifold by their shortest geodesics.

    A position is a fraction of the curve's length, in [0, 1]. Positions outside [0, 1]
    wrap around on a closed curve, and are clipped on an open curve.

    Parameters
    ----------
    space : Manifold
        Equipped real manifold.
    vertices : array-like, shape=[n_vertices, *space.shape]
        At least two points. A single shortest geodesic must join each to the next.
    closed : bool
        Whether the last vertex joins the first, which is then not repeated.
        Optional, default: False.

    See Also
    --------
    project_to_segment : Projection onto a single segment.

    Notes
    -----
    The methods take and return arrays of any backend, but do not support
    automatic differentiation.

    References
    ----------
    Section 4.1 of [LKO2021]_.
    """

    def __init__(self, space: Any, vertices: Any, closed: bool = False) -> None:
        rows = to_numpy(vertices)
        if rows.shape[1:] != space.shape or len(rows) < 2:
            raise ValueError(
                f"vertices must hold at least 2 points of shape {space.shape}; "
                f"got shape {rows.shape}."
            )
        self.space = space
        self._polyline = Polyline(BackendSegmentSolver(space), rows, closed)

    @property
    def vertices(self) -> Any:
        """Vertices, array-like, shape=[n_vertices, *space.shape]."""
        return from_numpy(self._polyline.vertices)

    @property
    def closed(self) -> bool:
        """Whether the last vertex joins the first."""
        return self._polyline.closed

    @property
    def length(self) -> float:
        """Sum of the lengths of the segments."""
        return self._polyline.length

    def __call__(self, position: Any) -> Any:
        """Compute the point at a position.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fraction of the length.

        Returns
        -------
        point : array-like, shape=[..., *space.shape]
            Point of the curve.
        """
        return self._at_positions(self._polyline, position)

    def tangent(self, position: Any) -> Any:
        """Compute the unit tangent vector at a position.

        At a vertex, this is the tangent of the segment that leaves the vertex.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fraction of the length.

        Returns
        -------
        tangent_vec : array-like, shape=[..., *space.shape]
            Unit tangent vector at the point of the curve.
        """
        return self._at_positions(self._polyline.tangent, position)

    def project(self, point: Any) -> Projection:
        """Compute the point of the curve that is nearest to a point.

        The triangle inequality rules out most segments, and the others are searched
        as in `project_to_segment`. For n vertices, a point costs at most O(n)
        distances, and typically far fewer if it is near a smooth curve.

        Parameters
        ----------
        point : array-like, shape=[..., *space.shape]
            Point to project.

        Returns
        -------
        point : array-like, shape=[..., *space.shape]
            Nearest point of the curve. Ties go to the smallest position.
        position : array-like, shape=[...]
            Position of the nearest point.
        dist : array-like, shape=[...]
            Distance to the nearest point. The three results form a named tuple.
        """
        point = to_numpy(point)
        check_point_shape(point, self.space)
        batch_shape = tuple(point.shape[: -self.space.point_ndim])
        rows = point.reshape(-1, *self.space.shape)
        located = self._polyline.locate(rows)
        position = from_numpy(located.position.reshape(batch_shape))
        dist = from_numpy(located.dist.reshape(batch_shape))
        return Projection(self(position), position, dist)

    def resample(self, n_vertices: int) -> GeodesicPolyline:
        """Compute the polyline through equally spaced points of this curve.

        Parameters
        ----------
        n_vertices : int
            Number of vertices.

        Returns
        -------
        polyline : GeodesicPolyline
            It has the same ``closed`` and the same first vertex as this curve.
        """
        check_integer(n_vertices, "n_vertices")
        if n_vertices < 2:
            raise ValueError(f"n_vertices must be at least 2; got {n_vertices}.")
        vertices = self._polyline.resample(n_vertices).vertices
        return GeodesicPolyline(self.space, vertices, self.closed)

    def reverse(self) -> GeodesicPolyline:
        """Compute the polyline that runs backwards.

        Returns
        -------
        polyline : GeodesicPolyline
            Its position t is the position 1 - t of this curve.
        """
        vertices = self._polyline.reverse().vertices
        return GeodesicPolyline(self.space, vertices, self.closed)

    def _at_positions(
        self, function: Callable[[ndarray], ndarray], position: Any
    ) -> Any:
        """Apply a function of a flat batch of positions to a batch of any shape."""
        position = to_numpy(position)
        values = from_numpy(function(position.ravel()))
        return gs.reshape(values, position.shape + self.space.shape)
