"""From landmarks to points of a sphere, and back.

`ShapeAligner` takes a user's configurations of landmarks. Its output suits the
estimators that need a sphere.
"""

import warnings
from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.pre_shape import PreShapeSpace
from scipy.linalg import helmert
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    Array,
    NDArray,
    dist,
    norm,
    to_backend,
    to_numpy,
    unit,
)
from geomstats_spc.geometry._checks import check_choice, check_finite, check_points
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.base import SpaceTransformer
from geomstats_spc.learning._core.means import mean_on_the_circle
from geomstats_spc.learning._core.sample import (
    MIN_POINTS,
    check_weights,
    either_weights,
)
from geomstats_spc.learning._outliers.landmarks import (
    has_a_usual_code,
    may_be_missing,
    warn_of_missing,
)
from geomstats_spc.learning.exceptions import FitWarning

#: The search for the mean shape warns after this many rounds.
MAX_ROUNDS = 500
#: A landmark that may be a code for "missing" is one if its specimen is this many times
#: as far from the mean of the complete specimens as those usually are.
MISSING_DISTANCE = 2.5


class ShapeAligner(SpaceTransformer):
    r"""Turn configurations of landmarks into points of a sphere.

    Position and size are removed, and each configuration is rotated onto the mean
    shape (generalised Procrustes analysis). The centred landmarks are then flattened
    by Helmert contrasts, which keep all distances, into a point of
    ``Hypersphere(dim=space.dim)``.

    A centred configuration :math:`x` of unit size becomes :math:`H x R`, where
    :math:`H` holds the contrasts, and the rotation :math:`R` minimises :math:`\|x R -
    \mu\|` for the mean shape :math:`\mu`.

    Every landmark must be present. A `FitWarning` names the specimens in which one
    seems to hold a code for "missing", such as -1 or 9999.

    Parameters
    ----------
    space : PreShapeSpace
        Space of the configurations.
    reflections : bool
        Whether a configuration may also be mirrored, so that left and right hands have
        one shape. Without it, `fit` warns if some would fit far better that way.

    Attributes
    ----------
    sphere_ : Hypersphere
        The sphere that `transform` maps to.
    mean_ : array-like, shape=[k_landmarks, ambient_dim]
        The Frechet mean shape, turned about as the first configuration is.

    References
    ----------
    Dryden, I. L. and Mardia, K. V. Statistical Shape Analysis, with Applications in R.
    Wiley, 2016.

    Examples
    --------
    >>> from geomstats.datasets.utils import load_hands
    >>> from geomstats_spc import PrincipalNestedSpheres
    >>> hands, _, _ = load_hands()
    >>> aligner = ShapeAligner(PreShapeSpace(22, 3))
    >>> X = aligner.fit_transform(hands)
    >>> spheres = PrincipalNestedSpheres(aligner.sphere_, pca_dim=8).fit(X)
    >>> tuple(aligner.inverse_transform(spheres.mode_of_variation(0)).shape)
    (5, 22, 3)
    """

    #: Also the value for an aligner that was stored by release 0.1.
    reflections = False

    def __init__(self, space: PreShapeSpace, *, reflections: bool = False) -> None:
        self.space = space
        self.reflections = reflections

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> "ShapeAligner":
        """Find the mean shape.

        Parameters
        ----------
        X : array-like, shape=[n_samples, k_landmarks, ambient_dim]
            Landmarks, of any position, size and rotation.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        self : ShapeAligner
            The fitted estimator.
        """
        if not isinstance(self.space, PreShapeSpace):
            raise TypeError(
                f"space must be a PreShapeSpace, not {type(self.space).__name__}."
            )
        if self.space.dim < 1:
            raise ValueError("Two landmarks on a line have no shape: give more.")
        check_choice(self.reflections, "reflections", (True, False))
        shapes = self._pre_shapes(X)
        if shapes.ndim != 3:
            raise ValueError(f"X must have three axes; got {shapes.ndim}.")
        weights = check_weights(either_weights(weights, sample_weight), len(shapes))
        self._check_complete(check_finite(X, "X"), shapes, weights)
        self.sphere_ = Hypersphere(dim=self.space.dim)
        mean = shapes[np.argmax(weights > 0)].ravel()
        for _ in range(MAX_ROUNDS):
            previous, points = mean, _align(shapes, mean, self.reflections)
            mean = _mean(self.sphere_, points, weights)
            if dist(mean, previous) < 1e-10:
                break
        else:
            message = f"The mean shape did not converge in {MAX_ROUNDS} rounds."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        self.mean_ = self._landmarks(mean)
        if not self.reflections and (rows := _mirrored(shapes, weights)).size:
            warnings.warn(
                f"{rows.size} of the shapes, first that in row {rows[0]}, fit the "
                "others far better when mirrored: if left and right are the same to "
                "you, set reflections=True.",
                FitWarning,
                stacklevel=2,
            )
        return self

    def transform(self, X: Array) -> Array:
        """Map landmarks to unit vectors.

        Parameters
        ----------
        X : array-like, shape=[..., k, m]
            Configurations of k landmarks in m dimensions.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            Points of the sphere.
        """
        check_is_fitted(self)
        points = self._aligned(X)
        landmarks = check_finite(X, "X").reshape(-1, *self.space.shape)
        warn_of_missing(landmarks, has_a_usual_code(landmarks))
        return points

    def fit_transform(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        **known: Array,
    ) -> Array:
        """Fit to X, and return ``transform(X)``. The arguments are those of `fit`."""
        # The fit has warned of any missing landmarks, so transform is not called.
        self.fit(X, y, weights, sample_weight=sample_weight, **known)
        return self._aligned(X)

    def inverse_transform(self, X: Array) -> Array:
        """Map unit vectors to centred landmarks of unit size.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        landmarks : array-like, shape=[..., k, m]
            Configurations, aligned to the mean shape.
        """
        check_is_fitted(self)
        return self._landmarks(check_points(X, self.space.dim + 1, "X"))

    def _output_names(self) -> list[str]:
        return [f"coordinate{i}" for i in range(self.space.dim + 1)]

    def _aligned(self, X: Array) -> Array:
        mean = self._pre_shapes(to_numpy(self.mean_))
        return to_backend(_align(self._pre_shapes(X), mean, self.reflections))

    def _check_complete(
        self, landmarks: NDArray, shapes: NDArray, weights: NDArray
    ) -> None:
        """Warn of the specimens in which a landmark holds a code for "missing"."""
        used = weights > 0
        suspects = may_be_missing(landmarks) & used[:, None]
        missing = suspects & has_a_usual_code(landmarks)
        complete = used & ~suspects.any(axis=1)
        if suspects.any() and complete.sum() >= MIN_POINTS:
            mean = _rough_mean(shapes, weights * complete)
            distance = dist(_align(shapes, mean, reflections=True), mean)
            far = distance > MISSING_DISTANCE * np.median(distance[complete])
            missing |= suspects & far[:, None]
        warn_of_missing(landmarks, missing)

    def _landmarks(self, points: NDArray) -> Array:
        contrasts = points.reshape(*points.shape[:-1], -1, self.space.ambient_dim)
        return to_backend(helmert(self.space.k_landmarks).T @ contrasts)

    def _pre_shapes(self, X: Array) -> NDArray:
        """Return Helmert contrasts of unit size, [..., k - 1, m]."""
        landmarks = check_finite(X, "X")
        k, m = self.space.k_landmarks, self.space.ambient_dim
        if landmarks.shape[-2:] != (k, m):
            raise ValueError(
                f"X must have shape [..., {k}, {m}], one landmark a row; "
                f"got {landmarks.shape}."
            )
        contrasts = helmert(k) @ landmarks
        size = norm(norm(contrasts))
        collapsed = np.flatnonzero(size <= ROUNDING * norm(norm(landmarks)))
        if collapsed.size:
            raise ValueError(
                f"Row {collapsed[0]} has no shape, as its landmarks coincide: drop it."
            )
        return contrasts / size[..., None, None]


def _align(shapes: NDArray, mean: NDArray, reflections: bool) -> NDArray:
    """Turn each pre-shape as near to the mean as it goes, and flatten it.

    geomstats' ``align_matrices`` has no reflections, and fails in one dimension.
    """
    products = shapes.swapaxes(-1, -2) @ mean.reshape(shapes.shape[-2:])
    left, _, right = np.linalg.svd(products)
    if not reflections:
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    return (shapes @ left @ right).reshape(*shapes.shape[:-2], -1)


def _mean(sphere: Hypersphere, points: NDArray, weights: NDArray) -> NDArray:
    if sphere.dim == 1:
        return mean_on_the_circle(points, weights)
    # These are the steps of FrechetMean, which fails on doubles when pytorch's default
    # is float32.
    geometry = geometry_of(sphere)
    mean = geometry.center(points, weights)
    for _ in range(MAX_ROUNDS):
        step = weights @ geometry.log(points, mean) / weights.sum()
        mean = geometry.exp(step, mean)
        if norm(step) < 1e-12:
            break
    return mean


def _rough_mean(shapes: NDArray, weights: NDArray) -> NDArray:
    """Return the mean shape after a few rounds of alignment with reflections."""
    mean = shapes[np.argmax(weights > 0)].ravel()
    for _ in range(5):
        mean = unit(weights @ _align(shapes, mean, reflections=True))
    return mean


def _mirrored(shapes: NDArray, weights: NDArray, *, gain: float = 2.0) -> NDArray:
    """Return the rows of the rarer hand, if the shapes are clearly of two.

    A shape has a clear hand if the other lies ``gain`` times as far from the mean.
    """
    # The mean of both hands lies between them, so one is found with reflections.
    mean = _rough_mean(shapes, weights)
    own, other = (
        dist(_align(hand, mean, False), mean)
        for hand in (shapes, shapes * np.where(np.arange(shapes.shape[-1]), 1, -1))
    )
    hands = [
        np.flatnonzero((gain * near + 1e-6 < far) & (weights > 0))
        for near, far in [(other, own), (own, other)]
    ]
    return min(hands, key=len)
