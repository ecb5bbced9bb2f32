"""Whether the data beside a gap says that a curve is a loop."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._selection.survey import Survey

#: A gap is real if it is this many times the widest one among this share of the points
#: on either side. Chance seldom makes it so wide.
REAL_GAP, SIDE_SHARE = 2.2, 0.35
#: The points of an end are this share of all.
END_SHARE = 1 / 12


def broken(survey: Survey, position: NDArray, closed: bool) -> float:
    """Return, from 0 to 1, how surely the data has a real gap.

    It is sought between the ends of an open curve, and where a loop is emptiest.
    """
    cuts = np.zeros(1)
    if closed:
        ordered = np.sort(position)
        steps = np.diff(ordered, append=ordered[0] + 1)
        cuts = (ordered + steps / 2)[np.argsort(-steps, kind="stable")[:2]]
    gap = max(
        _end_gap(survey, (position - cut) % 1 if closed else position) for cut in cuts
    )
    return 1 - 1 / (1 + min(gap / REAL_GAP, 1e3) ** 6)


def _end_gap(survey: Survey, position: NDArray) -> float:
    """Return the gap between the points of the two ends, over the widest beside it.

    A gap is the least distance between the points before and after it. So ends that
    overlap, or that point past each other, still meet.
    """
    order, count = np.argsort(position.round(10), kind="stable"), len(position)
    if count < 3:
        return np.inf
    n_end, n_side = (max(1, int(share * count)) for share in (END_SHARE, SIDE_SHARE))
    links = []
    for side in order[: 2 * n_side], order[::-1][: 2 * n_side]:
        table = survey.distances[np.ix_(side[:n_side], side[::-1])]
        after = np.minimum.accumulate(table, axis=1)[:, ::-1]
        links.append(np.minimum.accumulate(after).diagonal(1))
    gap = survey.distances[np.ix_(order[:n_end], order[-n_end:])].min()
    # In many dimensions, noise keeps even neighbours apart. That much is taken off.
    floor = 0.99 * np.quantile(links, 0.25) ** 2
    return float(np.sqrt(max(gap**2 - floor, 0) / (np.max(links) ** 2 - floor + TINY)))
