"""The circle that fits data on a sphere best.

The estimator checks the user's data, and leaves the search to ``_subspheres``.
"""

from typing import Any

from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry._spaces import geometry_of, round_sphere
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.learning._base import CurveTransformer
from geomstats_spc.learning._plain.principal_nested_spheres import oriented_basis
from geomstats_spc.learning._sample import check_sample, either_weights
from geomstats_spc.learning._subspheres import fit_exact_circle, fit_extrinsic_circle


class PrincipalCircle(CurveTransformer):
    r"""Circle that minimises the sum of squared geodesic distances to the data.

    Position 0 lies opposite the mean of the projected data, so that an arc of data
    is not cut. The circle runs so that the positions are skewed to the right.

    On the 2-sphere, its centre :math:`c` and its radius :math:`r` minimise

    .. math::

        \sum_i w_i (d(x_i, c) - r)^2.

    Parameters
    ----------
    space : Hypersphere
        Sphere of dimension 2 or more.
    method : {"exact", "extrinsic"}
        ``"exact"`` minimises geodesic distances (section 3.2 of [LKO2021]_). Above
        dimension 2 it starts from nested subspheres and then descends on the total
        error. ``"extrinsic"`` cuts the sphere with the plane of the first two
        principal components (section 3.3.1).
    sphere_mode : {"small", "great"}
        Whether the radius is free or pi / 2. The great circle is the best-fitting
        geodesic; unlike that of tangent PCA, it need not pass through the mean.

    Attributes
    ----------
    circle_ : Circle
        The fitted circle.
    center_ : array-like, shape=[dim + 1]
        Its centre on the sphere.
    radius_ : float
        Its geodesic radius, at most pi / 2.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the data to the circle.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle(radius=0.8, noise=0.01)
    >>> round(PrincipalCircle(Hypersphere(dim=2)).fit(X).radius_, 2)
    0.8
    """

    def __init__(
        self, space: Hypersphere, *, method: str = "exact", sphere_mode: str = "small"
    ) -> None:
        self.space = space
        self.method = method
        self.sphere_mode = sphere_mode

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> "PrincipalCircle":
        """Fit the circle.

        Parameters
        ----------
        X : array-like, shape=[n_samples, dim + 1]
            Points of the sphere.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. An integer weight repeats its point.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        self : PrincipalCircle
            The fitted estimator.
        """
        space = round_sphere(self.space)
        geometry, size = geometry_of(space), space.dim + 1
        if size < 3:
            raise ValueError("space must have dimension 2 or more to hold a circle.")
        check_choice(self.method, "method", ("exact", "extrinsic"))
        check_choice(self.sphere_mode, "sphere_mode", ("small", "great"))
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        sample = data.positive().canonical(geometry)

        solve = fit_exact_circle if self.method == "exact" else fit_extrinsic_circle
        fit = solve(sample, self.sphere_mode == "great")
        basis = oriented_basis(fit.frame[1:], sample.points, sample.weights)

        self.circle_ = Circle(space, fit.frame[0], fit.radius, basis)
        self.center_ = self.circle_.center
        self.radius_ = fit.radius
        distance = to_numpy(self.circle_.project(sample.points).dist)
        self.reconstruction_error_ = float(sample.weights @ distance**2)
        self._note_features(X)
        return self

    def _fitted_curve(self) -> Circle:
        return self.circle_
