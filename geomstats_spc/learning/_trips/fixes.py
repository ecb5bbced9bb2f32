"""Turn the rows of a sample into trips in flat coordinates."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.scaling import inner_products
from geomstats_spc.learning._trips.nodes import Trips, run_means

#: The flat coordinates are computed from the distances to this many landmarks.
N_TRIP_LANDMARKS = 24
#: The landmarks are chosen among about this many of the points.
N_LANDMARK_CANDIDATES = 400
#: At most this many flat coordinates are kept. More would slow down the matching.
MAX_TRIP_COORDINATES = 8
#: A coordinate is dropped if its variance is below this fraction of the largest.
MIN_TRIP_COORDINATE_VARIANCE = 1e-7


class Fixes(NamedTuple):
    """The trips of a sample. The rows that share a trip and a time form one fix."""

    trips: Trips
    #: The group of each trip. The trips are numbered in the order in which they began.
    group_of_trip: NDArray
    #: The rows of the sample, sorted by trip and then by time.
    rows: NDArray
    #: The fix of each of those rows.
    fix_of_row: NDArray
    #: The flat coordinates of each of those rows.
    flat_rows: NDArray


def read_fixes(geometry: Geometry, sample: Sample, times: NDArray) -> Fixes:
    """Return the trips of a sample that has groups, and a time for every row."""
    groups, group_of_row = np.unique(np.asarray(sample.groups), return_inverse=True)
    first_times = np.full(len(groups), np.inf)
    np.minimum.at(first_times, group_of_row, times)
    earliest_first = np.argsort(first_times, kind="stable")
    trip_of_row = np.argsort(earliest_first, kind="stable")[group_of_row]

    rows = np.lexsort([times, trip_of_row])
    trip_of_row = trip_of_row[rows]
    starts_a_fix = np.ones(len(rows), dtype=bool)
    starts_a_fix[1:] = (np.diff(trip_of_row) > 0) | (np.diff(times[rows]) > 0)
    fix_of_row = np.cumsum(starts_a_fix) - 1

    points = sample.points[rows]
    weights = sample.weights[rows]
    landmarks = _choose_landmarks(geometry, points[starts_a_fix])
    flat_rows = _flat_coordinates(geometry, points, landmarks)
    trips = Trips.through(
        points=run_means(flat_rows, weights, fix_of_row),
        weights=np.bincount(fix_of_row, weights / weights.max()),
        trip=trip_of_row[starts_a_fix],
    )
    return Fixes(trips, groups[earliest_first], rows, fix_of_row, flat_rows)


def _choose_landmarks(geometry: Geometry, points: NDArray) -> NDArray:
    """Return points that lie far apart, by farthest-point sampling."""
    evenly_spaced = np.linspace(0, len(points) - 1, N_LANDMARK_CANDIDATES)
    candidates = points[np.unique(evenly_spaced.astype(int))]
    chosen = [0]
    to_nearest = np.full(len(candidates), np.inf)
    while len(chosen) < min(N_TRIP_LANDMARKS, len(candidates)):
        to_last = geometry.dist(candidates, candidates[chosen[-1]])
        to_nearest = np.minimum(to_nearest, to_last)
        chosen.append(int(to_nearest.argmax()))
    return candidates[chosen]


def _flat_coordinates(
    geometry: Geometry, points: NDArray, landmarks: NDArray
) -> NDArray:
    """Return the points' coordinates by landmark multidimensional scaling.

    The method is that of de Silva and Tenenbaum, "Sparse Multidimensional Scaling Using
    Landmark Points", 2004. On a sphere, `Geometry.pairwise` gives chords, so the result
    is a rotation of the points' own coordinates.
    """
    distances = geometry.pairwise(landmarks, landmarks.copy())
    variances, axes = np.linalg.eigh(inner_products(distances))
    # A bent space needs more coordinates than it has dimensions, as a torus does.
    n_coordinates = min(2 * geometry.dim, MAX_TRIP_COORDINATES)
    is_kept = variances > MIN_TRIP_COORDINATE_VARIANCE * variances.max()
    is_kept[:-n_coordinates] = False
    if not is_kept.any():
        return np.zeros((len(points), 1))

    projection = -axes[:, is_kept] / (2 * np.sqrt(variances[is_kept]))
    mean_squares = np.mean(distances**2, axis=0)
    coordinates = np.empty((len(points), projection.shape[1]))
    for batch in chunks(len(points), len(landmarks)):
        squares = geometry.pairwise(points[batch], landmarks) ** 2
        coordinates[batch] = (squares - mean_squares) @ projection
    return coordinates
