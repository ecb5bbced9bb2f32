"""Whether the data beside a gap says that a curve is a loop."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._selection.survey import Survey

#: A gap is real if it is this many times the widest one among this share of the points
#: on either side. On a ring of 80 points or more, chance does so 2 times in 100.
REAL_GAP, SIDE_SHARE = 2.2, 0.45
#: A gap is bridged by points that are up to this share of all apart in their order.
BRIDGE_SHARE = 1 / 8
#: Up to about this many lengths of bridge are tried, but all for this many gaps.
BRIDGE_STEPS, EXACT_GAPS = 32, 3


def contradicted(survey: Survey, chain: Chain, position: NDArray) -> float:
    """Return, from 0 to 1, how surely the data contradicts a curve's closure."""
    if chain.closed:
        return _broken(survey, position, True)
    # However much noise blurs the gaps, the ends of a nearly straight curve are apart.
    if chain.geometry.dist(*chain.vertices[[0, -1]]) >= chain.length / 2:
        return 0.0
    return 1 - _broken(survey, position, False)


def _broken(survey: Survey, position: NDArray, closed: bool) -> float:
    """Return, from 0 to 1, how surely the data has a real gap.

    It is sought between the ends of an open curve, and anywhere on a loop.
    """
    if len(position) < 3:
        return 1.0
    order = np.argsort(position.round(10), kind="stable")
    gaps = _gaps(survey.distances, order)
    gaps = np.roll(gaps, -np.argmax(gaps) if closed else 1)
    if not closed and survey.sample.groups is not None:
        # Trips that run into their own route are laps, which share a stretch.
        for end in order[[0, -1]]:
            far = np.abs(position - position[end]) > 0.5
            gaps[0] = survey.distances[end, far].min(initial=gaps[0])
    side = max(1, int(SIDE_SHARE * len(gaps)))
    beside = np.concatenate([gaps[1 : side + 1], gaps[-side:]])
    # In many dimensions, noise keeps even neighbours apart. That much is taken off.
    floor = 0.99 * np.quantile(beside, 0.25) ** 2
    ratio = np.sqrt(max(gaps[0] ** 2 - floor, 0) / (beside.max() ** 2 - floor + TINY))
    return float(1 - 1 / (1 + min(ratio / REAL_GAP, 1e3) ** 6))


def _gaps(distances: NDArray, order: NDArray) -> NDArray:
    """Return the gap after each point of a cyclic order.

    It is the least distance between a point up to there and one beyond. So ends that
    overlap, or that point past each other, still meet.
    """
    count, span = len(order), max(1, int(BRIDGE_SHARE * len(order)))
    # Where points are many, some of the long bridges stand in for all.
    stride = 1 + span // BRIDGE_STEPS
    cycle = np.concatenate([order[count - span :], order, order[:span]])
    rows = count * cycle[: count + span]
    gaps, longer = np.full(count, np.inf), np.full(count + span, np.inf)
    for step in range(span, 0, -1):
        if step <= BRIDGE_STEPS / 2 or step % stride == 0:
            bridges = distances.take(rows + cycle[step : step + count + span])
            np.minimum(longer, bridges, out=longer)
        np.minimum(gaps, longer[span - step + 1 :][:count], out=gaps)
    # The widest gaps decide, and that between the ends, so those get every bridge.
    within = np.add.outer(np.arange(span), np.arange(span)) < span
    exact, todo = np.full(count, stride == 1), np.array([count - 1])
    while not exact[todo].all():
        for rank in todo[~exact[todo]]:
            before, after = (
                cycle[rank + span : rank : -1],
                cycle[rank + span + 1 :][:span],
            )
            gaps[rank], exact[rank] = (
                distances[before[:, None], after][within].min(),
                True,
            )
        todo = np.argsort(-gaps)[:EXACT_GAPS]
    return gaps
