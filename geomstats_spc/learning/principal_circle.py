"""The circle that fits data on a sphere best, or the cone that fits axes.

The estimator checks the user's data, and leaves the search to ``_subspheres``. For
axes, ``_cones`` first chooses an end of each.
"""

import warnings
from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._checks import check_choice, check_level, check_number
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle, circle_space
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.learning._core.base import (
    CurveTransformer,
    check_names,
    column_names,
)
from geomstats_spc.learning._core.sample import Sample, check_sample, either_weights
from geomstats_spc.learning._inference.units import (
    check_fitted_data,
    weights_are_counts,
)
from geomstats_spc.learning._plain.nested_scores import oriented_basis
from geomstats_spc.learning._subspheres.cones import choose_ends
from geomstats_spc.learning._subspheres.fits import (
    fit_exact_circle,
    fit_extrinsic_circle,
    prefers_small_circle,
)
from geomstats_spc.learning._time.reading import check_groups
from geomstats_spc.learning.confidence import ConfidenceRegion, confidence_region
from geomstats_spc.learning.exceptions import FitWarning

#: Data is taken for the fitted data if its root mean square distance from the circle is
#: the same to within this share, or to within this angle, as after rounding to float32.
SAME_RMS = 1e-3
ROUNDED_ANGLE = 1e-6


class PrincipalCircle(CurveTransformer):
    r"""Circle that minimises the sum of squared geodesic distances to the data.

    Position 0 lies opposite the mean of the projected data, so that an arc of data
    is not cut. The circle runs so that the positions are skewed to the right.

    On the 2-sphere, its centre :math:`c` and its radius :math:`r` minimise

    .. math::

        \sum_i w_i (d(x_i, c) - r)^2.

    On ``ProjectiveSpace(2)`` the distance is that between axes, so their signs do not
    matter. A cone of nearly 90 degrees would fit both sides of the noise round any arc.
    It is therefore taken only if it gains more than that explains.

    Parameters
    ----------
    space : Hypersphere or ProjectiveSpace
        Sphere of dimension 2 or more, or ``ProjectiveSpace(2)`` for axes.
    method : {"exact", "extrinsic"}
        ``"exact"`` minimises geodesic distances (section 3.2 of [LKO2021]_). Above
        dimension 2 it starts from nested subspheres and then descends on the total
        error. ``"extrinsic"`` cuts the sphere with the plane of the first two
        principal components (section 3.3.1).
    sphere_mode : {"small", "great", "adaptive"}
        Whether the radius is free or pi / 2. The great circle is the best-fitting
        geodesic; unlike that of tangent PCA, it need not pass through the mean.
        ``"adaptive"`` keeps it unless the tests of `PrincipalNestedSpheres` find a
        small circle. Use that for a fold, which may be cylindrical or conical.
    alpha : float
        Significance level of those tests.

    Attributes
    ----------
    circle_ : Circle
        The fitted circle.
    center_ : array-like, shape=[dim + 1]
        Its centre on the sphere.
    radius_ : float
        Its geodesic radius, at most pi / 2.
    p_value_ : float or None
        With ``"adaptive"``, the p-value of the great circle against a small one, for
        independent Gaussian noise. A small circle that is merely drawn round a blob is
        refused whatever its p-value, and so is a cone within the noise of 90 degrees.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the data to the circle.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle(radius=0.8, noise=0.01)
    >>> round(PrincipalCircle(Hypersphere(dim=2)).fit(X).radius_, 2)
    0.8
    """

    # For the pickles of version 0.3.0 and before.
    alpha = 0.01

    def __init__(
        self,
        space: Manifold,
        *,
        method: str = "exact",
        sphere_mode: str = "small",
        alpha: float = 0.01,
    ) -> None:
        self.space = space
        self.method = method
        self.sphere_mode = sphere_mode
        self.alpha = alpha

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
            Points of the space.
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
        space, mode = circle_space(self.space), self.sphere_mode
        geometry, axial = geometry_of(space), isinstance(space, ProjectiveSpace)
        check_choice(self.method, "method", ("exact", "extrinsic"))
        check_choice(mode, "sphere_mode", ("small", "great", "adaptive"))
        check_number(self.alpha, "alpha", 0, 1, strict=True)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        sample = data.positive().canonical(geometry)

        small, self.p_value_ = mode == "small", None
        if axial:
            sample, small, self.p_value_ = choose_ends(sample, mode, self.alpha)
        elif mode == "adaptive":
            small, self.p_value_ = prefers_small_circle(sample, self.alpha)
        solve = fit_exact_circle if self.method == "exact" else fit_extrinsic_circle
        fit = solve(sample, not small)
        basis = oriented_basis(fit.frame[1:], sample.points, sample.weights)
        if axial and abs(fit.radius - np.pi / 2) < 1e-12:
            # A great circle of axes is half a turn, which starts a quarter before them.
            basis = np.array([basis[1], -basis[0]])

        self.circle_ = Circle(space, fit.frame[0], fit.radius, basis)
        self.center_ = self.circle_.center
        self.radius_ = fit.radius
        distance = to_numpy(self.circle_.project(sample.points).dist)
        self.reconstruction_error_ = float(sample.weights @ distance**2)
        self._total_weight = float(sample.weights.sum())
        self._note_features(X)
        return self

    def confidence(
        self,
        X: Array,
        level: float = 0.95,
        *,
        weights: Array = None,
        groups: Array = None,
        frequency_weights: bool | None = None,
        random_state: Any = 0,
    ) -> ConfidenceRegion:
        """Return a confidence region for the centre, and an interval for the radius.

        The noise may differ from point to point. If the fit is a great circle, by
        choice or by the test, the region takes that as known.

        Parameters
        ----------
        X : array-like, shape=[n_samples, dim + 1]
            The data that the circle was fitted to.
        level : float
            Confidence level, between 0 and 1.
        weights : array-like, shape=[n_samples], optional
            The weights that it was fitted with.
        groups : array-like, shape=[n_samples], optional
            Labels of outcrops, sites or subjects, whose points may share an error.
        frequency_weights : bool, optional
            True if a weight counts repeated, independent measurements. False if each
            row is one measurement, and its weight only says how much it matters. By
            default whole numbers are counts, with a warning if that narrows the result.
        random_state : int, NumPy generator or None
            Ignored, as the region is computed without random draws.

        Returns
        -------
        region : ConfidenceRegion
            Pictures of the 2-sphere draw it, as an item of ``fitted``.

        Examples
        --------
        >>> from geomstats.geometry.hypersphere import Hypersphere
        >>> from geomstats_spc.datasets import make_circle
        >>> X, _ = make_circle(radius=0.8, noise=0.02)
        >>> region = PrincipalCircle(Hypersphere(dim=2)).fit(X).confidence(X)
        >>> [round(limit, 2) for limit in region.radius_interval]
        [0.8, 0.8]
        """
        check_is_fitted(self)
        check_level(level)
        check_names(self, column_names(X))
        data = check_sample(X, geometry_of(self.circle_.space), weights)
        if groups is not None:
            data = data._replace(groups=check_groups(groups, data.weights)[0])
        data = data.positive()
        self._check_fitted_data(data)
        counted = weights_are_counts(data, frequency_weights)
        return confidence_region(self.circle_, data, level, self._is_great, counted)

    def _check_fitted_data(self, data: Sample) -> None:
        """Refuse data that is unrelated to the fit, and warn of any other new data."""
        distance = to_numpy(self.circle_.project(data.points).dist)
        # Older releases did not store the total weight.
        total = getattr(self, "_total_weight", data.weights.sum())
        fitted_rms = np.sqrt(self.reconstruction_error_ / total)
        check_fitted_data(distance, data.weights, fitted_rms + ROUNDED_ANGLE)
        rms = np.sqrt(data.shares @ distance**2)
        if not np.isclose(rms, fitted_rms, rtol=SAME_RMS, atol=ROUNDED_ANGLE):
            warnings.warn(
                "These are not the points and weights that the circle was fitted to, "
                "so the result may have the wrong size: give those, or call fit first.",
                FitWarning,
                stacklevel=3,
            )

    @property
    def _is_great(self) -> bool:
        """Whether the radius was held at pi / 2."""
        return self.sphere_mode != "small" and abs(self.radius_ - np.pi / 2) < 1e-12

    def _fitted_curve(self) -> Circle:
        return self.circle_
