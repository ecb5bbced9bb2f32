"""Principal trees.

`PrincipalTree.fit` has the same five steps as `PrincipalCurve.fit`. The code that is
specific to trees is in ``_branching``.
"""

from typing import Any

from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.branches import fit_branches
from geomstats_spc.learning._branching.choice import choose_tree
from geomstats_spc.learning._branching.contacts import join_labels
from geomstats_spc.learning._branching.hints import TreeHints, read_hints
from geomstats_spc.learning._branching.label_branches import (
    branches_through_labels,
    labels_place_the_points,
)
from geomstats_spc.learning._choice.routes import propose_routes
from geomstats_spc.learning._choice.score import choose_route, cost_of_corners
from geomstats_spc.learning._core.base import (
    BranchLabeller,
    as_rows,
    column_names,
    draw_seed,
    progress_bar_for,
    unless_auto,
)
from geomstats_spc.learning._core.dimension import local_noise_dim
from geomstats_spc.learning._core.sample import Subsamples, check_sample, either_weights
from geomstats_spc.learning._core.scoring import LikelihoodMixin
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._fit.data_doubts import MIN_POINTS_TO_TEST_SHAPE
from geomstats_spc.learning._fit.doubts import Doubt, warn_of
from geomstats_spc.learning._fit.duration import warn_if_slow
from geomstats_spc.learning._fit.legacy import upgrade_principal_tree
from geomstats_spc.learning._fit.tree_doubts import doubt_about_shape, tree_doubts
from geomstats_spc.learning._fit.tree_result import (
    TreeResult,
    TreeSelection,
    complete_tree_result,
    locate_end_to_end,
    project_on_tree,
    shares_of_lineages,
)
from geomstats_spc.learning._outliers.background import Inliers, find_inliers

#: A tree has at least this many tips, which are the two ends of a single branch.
MIN_TREE_TIPS = 2
#: A user can ask for at most this many tips.
MAX_TREE_TIPS = 100


class PrincipalTree(LikelihoodMixin, BranchLabeller):
    r"""Smooth branches through the middle of data, which meet at junctions.

    Spanning trees through cluster centres are pruned leaf by leaf, and the tree that
    orders the points best is chosen. You can guide the choice with the root, the tips,
    and the labels or times of any rows. A tip that you did not name is accepted only on
    clear evidence that repeats in resamples. Each branch is then fitted as a curve
    between its junctions. A `FitWarning` is issued if the data has a loop, is a single
    cloud or lies in separate pieces.

    A point :math:`x` has the pseudotime :math:`d_T(r, \pi(x))`: the distance along the
    tree from the root :math:`r` to its projection :math:`\pi(x)`. Pseudotime continues
    past each tip, along the tip's tangent, so the points beyond a tip keep their order.
    It is therefore negative for the points that lie behind a root at a tip.

    `score` is the same log-likelihood as in `PrincipalCurve`, with the branches laid
    end to end. On held-out points it compares trees that were fitted to the same data.

    Parameters
    ----------
    space : Manifold
        Space that holds the data. Its metric gives every distance, mean and
        projection.
    root : array-like, shape=[space.shape], or a label, optional
        The tree passes by this point or cluster, and pseudotime starts there. If the
        cluster lies at an end of the tree, pseudotime starts at that end. By default it
        starts where it correlates best with the times. Without times, it starts at one
        end of the tree's longest path: the end that is nearer to the data on average.
    tips : list of points or of labels, optional
        Ends of the tree, other than the root. A point is itself the tip, and a
        cluster's branch ends within that cluster. More tips may be found. A DataFrame
        has a point in each row. If the labels are numbers, a list of whole numbers is
        read as labels, so write a single point as ``[point]``.
    n_tips : int or "auto"
        Number of ends, from 2 to 100. A root at an end counts as one of them. If the
        data gives another number, the fit warns.
    verbose : bool
        Whether to show a progress bar.
    random_state : int, NumPy generator or None
        Seed of the subsamples, cluster centres and folds.

    Attributes
    ----------
    tree_ : GeodesicTree
        The fitted tree. Its branches run away from the tip nearest to the root.
    root_ : array-like, shape=[space.shape]
        The point of the tree at which pseudotime is 0.
    n_tips_ : int
        Number of ends.
    lineages_ : list of GeodesicPolyline
        The path from the root to each tip, in the order of ``tree_.tips``. A tip that
        you did not name has no lineage if the root lies on its branch, within a third
        of the branch's length from the tip.
    lineage_names_ : list of str
        For each lineage, the label in ``tips`` at which it ends. If there is none, the
        lineage is named after its last branch, as in "branch 2".
    branch_support_ : array-like, shape=[n_branches]
        How often each of ``tree_.branches`` recurs in resamples, from 0 to 1. If the
        tree runs through the labels, it is the fraction of 50 resamples that repeat the
        branch's least certain link between two labels. Otherwise it is the fraction of
        seven resamples whose tree splits the tips in the same way. It shows whether a
        branch is due to chance, but not whether the shape of the data is misleading.
    pseudotime_, labels_, lineage_shares_ : array-like
        What `transform`, `predict` and `lineage_shares` give for the training points.
    inlier_mask_ : array-like, shape=[n_samples]
        False for the points that were set aside before the fit.
    noise_ : float
        Root mean square distance from the tree, divided by the square root of the local
        dimension of the noise. In high dimension, it is larger than the noise of one
        coordinate.
    candidates_ : dict of NumPy arrays
        One entry for each tree that was tried, ready for ``pandas.DataFrame``: its
        ``n_tips``, its ``n_nodes``, its ``criterion`` and whether it was ``selected``.

    References
    ----------
    Kegl, B. and Krzyzak, A. "Piecewise Linear Skeletonization Using Principal Curves".
    IEEE Transactions on Pattern Analysis and Machine Intelligence 24, 2002.

    Street, K. et al. "Slingshot: Cell Lineage and Pseudotime Inference for Single-Cell
    Transcriptomics". BMC Genomics 19, 2018.

    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_tree
    >>> X, truth = make_tree()
    >>> model = PrincipalTree(Hypersphere(dim=2), root=truth[0]).fit(X)
    >>> model.n_tips_, len(model.lineages_), model.transform(X).shape
    (4, 3, (500, 1))
    """

    # Splitters do not use labels or times, so metadata routing passes both to fit by
    # default.
    __metadata_request__fit = {"labels": True, "times": True}  # noqa: RUF012

    def __init__(
        self,
        space: Manifold,
        *,
        root: Any = None,
        tips: Any = None,
        n_tips: int | str = "auto",
        verbose: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.space = space
        self.root = root
        self.tips = tips
        self.n_tips = n_tips
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        labels: Array = None,
        times: Array = None,
    ) -> "PrincipalTree":
        """Fit the tree.

        Parameters
        ----------
        X : array-like, shape=[n_samples, space.shape]
            Points of the space.
        y : None
            Ignored. Cell types go in ``labels``, and times in ``times``.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. An integer weight repeats its point.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.
        labels : array-like, shape=[n_samples], optional
            Clusters or cell types; None or NaN where unknown. The tree runs through the
            labels' means, and joins the labels whose points touch, unless another tree
            fits far better. ``root`` and ``tips`` can name labels. At most 200 distinct
            labels are used.
        times : array-like, shape=[n_samples], optional
            Numbers, dates or ordered stages; NaN where unknown. Trees along which the
            times increase from the root are favoured.

        Returns
        -------
        self : PrincipalTree
            The fitted estimator.
        """
        # 1. Check the arguments and the data, and draw subsamples of large data.
        geometry = geometry_of(self.space)
        seed = draw_seed(self.random_state)
        n_tips = unless_auto(
            self.n_tips, "n_tips", MIN_TREE_TIPS, MAX_TREE_TIPS, integer=True
        )
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        hinted = read_hints(
            geometry,
            data,
            root=self.root,
            tips=self.tips,
            labels=labels,
            times=times,
            point_shape=tuple(self.space.shape),
            columns=column_names(X),
        )
        hints = hinted.hints
        warn_if_slow(geometry, data.points)
        samples = Subsamples.draw(geometry, hinted.sample.positive(), seed)

        with progress_bar_for(self.verbose, "PrincipalTree") as progress_bar:
            # 2. Set aside the outliers, as for an open curve, unless they belong to the
            # given root or tips.
            is_at_given_end = hints.mask_of_ends(samples.search)
            inliers = find_inliers(
                geometry,
                samples,
                closed_options=[False],
                robust=False,
                kept=is_at_given_end,
            )

            # 3. Propose trees, and choose one.
            selection = _select_tree(inliers, hints, n_tips)

            # 4. Run the paper's iteration on each branch, and smooth the result. In
            # wide noise, a tree through the labels is only smoothed.
            settings = Settings(trim_ends=True, on_step=progress_bar.update)
            tree = _fit_tree(inliers, selection, hints, settings)

        # 5. Set the root, project every row onto the tree, and fit the density.
        result = complete_tree_result(
            self.space, data, hinted, samples, inliers, selection, tree
        )

        self._note_features(X)
        self._store(result)
        warn_of(tree_doubts(result))
        return self

    def _store(self, result: TreeResult) -> None:
        """Set all the fitted attributes, as public classes and plain data.

        A pickle then names none of our private classes, and so opens in later releases.
        """
        self.tree_ = result.tree
        self.root_ = result.root
        self.n_tips_ = result.n_tips
        self.lineages_ = result.lineages
        self.lineage_names_ = result.lineage_names
        self.branch_support_ = to_backend(result.branch_support)
        self.pseudotime_ = to_backend(result.projection.pseudotime)
        self.labels_ = to_backend(result.projection.branch)
        self.lineage_shares_ = to_backend(result.lineage_shares)
        self.inlier_mask_ = to_backend(result.inlier_mask)
        self.noise_ = result.noise
        self.candidates_ = result.selection.choice.candidates
        self._density = result.density.to_plain()
        # Stored trees of earlier releases have False, and so keep their pseudotimes.
        self._orders_points_at_corners = True

    def transform(self, X: Array) -> Array:
        """Return the points' pseudotime.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        pseudotime : array-like, shape=[..., 1]
            Distance along the tree from the root to each point's projection, by the
            metric: in radians on the sphere. Many points can project onto the same tip
            or other vertex of the tree. To keep their order, each of them also gets its
            component along the tree's tangent at that vertex.
        """
        points = self._check_new(X)
        projection = project_on_tree(
            self.tree_,
            self.root_,
            as_rows(points),
            n_lineages=len(self.lineages_),
            at_corners=self._orders_points_at_corners,
        )
        pseudotime = projection.pseudotime.reshape(points.shape[:-1])
        return to_backend(pseudotime[..., None])

    def predict(self, X: Array) -> Array:
        """Return each point's branch.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        labels : array-like, shape=[...]
            Indices into ``tree_.branches``.
        """
        points = self._check_new(X)
        places, _ = Tree.of(self.tree_).locate(as_rows(points))
        return to_backend(places.edge.reshape(points.shape[:-1]))

    def project(self, X: Array) -> Array:
        """Return the nearest points of the tree.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        point : array-like, shape=[..., space.shape]
            The projections.
        """
        rows = self._check_new(X)
        points = geometry_of(self.space).export(rows)
        return self.tree_.project(points).point

    def lineage_shares(self, X: Array) -> Array:
        """Return each point's share in each of ``lineages_``.

        A share is proportional to a Gaussian function of the distance from the lineage,
        with standard deviation ``noise_``. A point on the common trunk of several
        lineages therefore has equal shares in them.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        shares : array-like, shape=[..., n_lineages]
            They sum to 1 for each point.
        """
        points = self._check_new(X)
        shares = shares_of_lineages(self.lineages_, self.noise_, as_rows(points))
        batch_shape = points.shape[:-1]
        return to_backend(shares.reshape(*batch_shape, len(self.lineages_)))

    def _locate_for_score(self, rows: NDArray) -> Located:
        """Return the projections of checked points onto the branches, end to end."""
        return locate_end_to_end(Tree.of(self.tree_), rows)

    def _output_names(self) -> list[str]:
        """Return the name of the one column of `transform`."""
        return ["pseudotime"]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, which may be of an earlier release."""
        super().__setstate__(upgrade_principal_tree(state))


def _select_tree(
    inliers: Inliers, hints: TreeHints, requested_n_tips: int | None
) -> TreeSelection:
    """Return the best candidate tree, and any doubt about the data."""
    table = inliers.table

    # The best single curve shows whether the data is a blob or a loop, and its corners
    # are evidence of branches. Very few points would show neither reliably.
    head = table.head
    shape_finding = None
    corner_cost = 0.0
    if head.sample.n_points >= MIN_POINTS_TO_TEST_SHAPE:
        routes = propose_routes(head, closed_options=[True, False])
        curves = choose_route(head, routes)
        shape_finding = doubt_about_shape(table, curves, hints)
        corner_cost = cost_of_corners(head, curves.best)

    # A blob gets a single branch, unless the user has asked for more.
    n_tips = requested_n_tips
    is_blob = shape_finding is not None and shape_finding.doubt is Doubt.NO_TREE
    if is_blob and requested_n_tips is None:
        n_tips = MIN_TREE_TIPS

    noise_dim = local_noise_dim(table.geometry, table.sample.points)
    label_tree = join_labels(table, inliers.samples.tuning, hints)
    choice = choose_tree(
        table,
        hints,
        label_tree,
        n_tips=n_tips,
        corner_cost=corner_cost,
        noise_dim=noise_dim,
    )
    return TreeSelection(choice, label_tree, requested_n_tips, shape_finding, noise_dim)


def _fit_tree(
    inliers: Inliers, selection: TreeSelection, hints: TreeHints, settings: Settings
) -> Tree:
    """Return the chosen candidate as a smooth tree on the manifold."""
    route = selection.choice.route
    if selection.label_tree is not None and labels_place_the_points(route):
        return branches_through_labels(
            inliers.table.geometry, inliers.samples.full, selection.label_tree, route
        )
    return fit_branches(inliers, route, hints, selection.noise_dim, settings)
