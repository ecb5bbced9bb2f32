"""Score the mean routes of real trips, beside the plain average by arc length.

Run ``python -m tests.benchmarks.real_trips [routes] [corridors]``. It prints Markdown
tables. The cases are the ``.npz`` files in the folder ``trips`` of $GEOMSTATS_SPC_DATA.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from geomstats_spc import PrincipalCurve, curve_profile
from tests.benchmarks.report import real_cases, table
from tests.quality import length_of, spaced_evenly

#: A trip is reduced to this many points, which are matched to this many of the route.
N_TRIP_POINTS = 200
N_ROUTE_POINTS = 3000
#: The most central trip is sought among this many.
N_CENTRAL_CANDIDATES = 12
#: Turning is measured in steps, of which a long trip has this many.
N_TURNING_STEPS = 60
#: The upper quartile of the trips stands for a long or a much bent trip.
UPPER_QUARTILE = 0.75

#: A route may be this many times as far from the trips as the most central trip is.
MAX_DISTANCE = 1.25
#: The part of the route that a trip follows may be this many times the trip's length.
MAX_DETOUR = 1.1
#: A route may turn this many times as much as the trips do.
MAX_TURNING = 1.5
#: Each of its points has a trip within this many steps, or this many times the distance
#: of the most central trip if that is more.
MAX_STRAYING = 3.0
#: Its nearest trip is at least this fraction as far as the median trip. A route that is
#: nearer may be a copy of that trip.
MIN_NEAREST = 0.2

CORRIDOR_LEVEL = 0.9
N_FOLDS = 3


class Following(NamedTuple):
    """How each of some trips follows a route."""

    #: The mean distance from the route, when the trip is matched in its own order.
    distance: np.ndarray
    #: The length of the route that the trip spans, over the trip's own length.
    detour: np.ndarray


class Verdict(NamedTuple):
    """The measures of a route, each as a ratio to that of the trips themselves."""

    distance: float
    detour: float
    turning: float
    straying: float
    nearest: float

    @property
    def passes(self):
        return (
            self.distance <= MAX_DISTANCE
            and self.detour <= MAX_DETOUR
            and self.turning <= MAX_TURNING
            and self.straying <= MAX_STRAYING
            and self.nearest >= MIN_NEAREST
        )


class TripCase:
    """The trips of one file. Distances are those between their flat coordinates."""

    def __init__(self, arrays):
        self.X = arrays["X"]
        self.times = arrays["times"]
        self.closed = bool(arrays["closed"])
        _, self.groups = np.unique(arrays["groups"], return_inverse=True)
        rows = self.X.reshape(len(self.X), -1)
        self.trips = [rows[self.groups == k] for k in range(self.groups.max() + 1)]

        self.space = Hypersphere(2)
        if arrays["space"] == "rotations":
            self.space = SpecialOrthogonal(3)

    def fit(self, rows=slice(None)):
        model = PrincipalCurve(self.space, closed=self.closed)
        return model.fit(self.X[rows], times=self.times[rows], groups=self.groups[rows])

    def flat_route(self, points):
        return np.reshape(points, (len(points), -1))

    def mean_route(self):
        return self.flat_route(self.fit().curve_(np.linspace(0, 1, N_ROUTE_POINTS)))

    def mean_by_arc_length(self):
        """Average the points at equal fractions of the trips' lengths."""
        resampled = [spaced_evenly(trip, N_TRIP_POINTS) for trip in self.trips]
        means = np.mean(resampled, axis=0).reshape(-1, *self.X.shape[1:])
        return self.flat_route(self.space.projection(means))

    def following(self, trips, route):
        dense = spaced_evenly(route, N_ROUTE_POINTS)
        if self.closed:
            # A lap may start anywhere on the loop.
            dense = np.vstack([dense, dense[1:]])
        distance, n_spanned = np.transpose([match_in_order(x, dense) for x in trips])
        spanned = length_of(route) * n_spanned / (N_ROUTE_POINTS - 1)
        if self.closed:
            spanned = length_of(route)
        return Following(distance, spanned / np.array([length_of(x) for x in trips]))

    def distance_of_central_trip(self):
        distances = []
        for index, trip in enumerate(self.trips[:N_CENTRAL_CANDIDATES]):
            others = self.trips[:index] + self.trips[index + 1 :]
            distances.append(np.median(self.following(others, trip).distance))
        return min(distances)

    def judge(self, route, central_distance):
        following = self.following(self.trips, route)
        distance = np.median(following.distance)

        lengths = [length_of(trip) for trip in self.trips]
        step = np.quantile(lengths, UPPER_QUARTILE) / N_TURNING_STEPS
        turnings = [total_turning(trip, step) for trip in self.trips]
        # One radian is added, so that nearly straight trips allow some turning.
        usual_turning = np.quantile(turnings, UPPER_QUARTILE) + 1

        everywhere = np.vstack([spaced_evenly(trip, 1000) for trip in self.trips])
        to_trips, _ = cKDTree(everywhere).query(spaced_evenly(route, 500))
        return Verdict(
            distance=distance / central_distance,
            detour=np.median(following.detour),
            turning=total_turning(route, step) / usual_turning,
            straying=to_trips.max() / max(central_distance, step),
            nearest=following.distance.min() / distance,
        )


def match_in_order(trip, route):
    """Return a trip's least mean distance from points of the route that never go back.

    Also return the number of the route's steps from the first such point to the last.
    """
    indices = np.arange(len(route))
    total = np.zeros(len(route))
    start = indices
    for distances in cdist(spaced_evenly(trip, N_TRIP_POINTS), route):
        least_so_far = np.minimum.accumulate(total)
        is_record = total < np.append(np.inf, least_so_far[:-1])
        if total.any():
            start = start[np.maximum.accumulate(np.where(is_record, indices, 0))]
        total = least_so_far + distances
    end = total.argmin()
    return total[end] / N_TRIP_POINTS, end - start[end]


def total_turning(line, step):
    """Return the sum of the angles between consecutive steps of the given length."""
    n_steps = max(round(length_of(line) / step), 3)
    steps = np.diff(spaced_evenly(line, n_steps + 1), axis=0)
    lengths = np.linalg.norm(steps, axis=1) + np.finfo(float).tiny
    directions = steps / lengths[:, None]
    cosines = np.einsum("ij,ij->i", directions[1:], directions[:-1])
    return np.arccos(cosines.clip(-1, 1)).sum()


def routes():
    rows = []
    passed = []
    for name, arrays in real_cases("trips").items():
        case = TripCase(arrays)
        central_distance = case.distance_of_central_trip()
        ours = case.judge(case.mean_route(), central_distance)
        plain = case.judge(case.mean_by_arc_length(), central_distance)
        passed.append([ours.passes, plain.passes])
        pairs = [f"{first:.2f} / {second:.2f}" for first, second in zip(ours, plain)]
        rows.append([name, f"{ours.passes} / {plain.passes}", *pairs])

    n_ours, n_plain = np.sum(passed, axis=0)
    title = f"Mean route / mean by arc length: {n_ours} / {n_plain} of {len(rows)} pass"
    table(title, ["case", "passes", *Verdict._fields], rows)


def held_out_coverage(case):
    """Return the share of the held-out fixes beside the route in its corridor."""
    is_inside = []
    for fold in range(N_FOLDS):
        is_held_out = case.groups % N_FOLDS == fold
        model = case.fit(~is_held_out)
        profile = curve_profile(
            model,
            case.X[~is_held_out],
            CORRIDOR_LEVEL,
            groups=case.groups[~is_held_out],
        ).dropna(subset="radius")

        projection = model.curve_.project(case.X[is_held_out])
        radius = np.interp(projection.position, profile["position"], profile["radius"])
        is_beside = (projection.position > 0) & (projection.position < 1)
        is_inside.extend((projection.dist <= radius)[is_beside])
    return np.mean(is_inside)


def corridors():
    cases = real_cases("trips")
    shares = [held_out_coverage(TripCase(arrays)) for arrays in cases.values()]
    rows = [[name, f"{share:.0%}"] for name, share in zip(cases, shares)]
    title = f"Held-out fixes in the 90% corridor: median {np.median(shares):.1%}"
    table(title, ["case", "share"], rows)


SECTIONS = {"routes": routes, "corridors": corridors}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
