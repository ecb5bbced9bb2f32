"""The least-squares subsphere of large or awkward data: a search from many starts."""

import numpy as np

from geomstats_spc.geometry._arrays import (
    NDArray,
    complete,
    unit,
)
from geomstats_spc.learning._plain.subsphere_fit import (
    SubsphereFit,
    best_subsphere,
    descend,
    mean_squares,
)
from geomstats_spc.learning._sample import Sample, principal_axes

#: Data whose spread in some direction is below this lies in a subsphere exactly.
FLAT = 1e-13
#: The starts are compared on at most this many points.
SEARCH_SIZE = 4000
#: The number of random axes among which further starts are chosen.
N_TRIAL_AXES = 128
#: The sine of the half-angle of a cone that is narrow enough to need one start.
CONE = 0.5


def fit_subsphere(
    sample: Sample, great: bool, about_origin: tuple[NDArray, NDArray] | None = None
) -> SubsphereFit:
    """Minimise the weighted squared distance to a small or a great subsphere.

    The sample is in canonical order. ``about_origin`` saves its `principal_axes`.
    """
    points, shares = sample.points, sample.shares
    spread, axes = about_origin or principal_axes(sample, 0.0)
    if len(axes) < points.shape[1]:
        return SubsphereFit(complete(axes), np.pi / 2, 0.0)
    if spread[-1] < FLAT:
        return SubsphereFit(axes[-1], np.pi / 2, 0.0)

    head = sample.take(np.arange(min(sample.n_points, SEARCH_SIZE)))
    planes = [(spread, axes)]
    if not great:
        planes.insert(0, principal_axes(sample, shares @ points))
    return best_subsphere(points, shares, great, *_search(sample, head, planes, great))


def _search(
    sample: Sample, head: Sample, planes: list[tuple[NDArray, NDArray]], great: bool
) -> tuple[NDArray, ...]:
    """Descend from the best plane's normal and, unless that settles it, from others."""
    spread, axes = planes[0]
    # An axis's error is at least the points' variance along it. So all that are better
    # than a good one lie in a narrow cone round the normal, where there is one minimum.
    limit = spread[-1] ** 2 + CONE**2 * (spread[-2] ** 2 - spread[-1] ** 2)
    if (
        len(axes) > 3
        and mean_squares(sample.points, sample.shares, axes[-1:], great)[0] < limit
    ):
        return descend(sample.points, sample.shares, axes[-1:], great)
    found = descend(head.points, head.shares, _starts(head, planes, great), great)
    if head.n_points < sample.n_points:
        return descend(
            sample.points,
            sample.shares,
            _distinct(found[0][np.argsort(found[1])], 0.999, 3),
            great,
        )
    return found


def _starts(
    head: Sample, planes: list[tuple[NDArray, NDArray]], great: bool
) -> NDArray:
    """Return normals of planes that fit the data: the best, and varied good ones.

    ``planes`` holds results of `principal_axes`, about the mean or the origin.
    """
    size = head.points.shape[1]
    rng = np.random.default_rng(0)
    exact, trials = [], []
    for spread, axes in planes:
        exact += [axes[-1], axes[-2]]
        draws = rng.standard_normal((N_TRIAL_AXES // 2, size))
        trials.append(unit(draws / np.maximum(spread, FLAT) @ axes))
    trial = np.concatenate(trials)
    trial = trial[np.argsort(mean_squares(head.points, head.shares, trial, great))]
    # A step costs O(size^2) a point, so that high dimensions get fewer starts.
    count = max(2, 72 // size)
    return np.concatenate([exact, trial[: 4 * count : 4]])


def _distinct(axes: NDArray, cosine: float, count: int) -> NDArray:
    """Return the first ``count`` axes not nearly parallel to an earlier one."""
    repeated = np.tril(np.abs(axes @ axes.T) > cosine, -1).any(axis=1)
    return axes[~repeated][:count]
