"""Principal nested spheres.

The estimator reduces the dimension of each sphere if need be, and leaves its levels to
``_subspheres/nested.py``. Its public methods are those of ``_components/base.py``.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.manifold import Manifold
from geomstats.geometry.nfold_manifold import NFoldManifold
from geomstats.geometry.pre_shape import KendallShapeMetric, PreShapeMetric
from geomstats.geometry.product_manifold import ProductManifold

from geomstats_spc.geometry._arrays import NDArray, to_backend, to_numpy
from geomstats_spc.geometry._checks import check_choice, check_number
from geomstats_spc.geometry._spaces import (
    Geometry,
    RoundSphere,
    geometry_of,
    round_sphere,
)
from geomstats_spc.geometry._spaces.factors import Factor, Kind, factors_of
from geomstats_spc.geometry.subsphere import Subsphere, lazy_subsphere
from geomstats_spc.learning._components.base import (
    SAVED_ATTRIBUTES,
    ComponentAnalysis,
    FitData,
)
from geomstats_spc.learning._components.charts import FactorChart, logarithm_charts
from geomstats_spc.learning._components.joint import JointComponents, fit_joint
from geomstats_spc.learning._components.product import best_components, nested_charts
from geomstats_spc.learning._components.spheres import NestedSpheres
from geomstats_spc.learning._core.base import progress_bar_for
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.angles import wrap
from geomstats_spc.learning._subspheres.levels import SPHERE_MODES
from geomstats_spc.learning._subspheres.nested import fit_nested
from geomstats_spc.learning._subspheres.principal_axes import (
    leading_axes,
    project_to_span,
)
from geomstats_spc.learning.exceptions import FitWarning
from geomstats_spc.learning.shapes import ShapeAligner

#: Maximum number of levels. A fit takes O(n_levels^4) time at worst.
MAX_NESTED_LEVELS = 1024
#: A fit without ``pca_dim`` warns if a sphere has a higher dimension than this. From
#: about here, a thousand points take over ten seconds.
MAX_QUICK_NESTED_DIM = 100
#: It also warns if the number of points times the cube of the dimension exceeds this.
MAX_QUICK_NESTED_WORK = 1e10


class Level(NamedTuple):
    """How one nested sphere was chosen. Fields that its mode does not use are None.

    With the sums of squares :math:`S_g` and :math:`S_s` of the great and the small
    sphere, the F statistic is :math:`(S_g - S_s) / S_s` times the residual degrees of
    freedom.

    References
    ----------
    Jung, S., Dryden, I. L. and Marron, J. S. "Analysis of Principal Nested Spheres".
    Biometrika 99, 2012.
    """

    #: ``"small"`` or ``"great"``.
    choice: str
    #: With ``sphere_mode="adaptive"``, the F statistic of the small sphere against the
    #: great sphere. With ``sphere_mode="bic"``, BIC(great sphere) - BIC(small sphere).
    statistic: float | None = None
    #: With ``sphere_mode="adaptive"``, the p-value of the F statistic.
    p_value: float | None = None
    #: With ``sphere_mode="adaptive"``, the p-value of the null hypothesis that the data
    #: is a single cloud (a *blob*). It is the larger p-value of two tests. The first
    #: null is a round blob that the small sphere encircles. The second null is an
    #: elongated blob that the small sphere bends through, and its test has Bonferroni's
    #: correction for the number of levels.
    blob_p_value: float | None = None


class PrincipalNestedSpheres(ComponentAnalysis):
    r"""Sequence of best-fitting subspheres, down to a circle and a mean on it.

    Each level minimises the sum of squared geodesic distances from the data to a
    subsphere of codimension one [JDM2012]_. The data is projected onto that subsphere,
    and the next level is fitted to the projected data.

    The first score is the signed arc from the mean along the last circle. The other
    scores are the signed residuals of the levels, innermost first. Each score is
    measured within one sphere. It is multiplied by the sines of the radii of that
    sphere and of all the spheres that enclose it, which makes it a length on the
    original sphere. A residual is positive away from the centre of a small sphere. For
    the arc and for the residual of a great sphere, the sign is chosen so that the
    scores are skewed to the right.

    The axis :math:`v` and the radius :math:`r` of each level minimise

    .. math::

        \sum_i w_i (d(x_i, v) - r)^2.

    On a product, each sphere gets its own nested spheres, and each circle is cut open
    where the data is thinnest. The scores are then the principal components of the
    spheres' scores, the circles' angles and the Euclidean coordinates together. The
    circles are cut in their widest gaps or opposite their means instead, if the first
    five scores then reproduce the data better. For the same reason, the spheres' scores
    may be replaced by their logarithms, which gives `PrincipalGeodesicAnalysis`. That
    happens only with ``sphere_mode="adaptive"`` and without ``pca_dim``.

    Parameters
    ----------
    space : Hypersphere, PreShapeSpace, ProductManifold or NFoldManifold
        Space that holds the data. The landmarks of a ``PreShapeSpace`` are first
        aligned to their mean shape, as by `ShapeAligner`. The factors of a product must
        be spheres, circles or Euclidean spaces, and their metrics may be scaled.
    n_components : int or float, optional
        Number of scores that `transform` returns and `project` keeps. A number between
        0 and 1 asks for the fewest scores that explain that share of the variance. By
        default all of them, which on a sphere is
        ``min(dim, pca_dim, max(n_distinct_points - 1, 2))``.
    sphere_mode : {"adaptive", "small", "great", "bic"}
        How the radius of each level is chosen. ``"adaptive"`` keeps a great sphere
        unless a small one fits significantly better and does not merely encircle a
        single cloud of points. ``"bic"`` takes the lower Bayesian information
        criterion.
    alpha : float
        Significance level of the tests of ``"adaptive"``. With weights, the tests use
        Kish's effective sample size, ``sum(w)^2 / sum(w^2)``, after merging copies of a
        point and adding their weights.
    pca_dim : int, optional
        First project onto the great sphere of this dimension that uncentred PCA
        finds. The cost of a fit is O(n dim^3 + dim^4), so use ``pca_dim`` when ``dim``
        exceeds about 100. Data with fewer points than coordinates is reduced to its
        span in any case, which loses nothing. In a product, this applies to each
        sphere.
    verbose : bool
        Whether to show a progress bar.

    Attributes
    ----------
    nested_spheres_ : list of Subsphere
        The subspheres, outermost first. Each lies in the previous subsphere, viewed as
        a unit sphere (see `Subsphere.reduce`). The first is in the coordinates of
        ``basis_``, unless ``basis_`` is None.
    levels_ : list of Level
        For each nested sphere, its ``choice``, ``statistic``, ``p_value`` and
        ``blob_p_value``.
    basis_ : array-like, shape=[n_levels + 2, dim + 1], or None
        Orthonormal rows that span the reduced space, if the data was reduced.
    residuals_ : array-like, shape=[n_samples, n_levels]
        Signed, unscaled residuals of the data, one column for each nested sphere.
    mean_ : array-like, shape=[space.shape]
        The point whose scores are all zero.
    n_components_ : int
        Number of scores.
    explained_variance_ : array-like, shape=[n_components]
        Weighted mean squares of the scores.
    explained_variance_ratio_ : array-like, shape=[n_components]
        The share of ``frechet_variance_`` that each further score reproduces. The sum
        of the first k is one minus the mean of ``reconstruction_error(X, k)`` over
        ``frechet_variance_``.
    score_variance_ratio_ : array-like, shape=[n_components]
        Each score's share of the variance of all the scores, plus what ``pca_dim``
        discards. This is the convention of [JDM2012]_. It overstates the first scores
        of widely spread data, so do not compare it with the shares of PCA.
    frechet_variance_ : float
        Weighted mean of the squared distances from the data to its Frechet mean.
    noise_variance_ : float
        Variance of the data in each direction that the scores leave out.
    aligner_ : ShapeAligner or None
        For a ``PreShapeSpace``, the fitted aligner. The nested spheres lie in its
        ``sphere_``.
    components_ : array-like, shape=[n_components, n_factor_scores], or None
        For a product, the loadings: row k says how much each factor contributes to
        score k. A circle has one column, a sphere has one for each of its own scores,
        and a Euclidean factor has one for each coordinate.
    cuts_ : array-like, shape=[n_circles], or None
        For a product, the angle at which each circle is cut open.

    Notes
    -----
    For a product, ``nested_spheres_``, ``levels_`` and ``basis_`` are lists with an
    entry for each factor. The entry is None for a circle, for a Euclidean factor, and
    for a sphere whose logarithms are used. ``residuals_`` is None.

    An estimator that was pickled by release 0.4 or earlier did not store its Frechet
    variance. Until it is fitted again, its ``explained_variance_ratio_`` is the same as
    its ``score_variance_ratio_``, its ``frechet_variance_`` and ``noise_variance_`` are
    None, and it has no `score`.

    References
    ----------
    Jung, S., Dryden, I. L. and Marron, J. S. "Analysis of Principal Nested Spheres".
    Biometrika 99, 2012.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_hyperwave
    >>> X, _ = make_hyperwave()
    >>> spheres = PrincipalNestedSpheres(Hypersphere(dim=4), n_components=2).fit(X)
    >>> tuple(spheres.transform(X).shape)
    (200, 2)
    """

    _saved_attributes = (*SAVED_ATTRIBUTES, "residuals_")

    def __init__(
        self,
        space: Manifold,
        *,
        n_components: int | float | None = None,
        sphere_mode: str = "adaptive",
        alpha: float = 0.01,
        pca_dim: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.space = space
        self.n_components = n_components
        self.sphere_mode = sphere_mode
        self.alpha = alpha
        self.pca_dim = pca_dim
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, which may be of an earlier release."""
        super().__setstate__(_upgrade(state))

    def _is_product(self) -> bool:
        """Return whether the space is a product, whose scores are joint ones."""
        return isinstance(self.space, ProductManifold | NFoldManifold)

    def _check_parameters(self) -> None:
        if isinstance(self.space, Hypersphere):
            # This warns if the sphere has another metric than the round one.
            round_sphere(self.space)
        elif self._aligns_shapes():
            _warn_if_metric_is_ignored(self.space)
        else:
            _check_product(self.space, self._is_product())

        check_choice(self.sphere_mode, "sphere_mode", SPHERE_MODES)
        check_number(self.alpha, "alpha", 0, 1, strict=True)
        if self.pca_dim is not None:
            check_number(self.pca_dim, "pca_dim", 1, integer=True)

    def _geometry(self, aligner: ShapeAligner | None) -> Geometry:
        geometry = super()._geometry(aligner)
        if isinstance(self.space, Hypersphere) and type(geometry) is not RoundSphere:
            return RoundSphere(Hypersphere(self.space.dim))
        return geometry

    def _warn_if_slow(self, data: FitData) -> None:
        """Warn if a sphere has so many levels that the fit will be slow."""
        dim = max(self._reduced_dims(data).values(), default=0)
        work = data.n_distinct * dim**3
        is_slow = dim > MAX_QUICK_NESTED_DIM or work > MAX_QUICK_NESTED_WORK
        if is_slow and self.pca_dim is None:
            warnings.warn(
                f"Nested spheres in {dim} dimensions are slow, and can take minutes. "
                "With many levels, they also tend to describe new points worse. Set "
                "pca_dim, for example to 20, or set verbose=True to see a progress "
                "bar.",
                FitWarning,
                stacklevel=3,
            )

    def _fit_components(
        self, data: FitData, mean: NDArray
    ) -> NestedSpheres | JointComponents:
        dims = self._reduced_dims(data)
        with progress_bar_for(self.verbose, "Nested spheres") as bar:
            bar.reset(total=sum(dim - 1 for dim in dims.values()))
            spheres = {
                index: self._fit_sphere(data, data.factors[index], dim, bar.update)
                for index, dim in dims.items()
            }
        if not self._is_product():
            return spheres[0]

        factors = data.factors
        sample = data.sample
        candidates: list[Any] = list(nested_charts(factors, spheres, sample))
        if spheres and self.sphere_mode == "adaptive" and self.pca_dim is None:
            candidates.append(logarithm_charts(factors, sample, mean, data.dim))
        fits = [
            fit_joint(factors, charts, sample, data.max_scores) for charts in candidates
        ]
        return best_components(fits, sample)

    def _reduced_dims(self, data: FitData) -> dict[int, int]:
        """Return the dimension in which the levels of each sphere are fitted.

        The keys are the indices of the factors that get nested spheres.
        """
        allowed_dim = min(data.dim, self.pca_dim or data.dim)
        # Any n points lie on a great sphere of dimension n - 1. A 2-sphere is kept in
        # any case, so that there is one level to fit.
        dim = min(allowed_dim, data.max_scores)
        if self._is_product():
            dims = {
                index: min(dim, factor.geometry.dim)
                for index, factor in enumerate(data.factors)
                if factor.kind is Kind.SPHERE
            }
        elif data.n_components is None:
            dims = {0: dim}
        else:
            n_components = data.n_components
            check_number(n_components, "n_components", 1, allowed_dim, integer=True)
            dims = {0: max(dim, n_components)}

        highest = max(dims.values(), default=0)
        if highest > MAX_NESTED_LEVELS:
            raise ValueError(
                f"The data spans {highest} dimensions, and at most {MAX_NESTED_LEVELS} "
                "can be fitted: set pca_dim, for example to 50."
            )
        return dims

    def _fit_sphere(
        self,
        data: FitData,
        factor: Factor,
        reduced_dim: int,
        on_level: Callable[[], object],
    ) -> NestedSpheres:
        """Fit the levels of one sphere, within a great sphere of that dimension."""
        geometry = factor.geometry
        sample = Sample(data.sample.points[:, factor.columns], data.sample.weights)
        # Merge repeated points, and make the fit independent of the order of the rows.
        sample = sample.canonical(geometry)

        basis = None
        if reduced_dim < geometry.dim:
            basis = leading_axes(sample, n_axes=reduced_dim + 1)
            sample = Sample(project_to_span(sample.points, basis), sample.weights)
        nested = fit_nested(
            geometry.space,
            sample,
            self.sphere_mode,
            alpha=self.alpha,
            few_starts=self._is_product(),
            on_level=on_level,
        )
        return NestedSpheres.from_fit(min(geometry.dim, data.dim), basis, nested)

    def _fitted_components(self) -> NestedSpheres | JointComponents:
        if self._is_product():
            return JointComponents.from_plain(self._factors(), self._components)
        return NestedSpheres(**self._components)

    def _store_components(self, components: NestedSpheres | JointComponents) -> None:
        super()._store_components(components)
        if isinstance(components, NestedSpheres):
            sphere = _describe_levels(components)
            self.nested_spheres_: Any = sphere.subspheres
            self.levels_: Any = sphere.levels
            self.basis_ = sphere.basis
            self.components_ = None
            self.cuts_ = None
            return

        factors = [_describe_levels(part.chart) for part in components.parts]
        self.nested_spheres_ = [factor.subspheres for factor in factors]
        self.levels_ = [factor.levels for factor in factors]
        self.basis_ = [factor.basis for factor in factors]
        self.components_ = to_backend(components.axes[: self.n_components_].copy())
        middles = [
            part.chart.middle
            for part in components.parts
            if part.factor.kind is Kind.CIRCLE
        ]
        self.cuts_ = to_backend(wrap(np.array(middles) + np.pi))

    def _store_residuals(self, decomposition: Any) -> None:
        self.residuals_ = None
        if not self._is_product():
            # Drop the first score, which is not a residual. Put the outermost first.
            residuals = np.flip(decomposition.unscaled[:, 1:], axis=1)
            self.residuals_ = to_backend(residuals.copy())


class _Levels(NamedTuple):
    """The public attributes of the nested spheres of one factor."""

    subspheres: list[Subsphere] | None = None
    levels: list[Level] | None = None
    basis: Any = None


def _describe_levels(chart: FactorChart) -> _Levels:
    """Return the public attributes of a chart. All are None without nested spheres."""
    if not isinstance(chart, NestedSpheres):
        return _Levels()
    return _Levels(
        subspheres=list(map(lazy_subsphere, chart.axes, chart.radii)),
        levels=[Level._make(verdict) for verdict in chart.verdicts],
        basis=None if chart.basis is None else to_backend(chart.basis),
    )


def _check_product(space: Any, is_product: bool) -> None:
    """Refuse any space but a product of spheres, circles and Euclidean spaces."""
    geometry = geometry_of(space)
    advice = "PrincipalGeodesicAnalysis takes any manifold."
    if not is_product:
        raise TypeError(
            "space must be a Hypersphere, a PreShapeSpace or a product, not "
            f"{type(space).__name__}. {advice}"
        )
    for index, factor in enumerate(factors_of(geometry)):
        if factor.kind is Kind.OTHER:
            other = factor.geometry.space
            raise TypeError(
                "The factors of a product must be spheres, circles or Euclidean "
                f"spaces with their usual metrics, but factor {index} is "
                f"{type(other).__name__} with {type(other.metric).__name__}. {advice}"
            )


def _warn_if_metric_is_ignored(space: Any) -> None:
    """Warn if a space of shapes has a metric that aligned shapes do not follow."""
    if not hasattr(space, "metric"):
        return
    if type(space.metric) not in (PreShapeMetric, KendallShapeMetric):
        warnings.warn(
            f"The space's {type(space.metric).__name__} is ignored: nested spheres use "
            "the round metric of the aligned shapes, in radians.",
            stacklevel=4,
        )


def _upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a `PrincipalNestedSpheres` of any release in today's form."""
    state = dict(state)
    state.setdefault("verbose", False)
    if "nested_spheres_" not in state or "_components" in state:
        return state

    basis = state["basis_"]
    spheres = NestedSpheres(
        dim=len(state["mean_"]) - 1,
        basis=None if basis is None else to_numpy(basis),
        axes=[to_numpy(subsphere.axis) for subsphere in state["nested_spheres_"]],
        radii=[subsphere.radius for subsphere in state["nested_spheres_"]],
        verdicts=[tuple(level) for level in state["levels_"]],
        middle=state.pop("_middle"),
        sign=state.pop("_sign"),
        scales=state.pop("_scales"),
    )
    state["_components"] = spheres.to_plain()
    state["score_variance_ratio_"] = state["explained_variance_ratio_"]
    state.setdefault("n_features_in_", len(state["mean_"]))
    # The two variances cannot be derived without the data. The other attributes are
    # None for any single sphere.
    names = "frechet_variance_", "noise_variance_", "aligner_", "components_", "cuts_"
    return state | dict.fromkeys(names)
