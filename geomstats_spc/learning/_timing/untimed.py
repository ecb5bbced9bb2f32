"""Points without times that lie away from those with times.

Near the timed points, such a point is simply projected onto the curve. A whole piece of
track has no curve to be projected onto, so it is ordered by geometry and given a place
in the order of time: before the start, after the end, or in a gap.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._routes.routes import propose_routes, route_to_start
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.order import choose_order
from geomstats_spc.learning._subsamples import SEARCH_SIZE
from geomstats_spc.learning._timing.progress import ranks

#: A point is near another within this many times that one's distance to its second
#: neighbour, or within this share of the data's spread.
NEAR_SPACINGS, NEAR_SHARE = 3.0, 0.05
#: A piece has at least this many points. At most so many pieces are joined on.
LEAST_POINTS, MAX_PIECES = 5, 8
#: A piece is joined on if the bridges to it add at most this share of its own length.
BRIDGE_SHARE = 0.5


def join_untimed(
    geometry: Geometry, sample: Sample, closed: bool
) -> tuple[NDArray, NDArray]:
    """Return the progress with pieces joined on, and the rows of the other pieces."""
    assert sample.progress is not None
    key, apart = sample.progress.copy(), np.zeros(sample.n_points, bool)
    pieces, margins = _pieces(geometry, sample, np.isnan(key))
    if not pieces:
        return key, apart
    for rows in pieces:
        apart[rows] = True
    waiting = [
        (rows, *_order(geometry, sample.take(rows))) for rows in pieces[:MAX_PIECES]
    ]
    while waiting:
        known = np.flatnonzero(~np.isnan(key))
        known = known[np.argsort(key[known], kind="stable")]
        path = sample.points[known]
        options = [
            _cheapest_gap(chain, path, key[known], closed) for _, chain, _ in waiting
        ]
        # Near points, which are in no piece, fill the first part of a bridge.
        costs = [
            (added - margins[rows].max()) / (chain.length + TINY)
            for (added, _, _), (rows, chain, _) in zip(options, waiting)
        ]
        best = int(np.argmin(costs))
        (rows, _, position), (_, first, last) = waiting.pop(best), options[best]
        if costs[best] > BRIDGE_SHARE:
            break
        key[rows], apart[rows] = first + (last - first) * (0.25 + position / 2), False
    return ranks(key, sample.weights), apart


def _pieces(
    geometry: Geometry, sample: Sample, untimed: NDArray
) -> tuple[list[NDArray], NDArray]:
    """Return the rows of each connected piece of far points, the largest first.

    With them comes, for each row, the distance within which it would have been near.
    """
    margins = np.zeros(sample.n_points)
    if untimed.sum() < LEAST_POINTS or (~untimed).sum() < LEAST_POINTS:
        return [], margins
    timed, others = (
        DistanceTable(geometry, sample.take(mask).canonical(geometry, SEARCH_SIZE))
        for mask in (~untimed, untimed)
    )
    least = max(NEAR_SHARE * timed.spread, NEAR_SPACINGS * np.median(timed.reach(2)))
    if timed.sample.has_groups:
        # Another trip may lie as far off as the timed ones lie from each other.
        least = max(least, NEAR_SPACINGS * np.median(timed.to_other_groups))
    radius = np.maximum(NEAR_SPACINGS * timed.reach(2), least)

    def is_far(points: NDArray) -> tuple[NDArray, NDArray]:
        anchor = geometry.nearest_vertex(points, timed.sample.points)
        distance = geometry.dist(points, timed.sample.points[anchor])
        return distance > radius[anchor], radius[anchor]

    far = is_far(others.sample.points)[0]
    if far.sum() < LEAST_POINTS:
        return [], margins
    others = others.take(far)
    # A piece that crosses the timed track lacks its points there, and is still one.
    links = others.distances <= np.maximum(NEAR_SPACINGS * others.reach(2), 3 * least)
    label = connected_components(links, directed=False)[1]
    far, margins[untimed] = is_far(sample.points[untimed])
    rows = np.flatnonzero(untimed)[far]
    piece = label[geometry.nearest_vertex(sample.points[rows], others.sample.points)]
    sizes = np.bincount(label)
    ranked = np.argsort(-sizes, kind="stable")[: np.sum(sizes >= LEAST_POINTS)]
    return [rows[piece == i] for i in ranked], margins


def _order(geometry: Geometry, piece: Sample) -> tuple[Chain, NDArray]:
    """Return a rough open curve through a piece, and its points' positions."""
    points = Sample(piece.points, piece.weights)
    table = DistanceTable(geometry, points.canonical(geometry, SEARCH_SIZE))
    choice = choose_order(table, list(propose_routes(table, "auto", [False], None)))
    chain = route_to_start(table, choice.finest).draw(200)
    return chain, chain.locate_roughly(piece.points)[0]


def _cheapest_gap(
    piece: Chain, path: NDArray, key: NDArray, closed: bool
) -> tuple[float, float, float]:
    """Return the least length that a piece's bridges add to a path.

    With it come the keys between which the piece then runs, from its first vertex on.
    """
    geometry, keys = piece.geometry, np.concatenate([key[:1] - 1, key, key[-1:] + 1])
    steps = geometry.dist(np.roll(path, 1, axis=0), path)
    # Gap i lies before point i. The first and the last are beyond an open path's ends.
    saved = np.concatenate([steps[:1] * closed, steps[1:], steps[:1] * closed])
    to_ends = [geometry.dist(path, end) for end in piece.vertices[[0, -1]]]
    added = [
        np.append(enter[-1] * closed, enter)
        + np.append(leave, leave[0] * closed)
        - saved
        for enter, leave in (to_ends, to_ends[::-1])
    ]
    cost = np.where(np.diff(keys) > 0, added, np.inf)
    backwards, gap = np.unravel_index(np.argmin(cost), cost.shape)
    first, last = keys[gap : gap + 2][:: -1 if backwards else 1]
    return float(cost.min()), first, last
