"""Join the user's labels into a tree, where their points touch.

Two cell types can have close means although no cells lie between them. So the labels
are joined by a minimum spanning tree in which the distance between two means is
shortened by the labels' *contact*. Two points are *mutual neighbours* if each is among
the nearest neighbours of the other. The contact of two labels is the fraction of the
smaller label's nearest neighbours that are mutual neighbours from the other label. A
stray point has no mutual neighbours, so it makes no contact.

An edge of the tree is called a *join*. The *support* of a join is the fraction of the
bootstrap resamples whose tree has that join too.
"""

from typing import NamedTuple

import numpy as np
from geomstats.geometry.euclidean import EuclideanMetric
from scipy.sparse import csr_array
from sklearn.neighbors import NearestNeighbors

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._graph import split_into_branches
from geomstats_spc.geometry._spaces import RoundSphere
from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._branching.pruning import TreePruner
from geomstats_spc.learning._branching.route import THROUGH_LABELS, TreeRoute
from geomstats_spc.learning._branching.trees import (
    SAME_CENTER_FRACTION,
    label_means,
    mean_spacing,
    spanning_tree,
)
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.scaling import Scaling
from geomstats_spc.learning._core.table import DistanceTable

#: The number of nearest neighbours of each point. With fewer, the contacts of small
#: labels would be noisy. With more, small labels would touch across a gap.
CONTACT_NEIGHBORS = 15
#: The distance between two means is divided by 1 + CONTACT_GAIN * contact. With a
#: larger gain, a few chance neighbours would outweigh the distance.
CONTACT_GAIN = 30.0
#: The number of bootstrap resamples from which the support of the joins is estimated.
N_JOIN_RESAMPLES = 50


class LabelTree(NamedTuple):
    """A spanning tree through the means of the labels."""

    #: The label code of each vertex. The last ones are any root, and the given tips.
    codes: NDArray
    #: The means in the table's embedding, [n_labels, n_coordinates].
    vertices: NDArray
    #: The two vertices of each join, [n_labels - 1, 2].
    edges: NDArray
    #: The number of vertices that are the root or a given tip.
    n_given: int
    #: The support of a join between any two vertices, [n_labels, n_labels].
    join_support: NDArray

    def routes(self, scaling: Scaling, n_tips: int | None) -> list[TreeRoute]:
        """Return this tree and its pruned subtrees, as in `TreePruner.routes`."""
        pruner = TreePruner(
            scaling,
            self.vertices,
            self.edges,
            spacing=mean_spacing(scaling, self.vertices),
            n_given=self.n_given,
            n_centers=THROUGH_LABELS,
        )
        return list(pruner.routes(n_tips))

    def branch_support(self, route: TreeRoute) -> NDArray:
        """Return the support of the weakest join on each branch of one of `routes`."""
        support = []
        for branch in split_into_branches(route.graph.edges):
            vertices = route.unpruned_index[branch]
            support.append(self.join_support[vertices[:-1], vertices[1:]].min())
        return np.array(support)


class _LabelledPoints(NamedTuple):
    """The points that have a label, and the graph of their mutual neighbours."""

    sample: Sample
    #: The points in flat coordinates.
    scaling: Scaling
    #: The adjacency matrix of the mutual neighbours, [n_points, n_points].
    mutual: csr_array


def join_labels(
    table: DistanceTable, tuning: Sample, hints: TreeHints
) -> LabelTree | None:
    """Return the tree that joins the labels, with the given tips as its tips.

    The result is None if the only labels are those of the root and the tips, since
    these say nothing about the way between them.

    Parameters
    ----------
    table : DistanceTable
        The points on which the candidate trees are compared.
    tuning : Sample
        A larger sample, which includes the points of the table.
    hints : TreeHints
        The user's root, tips and labels.
    """
    labels = table.sample.labels
    if labels is None:
        return None
    all_codes = np.unique(labels[~np.isnan(labels)]).astype(int).tolist()
    other_codes = [code for code in all_codes if code not in hints.ends]
    if not other_codes:
        return None

    replacements = _labels_replaced_by_points(table, other_codes, hints)
    codes = [code for code in other_codes if code not in replacements]
    codes.extend(hints.ends)
    n_tips = len(hints.tips)
    if len(codes) == n_tips or len(codes) < 2:
        return None

    vertex_of_code = np.zeros(max(all_codes) + 1, int)
    vertex_of_code[codes] = np.arange(len(codes))
    for code, point_code in replacements.items():
        vertex_of_code[code] = vertex_of_code[point_code]

    points = _labelled_points(table, tuning, all_codes)
    vertex_of_point = vertex_of_code[np.asarray(points.sample.labels, int)]

    def joins_for(multiplicities: NDArray) -> NDArray:
        lengths = _lengths_of_joins(points, vertex_of_point, multiplicities)
        return spanning_tree(lengths, n_forced_tips=n_tips)

    # This is the Bayesian bootstrap (Rubin, 1981), in which no label loses all its
    # points. A fixed seed suffices: the rows were shuffled with the user's seed.
    rng = np.random.default_rng(0)
    n_points = points.sample.n_points
    counts = np.zeros((len(codes), len(codes)))
    for _ in range(N_JOIN_RESAMPLES):
        starts, ends = joins_for(rng.exponential(size=n_points)).T
        counts[starts, ends] += 1

    return LabelTree(
        codes=np.array(codes),
        vertices=label_means(table, codes),
        edges=joins_for(np.ones(n_points)),
        n_given=len(hints.ends),
        join_support=(counts + counts.T) / N_JOIN_RESAMPLES,
    )


def _labels_replaced_by_points(
    table: DistanceTable, codes: list[int], hints: TreeHints
) -> dict[int, int]:
    """Map each label whose mean is close to a given point to the code of that point.

    A root or a tip that was given as a point takes the place of such a label. Otherwise
    the tree could run past the point to the label's mean, and then turn back.
    """
    point_codes = [code for code in hints.ends if hints.point(code) is not None]
    if not point_codes:
        return {}
    scaling = table.scaling
    spacing = mean_spacing(scaling, label_means(table, [*codes, *hints.ends]))
    given_points = label_means(table, point_codes)

    replacements = {}
    for code, mean in zip(codes, label_means(table, codes)):
        distances = scaling.lengths(given_points - mean)
        if distances.min() <= SAME_CENTER_FRACTION * spacing:
            replacements[code] = point_codes[np.argmin(distances)]
    return replacements


def _labelled_points(
    table: DistanceTable, tuning: Sample, codes: list[int]
) -> _LabelledPoints:
    """Return the points that have one of the label codes, and their mutual neighbours.

    On a sphere or a Euclidean space, the nearest neighbours by the metric are also the
    nearest by the coordinates, and can be found quickly in the whole tuning sample.
    Other spaces use only the points of the table, whose distances are already known.
    """
    geometry = table.geometry
    is_euclidean = type(geometry.space.metric) is EuclideanMetric
    if is_euclidean or isinstance(geometry, RoundSphere):
        sample = tuning.where(np.isin(np.asarray(tuning.labels), codes))
        centered = sample.points - sample.points.mean(axis=0)
        signs = np.ones(geometry.size)
        scaling = Scaling(centered, signs, np.zeros(sample.n_points), sample.shares)
        search = NearestNeighbors(
            n_neighbors=min(CONTACT_NEIGHBORS, sample.n_points - 1), algorithm="brute"
        )
        neighbors = search.fit(centered).kneighbors(return_distance=False)
    else:
        has_label = np.isin(np.asarray(table.sample.labels), codes)
        labelled_table = table.take_in_same_coordinates(has_label)
        sample = labelled_table.sample
        scaling = labelled_table.scaling
        neighbors = labelled_table.neighbors[:, 1 : CONTACT_NEIGHBORS + 1]

    n_points, n_neighbors = neighbors.shape
    row_starts = n_neighbors * np.arange(n_points + 1)
    links = csr_array(
        (np.ones(neighbors.size), neighbors.ravel(), row_starts), (n_points, n_points)
    )
    return _LabelledPoints(sample, scaling, mutual=links * links.T)


def _lengths_of_joins(
    points: _LabelledPoints, vertex_of_point: NDArray, multiplicities: NDArray
) -> NDArray:
    """Return the distances between the labels' means, shortened by their contacts.

    ``multiplicities`` says how many times each point counts in a resample. The result
    has the shape [n_labels, n_labels].
    """
    rows = np.arange(len(vertex_of_point))
    members = csr_array((multiplicities, (vertex_of_point, rows)))

    # Each row of ``shares`` holds the weights of one label's points, and sums to 1.
    weights = multiplicities * points.sample.weights
    label_weights = np.bincount(vertex_of_point, weights=weights)
    shares = csr_array(
        (weights / label_weights[vertex_of_point], (vertex_of_point, rows))
    )
    distances = points.scaling.pairwise_distances(shares @ points.scaling.points)

    # Both labels have the same links, which are a larger fraction for the smaller one.
    fractions = (shares @ points.mutual @ members.T).toarray() / CONTACT_NEIGHBORS
    contacts = np.maximum(fractions, fractions.T)
    return np.asarray(distances / (1 + CONTACT_GAIN * contacts))
