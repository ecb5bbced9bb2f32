"""The circle that fits data on a sphere best, or the cone that fits axes.

The estimator checks the user's data, and leaves the search to ``_subspheres/fits.py``.
An axis has two ends on the sphere, so for axes ``_subspheres/cones.py`` first chooses
one end of each.
"""

from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_choice, check_level, check_number
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.circle import Circle, circle_space
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.learning._core.base import (
    CurveTransformer,
    check_names,
    column_names,
)
from geomstats_spc.learning._core.likelihood import fit_background, fit_density
from geomstats_spc.learning._core.sample import (
    SEARCH_SIZE,
    TUNING_SIZE,
    Sample,
    check_sample,
    either_weights,
)
from geomstats_spc.learning._core.scoring import LikelihoodMixin
from geomstats_spc.learning._inference.fitted_data import check_data_of_circle
from geomstats_spc.learning._inference.units import (
    warn_if_correlated,
    weights_are_counts,
    with_times_and_groups,
)
from geomstats_spc.learning._plain.nested_scores import oriented_basis
from geomstats_spc.learning._subspheres.cones import CircleChoice, choose_ends
from geomstats_spc.learning._subspheres.fits import (
    compare_small_with_great,
    fit_exact_circle,
    fit_extrinsic_circle,
)
from geomstats_spc.learning.confidence import ConfidenceRegion, confidence_region

#: A radius within this tolerance of pi / 2 is treated as pi / 2.
GREAT_RADIUS_TOLERANCE = 1e-12
#: In dimension 2, the background of `score` is fitted to at most this many points. It
#: has only a centre and a spread, and for axes finding the centre takes quadratic time.
SURFACE_BACKGROUND_POINTS = 200
#: Number of regression coefficients (cos, sin) of a great circle per normal direction.
N_GREAT_CIRCLE_COEFFICIENTS = 2
#: A small circle also has an intercept in each normal direction.
N_SMALL_CIRCLE_COEFFICIENTS = 3


class PrincipalCircle(LikelihoodMixin, CurveTransformer):
    r"""Circle that minimises the sum of squared geodesic distances to the data.

    Position 0 lies opposite the mean of the projected data, so that an arc of data
    is not cut. The circle runs so that the positions are skewed to the right.

    On the 2-sphere, its centre :math:`c` and its radius :math:`r` minimise

    .. math::

        \sum_i w_i (d(x_i, c) - r)^2.

    On ``ProjectiveSpace(2)`` the points are axes, so their signs do not matter. A cone
    of nearly 90 degrees runs on both sides of any arc of axes, and so fits part of its
    noise. Such a cone is therefore chosen only if it lowers the error by more than
    fitting the noise would.

    `score` is the same log-likelihood as in `PrincipalCurve`, so ``GridSearchCV`` can
    choose the ``sphere_mode``.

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
        geodesic; unlike the geodesic of tangent PCA, it need not pass through the mean.
        ``"adaptive"`` keeps the great circle unless the tests of
        `PrincipalNestedSpheres` find a small circle. Use it for a geological fold,
        which may be cylindrical or conical.
    alpha : float
        Significance level of the tests of ``"adaptive"``.

    Attributes
    ----------
    circle_ : Circle
        The fitted circle.
    center_ : array-like, shape=[dim + 1]
        Its centre on the sphere.
    radius_ : float
        Its geodesic radius, at most pi / 2.
    is_great_ : bool
        Whether the radius was held at pi / 2, by ``sphere_mode`` or by its tests. It is
        False for a free radius, even one that comes out as pi / 2.
    p_value_ : float or None
        With ``"adaptive"``, the p-value of the great circle against a small one, for
        independent Gaussian noise. Whatever the p-value, a small circle is rejected if
        it merely encircles a single cloud of points, and a cone is rejected if its
        radius is within the noise of 90 degrees. The fit warns if it chose a small
        circle although the errors of consecutive rows are correlated.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the data to the circle.
    rms_distance_ : float or None
        Weighted root mean square of those distances, in radians. It is None only for
        an estimator that was stored by a release that did not keep the total weight.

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

    #: The value for an estimator that was stored by release 0.3 or an earlier one.
    alpha = 0.01

    rms_distance_: float | None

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
        space = circle_space(self.space)
        geometry = geometry_of(space)
        check_choice(self.method, "method", ("exact", "extrinsic"))
        check_choice(self.sphere_mode, "sphere_mode", ("small", "great", "adaptive"))
        check_number(self.alpha, "alpha", 0, 1, strict=True)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        sample = data.positive().canonical(geometry)

        choice = self._choose_kind_of_circle(space, sample)
        self.circle_ = self._fit_circle(space, choice.sample, great=not choice.is_small)
        self.center_ = self.circle_.center
        self.radius_ = self.circle_.radius
        self.is_great_ = _was_held_great(self.sphere_mode, self.radius_)
        self.p_value_ = choice.p_value

        distances = self._locate_for_score(sample.points).dist
        self.reconstruction_error_ = float(sample.weights @ distances**2)
        self.rms_distance_ = _rms(self.reconstruction_error_, sample.weights.sum())
        self._density = self._fit_density(geometry, sample)
        self._note_features(X)

        if self.sphere_mode == "adaptive" and not self.is_great_:
            warn_if_correlated(
                [to_numpy(self.circle_.offset(data.positive().points))],
                self.circle_.length,
                "So p_value_ is too small, and the circle may be great after all: give "
                "times or groups to confidence, and see whether its radius_interval "
                "reaches pi / 2.",
            )
        return self

    def _choose_kind_of_circle(self, space: Manifold, sample: Sample) -> CircleChoice:
        """Decide whether the circle is small and, for axes, which ends it fits."""
        if isinstance(space, ProjectiveSpace):
            return choose_ends(sample, self.sphere_mode, self.alpha)
        if self.sphere_mode == "adaptive":
            test = compare_small_with_great(space, sample, self.alpha)
            return CircleChoice(sample, test.is_small, test.p_value)
        return CircleChoice(sample, is_small=self.sphere_mode == "small", p_value=None)

    def _fit_circle(self, space: Manifold, sample: Sample, *, great: bool) -> Circle:
        """Fit the circle, with position 0 opposite the mean of the data."""
        if self.method == "exact":
            fit = fit_exact_circle(sample, great=great, space=space)
        else:
            fit = fit_extrinsic_circle(sample, great=great)

        basis = oriented_basis(fit.plane, sample.points, sample.weights)
        if isinstance(space, ProjectiveSpace) and _is_right_angle(fit.radius):
            # A great circle of axes closes after half a turn. So the place opposite the
            # data is a quarter turn before their mean, and not half a turn.
            basis = np.array([basis[1], -basis[0]])
        center = fit.center
        if isinstance(space, ProjectiveSpace) and center[-1] < 0:
            # A vector and its negative are the same axis, and the solvers may return
            # either, depending on the processor. Make the last coordinate non-negative.
            center = -center
            basis = -basis
        return Circle(space, center, fit.radius, basis)

    def _fit_density(self, geometry: Geometry, sample: Sample) -> dict[str, Any]:
        """Return the model behind `score`, as plain data.

        Subsamples bound the cost. They are drawn from the canonical order, so they do
        not depend on the order of the user's rows.
        """
        subsample = sample.thin(TUNING_SIZE)

        # Above dimension 2, the dimension of the noise is estimated from all pairs of
        # points. The estimate depends on the sample size, so use the same size as
        # PrincipalCurve.
        if geometry.dim > 2:
            background_sample = subsample.thin(SEARCH_SIZE)
        else:
            background_sample = subsample.thin(SURFACE_BACKGROUND_POINTS)
        background = fit_background(geometry, background_sample)

        # New points lie farther from a fit than the training points do. fit_density
        # corrects for this, given the width of a smoother's window. A fit with k
        # coefficients per direction overfits about as much as a window of width 1 / k.
        if self.is_great_:
            n_coefficients = N_GREAT_CIRCLE_COEFFICIENTS
        else:
            n_coefficients = N_SMALL_CIRCLE_COEFFICIENTS
        density = fit_density(
            subsample,
            self.circle_,
            self._locate_for_score(subsample.points),
            background,
            width=1 / n_coefficients,
            robust=False,
        )
        return density.to_plain()

    def confidence(
        self,
        X: Array,
        level: float = 0.95,
        *,
        weights: Array = None,
        sample_weight: Array = None,
        times: Array = None,
        groups: Array = None,
        frequency_weights: bool | None = None,
        random_state: Any = 0,
    ) -> ConfidenceRegion:
        """Return a confidence region for the centre, and an interval for the radius.

        The noise may differ from point to point. If the fit is a great circle, by
        choice or by the test, the radius is treated as known.

        Parameters
        ----------
        X : array-like, shape=[n_samples, dim + 1]
            The data that the circle was fitted to.
        level : float
            Confidence level, between 0 and 1.
        weights : array-like, shape=[n_samples], optional
            The weights that it was fitted with.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.
        times : array-like, shape=[n_samples], optional
            The times of the fixes of a track, whose consecutive errors may be
            correlated. Blocks of time then take the place of single points. They are
            not used if there are groups. Without times or groups, there is a warning if
            the offsets of consecutive rows are correlated.
        groups : array-like, shape=[n_samples], optional
            Labels of outcrops, subjects or tracks, whose points may share an error.
        frequency_weights : bool, optional
            True if a weight counts repeated, independent measurements. False if each
            row is one measurement, and its weight only says how much it matters. By
            default whole numbers are counts, with a warning if that narrows the result.
        random_state : int, NumPy generator or None
            Ignored, as the region is computed without random draws.

        Returns
        -------
        region : ConfidenceRegion
            To draw it on the 2-sphere, give it to a picture as an item of ``fitted``.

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
        geometry = geometry_of(self.circle_.space)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        sample = with_times_and_groups(data, times, groups).positive()

        check_data_of_circle(self, sample)
        counted = weights_are_counts(sample, frequency_weights)
        return confidence_region(
            self.circle_, sample, level, great=self.is_great_, counted=counted
        )

    def _fitted_curve(self) -> Circle:
        return self.circle_

    def _space_for_score(self) -> Manifold:
        """Return the circle's own space, which ignores any other metric of a sphere."""
        return self.circle_.space

    def _locate_for_score(self, rows: NDArray) -> Located:
        projection = self.circle_.project(rows)
        return Located(to_numpy(projection.position), to_numpy(projection.dist))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, and derive the attributes that an older release lacked."""
        super().__setstate__(state)
        was_fitted = "circle_" in state
        if not was_fitted or "is_great_" in state:
            return

        self.is_great_ = _was_held_great(self.sphere_mode, self.radius_)
        self.rms_distance_ = None
        if "_total_weight" in state:
            self.rms_distance_ = _rms(
                self.reconstruction_error_, state["_total_weight"]
            )


def _is_right_angle(radius: float) -> bool:
    """Return whether a radius is pi / 2, up to rounding."""
    return bool(abs(radius - np.pi / 2) < GREAT_RADIUS_TOLERANCE)


def _was_held_great(sphere_mode: str, radius: float) -> bool:
    """Return whether a fit held its radius at pi / 2."""
    return sphere_mode != "small" and _is_right_angle(radius)


def _rms(sum_of_squares: float, total_weight: float) -> float:
    """Return the root mean square, given a weighted sum of squares."""
    return float(np.sqrt(sum_of_squares / total_weight))
