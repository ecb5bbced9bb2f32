"""The circle that fits data on a sphere best, or the cone that fits axes.

The estimator checks the user's data, and leaves the search to ``_subspheres/fits.py``.
An axis has two ends on the sphere, so for axes ``_subspheres/cones.py`` first chooses
one end of each. ``_subspheres/held_out.py`` checks a small circle against the great
one, and ``_subspheres/concentric.py`` fits circles that share their centre.
"""

from typing import Any

import numpy as np
import pandas as pd
from geomstats.geometry.manifold import Manifold
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._checks import (
    check_choice,
    check_level,
    check_number,
    tidy_label,
)
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.circle import GREAT_CIRCLE_TOLERANCE, Circle, circle_space
from geomstats_spc.geometry.polyline import Projection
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
from geomstats_spc.learning._fit.legacy import upgrade_principal_circle
from geomstats_spc.learning._inference.circle_regression import great_circle_p_value
from geomstats_spc.learning._inference.fitted_data import (
    check_data_of_circle,
    single_circle,
)
from geomstats_spc.learning._inference.units import (
    warn_if_correlated,
    weights_are_counts,
    with_times_and_groups,
)
from geomstats_spc.learning._plain.nested_scores import oriented_basis
from geomstats_spc.learning._subspheres import concentric
from geomstats_spc.learning._subspheres.cones import CircleChoice, choose_ends
from geomstats_spc.learning._subspheres.fits import (
    compare_small_with_great,
    fit_exact_circle,
    fit_extrinsic_circle,
)
from geomstats_spc.learning._subspheres.held_out import (
    RivalCircles,
    held_out_ratio,
    warn_if_far_apart,
)
from geomstats_spc.learning._time.reading import check_groups, one_per_row
from geomstats_spc.learning.confidence import (
    ConfidenceRegion,
    concentric_region,
    confidence_region,
)

#: In dimension 2, the background of `score` is fitted to at most this many points. It
#: has only a centre and a spread, and for axes finding the centre takes quadratic time.
SURFACE_BACKGROUND_POINTS = 200
#: Number of regression coefficients (cos, sin) of a great circle per normal direction.
N_GREAT_CIRCLE_COEFFICIENTS = 2
#: A small circle also has an intercept in each normal direction.
N_SMALL_CIRCLE_COEFFICIENTS = 3
#: The attributes that only a single circle has, or only concentric circles have.
ATTRIBUTES_OF_ONE_KIND = (
    "circle_",
    "radius_",
    "circles_",
    "radii_",
    "groups_",
    "_group_shares",
)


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

    With ``concentric=True``, each group of points has its own radius round one common
    centre. That is how the transform faults between two plates give their Euler pole.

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
        `PrincipalNestedSpheres` find a small circle. In dimension 2, that circle must
        also predict held-out parts of the data clearly better. Use it for a geological
        fold, which may be cylindrical or conical.
    alpha : float
        Significance level of the tests of ``"adaptive"``.
    concentric : bool
        Whether to fit a circle to each of the ``groups`` of `fit`, all with the same
        centre. This needs a space of dimension 2, and the default ``method`` and
        ``sphere_mode``.

    Attributes
    ----------
    circle_ : Circle
        The fitted circle. Concentric circles have ``circles_`` instead.
    center_ : array-like, shape=[dim + 1]
        Its centre on the sphere.
    radius_ : float
        Its geodesic radius, at most pi / 2. Concentric circles have ``radii_`` instead.
    great_circle_ : Circle or None
        The best great circle, whichever circle was chosen. For the poles of a fold, its
        ``center`` is the axis of the cylinder. It is None for concentric circles, and
        for directions with ``sphere_mode="small"``.
    groups_ : ndarray, shape=[n_groups]
        For concentric circles, the sorted labels of the groups that have any weight.
    circles_ : list of Circle
        The circle of each of those groups. A position is the same angle round the
        centre on all of them.
    radii_ : array-like, shape=[n_groups]
        Their radii. The weighted mean is at most pi / 2, but a single one can be more.
    is_great_ : bool
        Whether the radius was held at pi / 2, by ``sphere_mode`` or by its tests. It is
        False for a free radius, even one that comes out as pi / 2.
    p_value_ : float or None
        With ``"adaptive"``, the p-value of the great circle against a small one, for
        independent Gaussian noise. If `fit` was given groups, it also allows for an
        error that the points of each group share. Whatever the p-value, a small circle
        is rejected if it merely encircles a single cloud of points, or if
        ``held_out_ratio_`` is 1 or more. A cone is also rejected if its radius is
        within the noise of 90 degrees. Without groups, the fit warns if it chose a
        small circle although the errors of consecutive rows are correlated.
    held_out_ratio_ : float or None
        The small circle's mean squared distance from parts of the data that were held
        out of its fit, over the great circle's from the data that it was fitted to. It
        is computed in dimension 2, for a cone and for a small circle that has passed
        the other tests of ``"adaptive"``. Otherwise it is None.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the data to the circle, or from each
        point to the circle of its group.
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

    # A pipeline with metadata routing passes the groups on without being asked to.
    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    great_circle_: Circle | None
    p_value_: float | None
    held_out_ratio_: float | None
    rms_distance_: float | None

    def __init__(
        self,
        space: Manifold,
        *,
        method: str = "exact",
        sphere_mode: str = "small",
        alpha: float = 0.01,
        concentric: bool = False,
    ) -> None:
        self.space = space
        self.method = method
        self.sphere_mode = sphere_mode
        self.alpha = alpha
        self.concentric = concentric

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        groups: Array = None,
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
        groups : array-like, shape=[n_samples], optional
            With ``concentric=True``, the label of each point's circle. Otherwise the
            labels of outcrops, subjects or tracks, whose points may share an error. The
            test of ``"adaptive"`` then allows for that. The other modes ignore them.

        Returns
        -------
        self : PrincipalCircle
            The fitted estimator.
        """
        space = circle_space(self.space)
        geometry = geometry_of(space)
        self._check_settings(space, groups)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        if groups is not None:
            codes, labels = check_groups(groups, data.weights)
            data = data._replace(groups=codes)
        data = data.positive()

        if self.concentric:
            used, indices = np.unique(np.asarray(data.groups), return_inverse=True)
            sample = data._replace(groups=indices).canonical(geometry)
            self._fit_concentric_circles(space, sample, labels[used])
        else:
            if self.sphere_mode != "adaptive":
                data = data._replace(groups=None)
            sample = data.canonical(geometry)
            self._fit_single_circle(space, sample)

        distances = self._locate_fitted(sample).dist
        self.reconstruction_error_ = float(sample.weights @ distances**2)
        mean_square = self.reconstruction_error_ / sample.weights.sum()
        self.rms_distance_ = float(np.sqrt(mean_square))
        self._density = self._fit_density(geometry, sample)
        self._note_features(X)

        if self.sphere_mode == "adaptive" and not self.is_great_ and groups is None:
            warn_if_correlated(
                [to_numpy(self.circle_.offset(data.points))],
                self.circle_.length,
                "So p_value_ is too small, and the circle may be great after all: give "
                "groups to fit, or give times to confidence and see whether its "
                "radius_interval reaches pi / 2.",
            )
        return self

    def _check_settings(self, space: Manifold, groups: Array) -> None:
        """Raise an error for a setting that is invalid, or conflicts with another."""
        check_choice(self.method, "method", ("exact", "extrinsic"))
        check_choice(self.sphere_mode, "sphere_mode", ("small", "great", "adaptive"))
        check_number(self.alpha, "alpha", 0, 1, strict=True)
        check_choice(self.concentric, "concentric", (True, False))
        if not self.concentric:
            return
        if space.dim != 2:
            raise ValueError(
                "concentric=True needs Hypersphere(2) or ProjectiveSpace(2); got a "
                f"sphere of dimension {space.dim}."
            )
        if self.method != "exact" or self.sphere_mode != "small":
            raise ValueError(
                "concentric=True fits a free radius to each group by geodesic "
                'distances, so it needs method="exact" and sphere_mode="small".'
            )
        if groups is None:
            raise ValueError(
                "concentric=True needs the label of each point's circle: call "
                "fit(X, groups=labels)."
            )

    def _forget_circles(self) -> None:
        """Remove what an earlier fit has left, since it may be of the other kind."""
        for name in ATTRIBUTES_OF_ONE_KIND:
            if hasattr(self, name):
                delattr(self, name)

    def _fit_concentric_circles(
        self, space: Manifold, sample: Sample, labels: NDArray
    ) -> None:
        """Fit and store the circles, given the label of each group of the sample."""
        circles = concentric.fit_concentric_circles(space, sample)
        self._forget_circles()
        self.circles_ = circles
        self.center_ = circles[0].center
        self.radii_ = to_backend(concentric.radii_of(circles))
        self.groups_ = labels
        self._group_shares = np.bincount(np.asarray(sample.groups), sample.shares)
        self.great_circle_ = None
        self.is_great_ = False
        self.p_value_ = None
        self.held_out_ratio_ = None

    def _fit_single_circle(self, space: Manifold, sample: Sample) -> None:
        """Choose between the small and the great circle, and store the result."""
        is_adaptive = self.sphere_mode == "adaptive"
        choice = self._choose_kind_of_circle(space, sample)
        small = None
        if choice.is_small:
            small = self._fit_circle(space, choice.sample, great=False)
        great = None
        if self.sphere_mode != "small" or isinstance(space, ProjectiveSpace):
            great = self._fit_circle(space, choice.great_sample, great=True)

        p_value = choice.p_value
        if p_value is not None and sample.groups is not None:
            tested = small or self._fit_circle(space, choice.sample, great=False)
            p_value = max(p_value, great_circle_p_value(tested, sample))
            if p_value >= self.alpha:
                small = None

        rivals = None
        if small is not None and great is not None and space.dim == 2:
            ratio = held_out_ratio(choice.sample, small, great)
            rivals = RivalCircles(small, great, ratio)
            if is_adaptive and not rivals.small_predicts_better:
                small = None

        circle = small or great
        assert circle is not None
        self._forget_circles()
        self.circle_ = circle
        self.center_ = circle.center
        self.radius_ = circle.radius
        self.great_circle_ = great
        self.is_great_ = self.sphere_mode != "small" and _is_right_angle(circle.radius)
        self.p_value_ = p_value
        self.held_out_ratio_ = None if rivals is None else rivals.ratio

        # A user who asked for a cone is warned only if the data does not support it.
        if rivals is not None and (is_adaptive or not rivals.small_predicts_better):
            warn_if_far_apart(rivals, chose_small=small is not None)

    def _choose_kind_of_circle(self, space: Manifold, sample: Sample) -> CircleChoice:
        """Test whether the circle is small and, for axes, choose the ends it fits."""
        if isinstance(space, ProjectiveSpace):
            return choose_ends(sample, self.sphere_mode, self.alpha)
        if self.sphere_mode == "adaptive":
            test = compare_small_with_great(space, sample, self.alpha)
            return CircleChoice(sample, test.is_small, test.p_value, sample)
        is_small = self.sphere_mode == "small"
        return CircleChoice(sample, is_small, p_value=None, great_sample=sample)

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
        curve: Circle | concentric.CircleMixture
        if self._is_concentric:
            n_coefficients = concentric.N_CENTER_PARAMETERS + len(self.circles_)
            curve = self._mixture(noise=self.rms_distance_ or 0.0)
        elif self.is_great_:
            n_coefficients = N_GREAT_CIRCLE_COEFFICIENTS
            curve = self.circle_
        else:
            n_coefficients = N_SMALL_CIRCLE_COEFFICIENTS
            curve = self.circle_
        density = fit_density(
            subsample,
            curve,
            self._locate_fitted(subsample),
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
        choice or by the test, the radius is treated as known. Concentric circles get a
        region for their common centre, and no interval.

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
            Concentric circles need the labels that they were fitted with. If six or
            more of their groups have several points, or if three or more disagree about
            the centre, the region allows for an error of each group. Otherwise it
            treats the points, or blocks of time, as independent.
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
        geometry = geometry_of(self._space_for_score())
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        if self._is_concentric:
            if groups is None:
                raise ValueError(
                    "The region of concentric circles needs the groups that they were "
                    "fitted with: call confidence(X, groups=labels)."
                )
            indices = self._circles_of_groups(groups, needed=data.weights > 0)
            data = with_times_and_groups(data, times, None)._replace(groups=indices)
        else:
            data = with_times_and_groups(data, times, groups)
        sample = data.positive()

        check_data_of_circle(self, sample)
        counted = weights_are_counts(sample, frequency_weights)
        if self._is_concentric:
            return concentric_region(self.circles_, sample, level, counted=counted)
        return confidence_region(
            self.circle_, sample, level, great=self.is_great_, counted=counted
        )

    def project(self, X: Array, *, groups: Array = None) -> Array:
        """Return the nearest points of the circle, or of any concentric circle.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the space.
        groups : array-like, shape=[...], optional
            For concentric circles, labels among ``groups_``. Each point is then
            projected onto the circle of its group. A single circle ignores them.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            The projections.
        """
        points = self._check_new(X)
        if groups is None or not self._is_concentric:
            return self._project(points).point
        indices = self._circles_of_groups(groups, np.ones(points.shape[:-1], bool))
        return concentric.project_on_circles(self.circles_, points, indices).point

    @property
    def _is_concentric(self) -> bool:
        """Whether the last fit was concentric, even if the setting has changed."""
        return hasattr(self, "circles_")

    def _circles_of_groups(self, groups: Array, needed: NDArray) -> NDArray:
        """Return the index of each label's circle, which a ``needed`` row must have."""
        labels = one_per_row(groups, needed.shape, "groups").ravel()
        codes, distinct_labels = pd.factorize(labels, use_na_sentinel=False)
        known = {tidy_label(label): index for index, label in enumerate(self.groups_)}
        found = [known.get(tidy_label(label), -1) for label in distinct_labels]
        indices = np.array(found, dtype=int)[codes]

        is_unknown = (indices < 0) & needed.ravel()
        if is_unknown.any():
            row = np.argmax(is_unknown)
            raise ValueError(
                f"groups has the label {labels[row]} in row {row}, but no circle was "
                "fitted to such a group: see groups_."
            )
        return indices.reshape(needed.shape)

    def _fitted_curve(self) -> Circle:
        return single_circle(self)

    def _project(self, rows: NDArray) -> Projection:
        if not self._is_concentric:
            return self.circle_.project(rows)
        nearest = concentric.nearest_circles(self.circles_, rows)
        return concentric.project_on_circles(self.circles_, rows, nearest)

    def _locate_fitted(self, sample: Sample) -> Located:
        """Project points of the fit onto the circle, or onto those of their groups."""
        if not self._is_concentric:
            return self._locate_for_score(sample.points)
        indices = np.asarray(sample.groups)
        projection = concentric.project_on_circles(
            self.circles_, sample.points, indices
        )
        return Located(to_numpy(projection.position), to_numpy(projection.dist))

    def _mixture(self, noise: float) -> concentric.CircleMixture:
        return concentric.CircleMixture(self.circles_, self._group_shares, noise)

    def _space_for_score(self) -> Manifold:
        """Return the circle's own space, which ignores any other metric of a sphere."""
        circle = self.circles_[0] if self._is_concentric else self.circle_
        return circle.space

    def _locate_for_score(self, rows: NDArray) -> Located:
        projection = self._project(rows)
        distances = to_numpy(projection.dist)
        if self._is_concentric:
            distances = self._mixture(self._density["noise"]).equivalent_distances(rows)
        return Located(to_numpy(projection.position), distances)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, and derive the attributes that an older release lacked."""
        super().__setstate__(upgrade_principal_circle(state))


def _is_right_angle(radius: float) -> bool:
    """Return whether a radius is pi / 2, up to rounding."""
    return bool(abs(radius - np.pi / 2) < GREAT_CIRCLE_TOLERANCE)
