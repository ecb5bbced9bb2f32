"""Principal geodesic analysis.

The estimator takes the logarithms of each factor of the space at the Frechet mean. It
leaves their PCA to ``_components/joint.py``, and its public methods are those of
``_components/base.py``.
"""

import warnings

import numpy as np
from geomstats.geometry.manifold import Manifold
from geomstats.geometry.pre_shape import PreShapeMetric, PreShapeSpace

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry._spaces.factors import Kind
from geomstats_spc.learning._components.base import ComponentAnalysis, FitData
from geomstats_spc.learning._components.charts import logarithm_charts
from geomstats_spc.learning._components.joint import (
    SCORES_PER_ERROR_BLOCK,
    JointComponents,
    fit_joint,
)
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._fit.duration import (
    LOGARITHMS_AFTER_TANGENT_FIT,
    SLOW_FIT_SECONDS,
    expected_seconds,
)
from geomstats_spc.learning.exceptions import FitWarning
from geomstats_spc.learning.shapes import landmarks_of

#: The error of one point with one number of scores takes an exponential and a distance,
#: which cost about as much as this many logarithms.
LOGARITHMS_PER_ERROR = 2
#: Bessel's correction takes the effective number of points to be at least this, so that
#: it stays bounded if one point has nearly all the weight.
MIN_BESSEL_SIZE = 2


class PrincipalGeodesicAnalysis(ComponentAnalysis):
    r"""PCA of the logarithms of points at their Frechet mean, on any space.

    This is the usual, linearised form of principal geodesic analysis, which is also
    called tangent PCA. Lengths and angles are those of the space's metric, so an
    isometry of the data changes no score. On a Euclidean space it is scikit-learn's
    ``PCA``, except that the sign of each score makes it skewed to the right.

    With the mean :math:`\mu`, each component is the unit tangent vector :math:`v`,
    orthogonal to the earlier ones, that maximises

    .. math::

        \sum_i w_i \langle \log_\mu x_i, v \rangle_\mu^2.

    The methods and the variances are those of `PrincipalNestedSpheres`, so the two can
    be compared. On spheres, Euclidean spaces and their products, `score_samples` is a
    density on the space. On other spaces, it is the density of the points' logarithms.

    Parameters
    ----------
    space : Manifold
        Space that holds the data. The landmarks of a ``PreShapeSpace`` are first
        aligned to their mean shape, as by `ShapeAligner`.
    n_components : int or float, optional
        Number of scores that `transform` returns and `project` keeps. A number between
        0 and 1 asks for the fewest scores that explain that share of the variance. By
        default all of them, which is ``min(dim, max(n_distinct_points - 1, 2))``.
    verbose : bool
        Whether to show a progress bar.

    Attributes
    ----------
    mean_ : array-like, shape=[space.shape]
        The Frechet mean, whose scores are all zero.
    components_ : array-like, shape=[n_components, space.shape]
        Tangent vectors at ``mean_``, which are orthonormal in the metric. If the data
        spans fewer directions, the last ones may be zero.
    n_components_ : int
        Number of scores.
    explained_variance_ : array-like, shape=[n_components]
        Variances of the scores. They have Bessel's correction n / (n - 1), as in
        scikit-learn. With weights, n is ``sum(w)^2 / sum(w^2)``.
    explained_variance_ratio_ : array-like, shape=[n_components]
        The share of ``frechet_variance_`` that each further score reproduces. The sum
        of the first k is one minus the mean of ``reconstruction_error(X, k)`` over
        ``frechet_variance_``.
    score_variance_ratio_ : array-like, shape=[n_components]
        Each score's share of the variance of the logarithms. In a flat space, it is the
        same as ``explained_variance_ratio_``.
    frechet_variance_ : float
        Weighted mean of the squared distances from the data to its Frechet mean.
    noise_variance_ : float
        Variance of the logarithms in each direction that the scores leave out.
    aligner_ : ShapeAligner or None
        The fitted aligner, if the landmarks were aligned.

    References
    ----------
    Fletcher, P. T., Lu, C., Pizer, S. M. and Joshi, S. "Principal Geodesic Analysis for
    the Study of Nonlinear Statistics of Shape". IEEE Transactions on Medical Imaging
    23, 2004.

    Examples
    --------
    >>> from geomstats.geometry.spd_matrices import SPDMatrices
    >>> samples = np.random.default_rng(0).normal(size=(50, 3, 20))
    >>> covariances = samples @ samples.transpose(0, 2, 1) / 20
    >>> model = PrincipalGeodesicAnalysis(SPDMatrices(3), 2).fit(covariances)
    >>> tuple(model.transform(covariances).shape)
    (50, 2)
    """

    def __init__(
        self,
        space: Manifold,
        n_components: int | float | None = None,
        *,
        verbose: bool = False,
    ) -> None:
        self.space = space
        self.n_components = n_components
        self.verbose = verbose

    def _check_parameters(self) -> None:
        if not self._aligns_shapes():
            # This refuses anything but a manifold with a Riemannian metric.
            geometry_of(self.space)

    def _aligns_shapes(self) -> bool:
        # Any other metric, such as Kendall's on the quotient, is used as it is.
        if not isinstance(self.space, PreShapeSpace):
            return False
        metric = getattr(self.space, "metric", None)
        return metric is None or type(metric) is PreShapeMetric

    def _warn_if_slow(self, data: FitData) -> None:
        """Warn if the errors of all the projections will take long."""
        n_scores = data.n_components or data.max_scores
        if self._wanted_share() < np.inf:
            n_scores = min(n_scores, SCORES_PER_ERROR_BLOCK)

        seconds = 0.0
        for factor in data.factors:
            if factor.kind is Kind.OTHER:
                points = data.sample.points[:, factor.columns]
                seconds += expected_seconds(
                    factor.geometry, points, in_tangent_space=True
                )
        # That is the time for the logarithms of each point that a curve would need. The
        # mean needs about as many, and the errors add theirs.
        seconds *= 1 + LOGARITHMS_PER_ERROR * n_scores / LOGARITHMS_AFTER_TANGENT_FIT
        if seconds > SLOW_FIT_SECONDS:
            warnings.warn(
                f"This fit will be slow, about {seconds / 60:.0f} min, as it calls the "
                "metric for each point and each number of scores. Give a small "
                "n_components, fit fewer points, or set verbose=True to see a progress "
                "bar.",
                FitWarning,
                stacklevel=3,
            )

    def _fit_components(self, data: FitData, mean: NDArray) -> JointComponents:
        charts = logarithm_charts(data.factors, data.sample, mean, data.dim)
        return fit_joint(data.factors, charts, data.sample, data.max_scores)

    def _fitted_components(self) -> JointComponents:
        return JointComponents.from_plain(self._factors(), self._components)

    def _store_components(self, components: JointComponents) -> None:
        super()._store_components(components)
        axes = components.axes[: self.n_components_]
        blocks = [
            part.chart.tangents(axes[:, part.columns] / part.factor.scale)
            for part in components.parts
        ]
        tangents = np.hstack(blocks)
        if self.aligner_ is None:
            means = components.points(np.zeros((len(tangents), 1)))
            self.components_ = geometry_of(self.space).export_tangent(tangents, means)
        else:
            self.components_ = landmarks_of(self.space, tangents)

    def _variance_correction(self, sample: Sample) -> float:
        n_points = max(sample.effective_size, MIN_BESSEL_SIZE)
        return n_points / (n_points - 1)
