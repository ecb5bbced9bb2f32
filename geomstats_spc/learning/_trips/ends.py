"""Make a mean route start or end at the points that the user has fixed."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._trips.route import MeanRoute

#: The route leaves for a fixed end this many times as far before that end as the end
#: lies to its side. It then turns by less than 20 degrees.
FIXED_END_APPROACH = 3.0


def join_fixed_ends(route: MeanRoute, fixed_ends: Any) -> MeanRoute | None:
    """Return an open route, cut short and joined to its fixed ends by geodesics.

    ``fixed_ends`` holds the first and the last end, each a point or None. The result is
    None if they leave nothing of the route between them.
    """
    chain = route.chain
    first, last = fixed_ends
    low = 0.0 if first is None else _junction(chain, first, direction=1)
    high = 1.0 if last is None else _junction(chain, last, direction=-1)
    if not low < high:
        return None

    vertices = chain(np.linspace(low, high, len(chain.vertices)))
    lead = 0.0
    if first is not None:
        lead = float(chain.geometry.dist(first, vertices[0]))
        vertices = np.vstack([first, vertices])
    if last is not None:
        vertices = np.vstack([vertices, last])
    joined = Chain.joining(chain.geometry, vertices, closed=False)

    position = (lead + (route.position - low) * chain.length) / joined.length
    return route._replace(chain=joined, position=position)


def _junction(chain: Chain, end: Any, direction: int) -> float:
    """Return the position at which the geodesic from a fixed end meets the chain."""
    position, distance = chain.locate(end[None])
    to_the_side = chain.normal_distances(end[None], position, distance)
    approach = FIXED_END_APPROACH * to_the_side[0] / chain.length
    return float(position[0] + direction * approach)
