"""From landmarks to points of a sphere, and back.

`ShapeAligner` takes a user's configurations of landmarks. Its output suits the
estimators that need a sphere.

A *pre-shape* is a configuration without its position and size. Here it is written as
Helmert contrasts of unit size, [k_landmarks - 1, ambient_dim]. Once it is rotated onto
the mean shape and flattened, it is a point of the sphere.
"""

import math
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
from geomstats_spc.learning._subspheres.mean import mean_on_sphere
from geomstats_spc.learning.exceptions import FitWarning

#: The search for the mean shape warns after this many rounds of alignment.
MAX_ALIGNMENT_ROUNDS = 500
#: The search ends once a round moves the mean shape by less than this angle.
MEAN_SHAPE_TOLERANCE = 1e-10
#: Number of alignment rounds for the rough mean shape, which only the warnings use.
ROUGH_ALIGNMENT_ROUNDS = 5
#: A landmark that looks like a code for "missing" is reported if its specimen's
#: distance from the mean shape exceeds this many times the median distance of the
#: complete specimens.
MISSING_LANDMARK_DISTANCE = 2.5
#: A shape has a clear handedness if its distance from the mean and the distance of its
#: mirror image differ by more than this factor.
HANDEDNESS_RATIO = 2.0
#: The two distances must also differ by this angle, so that rounding errors cannot give
#: a symmetric shape a handedness.
HANDEDNESS_MARGIN = 1e-6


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
        The Frechet mean shape, oriented approximately like the first configuration.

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

    #: The value for an aligner that was stored by release 0.1.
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
            raise ValueError(
                "Two landmarks on a line have no shape: give more landmarks."
            )
        check_choice(self.reflections, "reflections", (True, False))
        shapes = self._pre_shapes(X)
        if shapes.ndim != 3:
            raise ValueError(
                "X must have three axes, for the shapes, their landmarks and the "
                f"coordinates; got {shapes.ndim}."
            )
        weights = check_weights(either_weights(weights, sample_weight), len(shapes))

        landmarks = check_finite(X, "X")
        _warn_of_missing_codes(landmarks, shapes, weights)

        self.sphere_ = Hypersphere(dim=self.space.dim)
        mean = _mean_shape(self.sphere_, shapes, weights, reflections=self.reflections)
        self.mean_ = landmarks_of(self.space, mean)
        if not self.reflections:
            _warn_if_mirrored(shapes, weights)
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
        """Fit to X, and return ``transform(X)``. The arguments are as in `fit`."""
        # Calling transform would repeat the fit's warning of missing landmarks.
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
        points = check_points(X, self.space.dim + 1, "X")
        return landmarks_of(self.space, points)

    def _output_names(self) -> list[str]:
        return [f"coordinate{i}" for i in range(self.space.dim + 1)]

    def _aligned(self, X: Array) -> Array:
        """Map configurations to points of the sphere, without warnings."""
        mean = self._pre_shapes(to_numpy(self.mean_))
        points = _align(self._pre_shapes(X), mean, reflections=self.reflections)
        return to_backend(points)

    def _pre_shapes(self, X: Array) -> NDArray:
        """Validate configurations, and return their pre-shapes, [..., k - 1, m]."""
        landmarks = check_finite(X, "X")
        n_landmarks = self.space.k_landmarks
        ambient_dim = self.space.ambient_dim
        if landmarks.shape[-2:] != (n_landmarks, ambient_dim):
            raise ValueError(
                f"X must have shape [..., {n_landmarks}, {ambient_dim}], one landmark "
                f"in each row; got {landmarks.shape}."
            )

        contrasts = helmert(n_landmarks) @ landmarks
        sizes = _frobenius_norm(contrasts)
        has_no_shape = sizes <= ROUNDING * _frobenius_norm(landmarks)
        if has_no_shape.any():
            row = np.flatnonzero(has_no_shape)[0]
            raise ValueError(
                f"Row {row} has no shape, as its landmarks coincide: drop it."
            )
        return contrasts / sizes[..., None, None]


def aligner_to(space: PreShapeSpace, mean: Array) -> ShapeAligner:
    """Return a fitted aligner that has the given mean shape, [k, m]."""
    aligner = ShapeAligner(space)
    aligner.sphere_ = Hypersphere(dim=space.dim)
    aligner.mean_ = mean
    return aligner


def landmarks_of(space: PreShapeSpace, vectors: NDArray) -> Array:
    """Return flattened Helmert contrasts as centred configurations, [..., k, m]."""
    shape = (*vectors.shape[:-1], space.k_landmarks - 1, space.ambient_dim)
    return to_backend(helmert(space.k_landmarks).T @ vectors.reshape(shape))


def shape_dim(space: PreShapeSpace) -> int:
    """Return the dimension of the pre-shapes, less that of the rotations that act."""
    # Few landmarks span only a subspace, and rotations that fix it move no landmark.
    n_unspanned = max(space.ambient_dim - (space.k_landmarks - 1), 0)
    n_rotations = math.comb(space.ambient_dim, 2) - math.comb(n_unspanned, 2)
    return int(space.dim - n_rotations)


def _frobenius_norm(matrices: NDArray) -> NDArray:
    """Return the root of the sum of squares over the last two axes."""
    row_lengths = norm(matrices)
    return norm(row_lengths)


def _align(shapes: NDArray, mean: NDArray, *, reflections: bool) -> NDArray:
    """Return the pre-shapes, optimally rotated onto the mean and flattened.

    This is the orthogonal Procrustes problem. geomstats' ``align_matrices`` solves it
    too, but has no reflections, and fails in one dimension.
    """
    mean_matrix = mean.reshape(shapes.shape[-2:])
    cross_products = shapes.swapaxes(-1, -2) @ mean_matrix
    left, _, right = np.linalg.svd(cross_products)

    if not reflections:
        # Where the best orthogonal map is a reflection, the best rotation differs from
        # it in the sign of the last singular vector.
        determinant_signs = np.sign(np.linalg.det(left @ right))
        left[..., -1] *= determinant_signs[..., None]

    aligned = shapes @ left @ right
    return aligned.reshape(*shapes.shape[:-2], mean.size)


def _first_shape(shapes: NDArray, weights: NDArray) -> NDArray:
    """Return the first pre-shape that has a positive weight, flattened."""
    row = np.flatnonzero(weights > 0)[0]
    return shapes[row].ravel()


def _mean_shape(
    sphere: Hypersphere, shapes: NDArray, weights: NDArray, *, reflections: bool
) -> NDArray:
    """Return the Frechet mean shape, flattened, by aligning and averaging in turn."""
    geometry = geometry_of(sphere)
    shares = weights / weights.sum()
    mean = _first_shape(shapes, weights)
    for _ in range(MAX_ALIGNMENT_ROUNDS):
        previous_mean = mean
        points = _align(shapes, previous_mean, reflections=reflections)
        mean = mean_on_sphere(geometry, points, shares)
        if dist(mean, previous_mean) < MEAN_SHAPE_TOLERANCE:
            return mean

    warnings.warn(
        f"The mean shape did not converge in {MAX_ALIGNMENT_ROUNDS} rounds.",
        ConvergenceWarning,
        stacklevel=3,
    )
    return mean


def _rough_mean_shape(shapes: NDArray, weights: NDArray) -> NDArray:
    """Return the extrinsic mean after a few rounds of alignment with reflections."""
    mean = _first_shape(shapes, weights)
    for _ in range(ROUGH_ALIGNMENT_ROUNDS):
        points = _align(shapes, mean, reflections=True)
        mean = unit(weights @ points)
    return mean


def _distances_from(mean: NDArray, shapes: NDArray, *, reflections: bool) -> NDArray:
    """Return the distance from a mean shape to each pre-shape, once that is aligned."""
    return dist(_align(shapes, mean, reflections=reflections), mean)


def _warn_of_missing_codes(
    landmarks: NDArray, shapes: NDArray, weights: NDArray
) -> None:
    """Warn of the specimens in which a landmark holds a code for "missing".

    A common code, such as -1 or 9999, is always reported. Any other suspect landmark is
    reported if its specimen is far from the mean of the specimens without suspects.
    """
    is_used = weights > 0
    is_suspect = may_be_missing(landmarks) & is_used[:, None]
    is_missing = is_suspect & has_a_usual_code(landmarks)

    is_complete = is_used & ~is_suspect.any(axis=1)
    if is_suspect.any() and is_complete.sum() >= MIN_POINTS:
        mean = _rough_mean_shape(shapes, np.where(is_complete, weights, 0))
        distances = _distances_from(mean, shapes, reflections=True)
        usual_distance = np.median(distances[is_complete])
        is_distorted = distances > MISSING_LANDMARK_DISTANCE * usual_distance
        is_missing |= is_suspect & is_distorted[:, None]
    warn_of_missing(landmarks, is_missing)


def _warn_if_mirrored(shapes: NDArray, weights: NDArray) -> None:
    """If the shapes have mixed handedness, warn about the rarer kind."""
    # Without reflections, the mean would lie between the two kinds.
    mean = _rough_mean_shape(shapes, weights)
    mirror_images = shapes.copy()
    mirror_images[..., 0] *= -1

    as_given = _distances_from(mean, shapes, reflections=False)
    as_mirrored = _distances_from(mean, mirror_images, reflections=False)
    fits_as_given = HANDEDNESS_RATIO * as_given + HANDEDNESS_MARGIN < as_mirrored
    fits_as_mirrored = HANDEDNESS_RATIO * as_mirrored + HANDEDNESS_MARGIN < as_given

    is_used = weights > 0
    mirrored_rows = np.flatnonzero(fits_as_mirrored & is_used)
    unmirrored_rows = np.flatnonzero(fits_as_given & is_used)
    rarer_rows = min(mirrored_rows, unmirrored_rows, key=len)
    if rarer_rows.size > 0:
        warnings.warn(
            f"{rarer_rows.size} of the shapes, the first in row {rarer_rows[0]}, fit "
            "the others far better when mirrored: if left and right are the same to "
            "you, align them with ShapeAligner(space, reflections=True).",
            FitWarning,
            stacklevel=3,
        )
