"""Projection onto a geodesic segment.

`project_to_segment` takes a user's points on any space. It checks them, and hands the
work to the space's geometry.
"""

import numpy as np
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._checks import with_gradient
from geomstats_spc.geometry._plain.arc import project_to_arc
from geomstats_spc.geometry._spaces import RoundSphere, geometry_of


def project_to_segment(
    space: Manifold, point: Array, start: Array, end: Array
) -> Array:
    r"""Return the point of a geodesic segment that is nearest to a point.

    The nearest point is an end, or lies where the logarithm of the point is
    orthogonal to the segment. That is solved with ``space.metric``. The result is
    exact on spheres and under non-positive curvature. In other spaces it is exact for
    points near the segment, and a local minimum for far ones.

    The round sphere has a closed form (section 4.1 of [LKO2021]_), which costs O(dim)
    per point and is differentiable on the autograd and pytorch back ends. Ties go to
    the point closest to ``start``.

    For the geodesic :math:`\gamma` from the start to the end, the result is
    :math:`\gamma(s)` with

    .. math::

        s = \operatorname{arg\,min}_{0 \le s \le 1} d(x, \gamma(s)).

    Parameters
    ----------
    space : Manifold
        Space that holds the points.
    point : array-like, shape=[..., space.shape]
        Point to project.
    start, end : array-like, shape=[..., space.shape]
        Ends of the segment. They may be equal, but one shortest geodesic must join
        them.

    Returns
    -------
    projection : array-like, shape=[..., space.shape]
        Nearest point. The batch axes of the three arguments broadcast.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> sphere = Hypersphere(dim=2)
    >>> project_to_segment(sphere, [0.36, 0.48, 0.8], [1, 0, 0], [0, 1, 0]).tolist()
    ... # doctest: +NUMBER
    [0.6, 0.8, 0.0]
    """
    geometry = geometry_of(space)
    point_rows = geometry.check(point, "point")
    start_rows = geometry.check(start, "start")
    end_rows = geometry.check(end, "end")
    try:
        np.broadcast_shapes(point_rows.shape, start_rows.shape, end_rows.shape)
    except ValueError:
        shapes = [to_numpy(array).shape for array in (point, start, end)]
        raise ValueError(
            f"The shapes of point, start and end do not broadcast: {shapes}."
        ) from None
    geometry.check_joined(start_rows, end_rows)

    if isinstance(geometry, RoundSphere):
        return project_to_arc(
            with_gradient(point, point_rows),
            with_gradient(start, start_rows),
            with_gradient(end, end_rows),
        )
    feet = geometry.project(point_rows, start_rows, end_rows)
    return geometry.export(feet)
