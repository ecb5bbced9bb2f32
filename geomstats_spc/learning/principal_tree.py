"""Principal trees.

`PrincipalTree.fit` takes the user's data through the same five steps as a curve, with
``_branching`` for what differs.
"""

from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from scipy.special import softmax

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.geometry.polyline import to_polyline
from geomstats_spc.geometry.tree import to_geodesic_tree
from geomstats_spc.learning._branching.branches import fit_branches
from geomstats_spc.learning._branching.choice import choose_tree
from geomstats_spc.learning._branching.hints import read_hints
from geomstats_spc.learning._branching.lineages import find_lineages, set_root
from geomstats_spc.learning._branching.support import support_of_tree
from geomstats_spc.learning._choice.routes import propose_routes
from geomstats_spc.learning._choice.score import choose_route, cost_of_corners
from geomstats_spc.learning._core.base import (
    BranchLabeller,
    as_rows,
    column_names,
    draw_seed,
    progress,
    unless_auto,
)
from geomstats_spc.learning._core.likelihood import LEAST_NOISE, local_noise_dim
from geomstats_spc.learning._core.sample import Subsamples, check_sample, either_weights
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._fit.data_doubts import LEAST_JUDGED
from geomstats_spc.learning._fit.doubts import Doubt, warn_of
from geomstats_spc.learning._fit.duration import warn_if_slow
from geomstats_spc.learning._fit.legacy import upgrade_principal_tree
from geomstats_spc.learning._fit.tree_doubts import about_tree, tree_doubts
from geomstats_spc.learning._outliers.background import find_inliers


class PrincipalTree(BranchLabeller):
    r"""Smooth branches through the middle of data, which meet at junctions.

    Trees through cluster centres are pruned leaf by leaf, and the one that orders the
    points best is chosen. What you know helps: the root, the tips, and the labels or
    times of any rows. A tip that you did not name is taken only on clear evidence that
    repeats in resamples. Each branch is then fitted as a curve between its junctions.
    A `FitWarning` says if the data has a loop, is a blob or lies in separate pieces.

    A point :math:`x` has the pseudotime :math:`d_T(r, \pi(x))`: the distance along the
    tree from the root :math:`r` to its projection :math:`\pi(x)`.

    Parameters
    ----------
    space : Manifold
        Space that holds the data. Its metric gives every distance, mean and
        projection.
    root : array-like, shape=[space.shape], or a label, optional
        The tree passes by this point or cluster, and pseudotime runs from there. A
        cluster at an end starts at that end. By default pseudotime runs from where the
        times rise best or, without times, from an end of the tree's longest path: that
        which the data is nearer to on average.
    tips : list of points or of labels, optional
        Ends of the tree, other than the root. A point is itself the tip, and a
        cluster's branch ends within it. More tips may be found. A DataFrame has a point
        in each row. Beside labels that are numbers, whole numbers are labels, so write
        a single point as ``[point]``.
    n_tips : int or "auto"
        Number of ends, from 2 to 100, with any at the root. If the data gives fewer,
        the fit warns.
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
        The path from the root to each tip, in the order of ``tree_.tips``. If the root
        lies in the third of a branch next to an unnamed tip, that tip has none.
    lineage_names_ : list of str
        The label in ``tips`` at which each ends, or else its last branch: "branch 2".
    branch_support_ : array-like, shape=[n_branches]
        For each of ``tree_.branches``, the share of seven resamples whose tree parts
        the tips in the same way. It shows chance, and not a misleading shape.
    pseudotime_, labels_, lineage_shares_ : array-like
        What `transform`, `predict` and `lineage_shares` give for the training points.
    inlier_mask_ : array-like, shape=[n_samples]
        False for the points that were set aside before the fit.
    noise_ : float
        Root mean square distance from the tree, for each direction in which near
        neighbours scatter. In high dimension that is above the noise of a coordinate.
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
            Clusters or cell types; None or NaN where unknown. Trees through their means
            are tried too, and trees that keep each together are favoured. ``root`` and
            ``tips`` can name them. At most 200 distinct ones are used.
        times : array-like, shape=[n_samples], optional
            Numbers, dates or ordered stages; NaN where unknown. Trees along which they
            rise from the root are favoured.

        Returns
        -------
        self : PrincipalTree
            The fitted estimator.
        """
        # 1. Check the arguments and the data.
        geometry, seed = geometry_of(self.space), draw_seed(self.random_state)
        n_tips = unless_auto(self.n_tips, "n_tips", 2, 100, integer=True)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        known, rows = read_hints(
            geometry,
            data,
            root=self.root,
            tips=self.tips,
            labels=labels,
            times=times,
            columns=column_names(X),
        )
        warn_if_slow(geometry, data.points)

        with progress(self.verbose, "PrincipalTree") as bar:
            # 2. Set aside the points that an open curve would leave out.
            samples = Subsamples.draw(geometry, rows.positive(), seed)
            kept = known.at_ends(samples.search)
            inliers = find_inliers(geometry, samples, [False], False, kept)
            table, mask = inliers.table, inliers.mask(data.points)
            mask |= known.at_ends(rows)[: data.n_points]

            # 3. Propose trees, and choose one. A blob gets a single branch.
            curves, head = None, table.head
            if head.sample.n_points >= LEAST_JUDGED:
                curves = choose_route(head, propose_routes(head, [True, False]))
            told = bool(known.tips) or labels is not None or times is not None
            about = about_tree(table, curves, told)
            if n_tips is None and about and about.doubt is Doubt.NO_TREE:
                n_tips = 2
            corners = cost_of_corners(head, curves.best) if curves else 0.0
            noise_dim = local_noise_dim(geometry, table.sample.points)
            choice = choose_tree(
                table, known, corner_cost=corners, n_tips=n_tips, noise_dim=noise_dim
            )

            # 4. Iterate on each branch, and smooth it.
            settings = Settings(trim_ends=True, on_step=bar.update)
            tree = fit_branches(inliers, choice.route, known, noise_dim, settings)

        # 5. Set the root, store the result, and warn.
        rooted = set_root(tree, table.sample, known)
        tree, root = rooted
        paths, self.lineage_names_, stem = find_lineages(rooted, table.sample, known)
        self.tree_ = to_geodesic_tree(self.space, tree)
        self.root_, self.candidates_ = geometry.export(root), choice.candidates
        self.n_tips_ = len(tree.tips)
        self.inlier_mask_ = to_backend(mask)
        self.lineages_ = [to_polyline(self.space, path) for path in paths]
        self.branch_support_ = to_backend(
            support_of_tree(table, tree, choice.resamples)
        )
        pseudotime, branch, distance = self._locate(data.points)
        self.pseudotime_, self.labels_ = to_backend(pseudotime), to_backend(branch)
        variance = np.average(distance**2, weights=data.weights * mask) / noise_dim
        self.noise_ = float(np.sqrt(variance) + LEAST_NOISE * table.spread)
        self._note_features(X)
        self.lineage_shares_ = self.lineage_shares(X)
        aside = ~mask & (data.weights > 0)
        warn_of(tree_doubts(self, tree, aside, table, choice, about, stem))
        return self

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
            metric: in radians on the sphere.
        """
        return to_backend(self._locate(self._check_new(X))[0][..., None])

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
        return to_backend(self._locate(self._check_new(X))[1])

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
        return self.tree_.project(geometry_of(self.space).export(rows)).point

    def lineage_shares(self, X: Array) -> Array:
        """Return each point's share in each of ``lineages_``.

        A share falls with the distance from its lineage, as a Gaussian with deviation
        ``noise_``. So the lineages share a point of their common trunk equally.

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
        distances = [Chain.of(x).locate(as_rows(points))[1] for x in self.lineages_]
        shares = softmax(-0.5 * (np.column_stack(distances) / self.noise_) ** 2, axis=1)
        return to_backend(shares.reshape(*points.shape[:-1], len(distances)))

    def _locate(self, points: NDArray) -> list[NDArray]:
        """Return the pseudotime, the branch and the distance of each row."""
        tree = Tree.of(self.tree_)
        root = tree.locate(tree.geometry.check(self.root_)[None])[0]
        places, distance = tree.locate(as_rows(points))
        columns = tree.graph.between(root, places), places.edge, distance
        return [column.reshape(points.shape[:-1]) for column in columns]

    def _output_names(self) -> list[str]:
        return ["pseudotime"]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade_principal_tree(state))
