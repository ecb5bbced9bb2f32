"""Draw the branches of a tree through the means of the labels, if the noise is wide.

The paper's iteration lets each point choose its own place on the tree. In wide noise,
that choice follows the noise, so each step makes the branches longer and mixes the
labels. The labels say better where a point belongs. So each branch is then the polyline
through the means of its labels, with its corners rounded, and it is not iterated.
"""

import numpy as np

from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.contacts import LabelTree
from geomstats_spc.learning._branching.hints import center_of_label
from geomstats_spc.learning._branching.route import THROUGH_LABELS, TreeRoute
from geomstats_spc.learning._core.sample import Sample

#: The noise is wide if the points' median distance from the route exceeds this fraction
#: of the spacing of the labels. In narrower noise, the iteration can find the bends and
#: the junctions that lie between the labels' means.
WIDE_NOISE_IN_LABEL_SPACINGS = 1 / 3
#: The corners are cut this many times. Each time doubles the number of vertices.
N_CORNER_CUTS = 3


def labels_place_the_points(route: TreeRoute) -> bool:
    """Return whether a route runs through the labels, in noise too wide to iterate."""
    if route.n_centers != THROUGH_LABELS:
        return False
    return bool(np.median(route.dist) > WIDE_NOISE_IN_LABEL_SPACINGS * route.spacing)


def branches_through_labels(
    geometry: Geometry, sample: Sample, label_tree: LabelTree, route: TreeRoute
) -> Tree:
    """Return a smooth tree through the labels' means, along one of its routes."""
    codes = label_tree.codes[route.unpruned_index]
    means = np.array([center_of_label(geometry, sample, code) for code in codes])
    polylines = Tree.from_edges(geometry, means, route.graph.edges)
    chains = [_with_round_corners(chain) for chain in polylines.chains]
    return Tree(chains, polylines.starts)


def _with_round_corners(chain: Chain) -> Chain:
    """Return a smooth curve with the same ends, by cutting corners (Chaikin, 1974).

    The result approaches the quadratic B-spline whose control points are the vertices.
    """
    chain = Chain.joining(chain.geometry, chain.vertices, closed=False)
    for _ in range(N_CORNER_CUTS):
        # Each segment is replaced by its middle half.
        segments = np.repeat(np.arange(len(chain.vertices) - 1), 2)
        fractions = np.resize([0.25, 0.75], len(segments))
        inner = chain.at(segments, fractions * chain.segments.length[segments])
        vertices = np.vstack([chain.vertices[:1], inner, chain.vertices[-1:]])
        chain = chain.through(vertices)
    return chain
