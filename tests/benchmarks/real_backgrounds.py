"""Score curves in real backgrounds, beside the great circle with the most points.

Run ``python -m tests.benchmarks.real_backgrounds``. It prints a Markdown table. The
cases are the ``.npz`` files in the folder ``backgrounds`` of $GEOMSTATS_SPC_DATA.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geomstats_spc import PrincipalCurve, curve_profile
from tests.benchmarks.report import real_cases, table
from tests.quality import length_of, spaced_evenly
from tests.samples import S2

#: Curves are compared through this many points of each.
N_COMPARED_POINTS = 4000
#: A point is on the track within this many true widths, or this fraction of its length.
NEAR_IN_WIDTHS = 1.5
NEAR_IN_LENGTHS = 0.01
#: A curve must find this fraction of the track.
MIN_FOUND = 0.7
#: Of the part of the curve that lies beside the track, this fraction must be on it.
MIN_ON_TRACK = 0.85
#: The curve may be this many times as long or as wide as the track.
MAX_LENGTH = 2.0
MAX_WIDTH = 2.0
#: The true widths include heavy tails, so a width of this fraction of theirs passes.
MIN_WIDTH = 0.2

#: The baseline tries the great circles through this many pairs of points.
N_GREAT_CIRCLES = 20_000
#: It counts the points within this many true widths of each.
STRIP_IN_WIDTHS = 2.0


class Verdict(NamedTuple):
    """Whether a curve passes, and its measures as fractions of the true ones."""

    passes: bool
    found: float
    on_track: float
    length: float
    width: float


def judge(case, curve, width):
    track = spaced_evenly(case["track"], N_COMPARED_POINTS)
    curve = spaced_evenly(curve, N_COMPARED_POINTS)
    least_near = NEAR_IN_LENGTHS * length_of(track)
    near = max(NEAR_IN_WIDTHS * case["width"], least_near)

    to_curve, _ = cKDTree(curve).query(track)
    found = np.mean(to_curve < near)

    # The true track may be known for only a part of the stream.
    to_track, nearest = cKDTree(track).query(curve)
    is_beside = ~np.isin(nearest, [0, N_COMPARED_POINTS - 1]) | case["closed"]
    on_track = np.mean(to_track[is_beside] < near) if is_beside.any() else 0.0

    length = length_of(curve) / length_of(track)
    greatest_width = max(MAX_WIDTH * case["width"], least_near)
    passes = (
        found >= MIN_FOUND
        and on_track >= MIN_ON_TRACK
        and length < MAX_LENGTH
        and MIN_WIDTH * case["width"] <= width <= greatest_width
    )
    return Verdict(bool(passes), found, on_track, length, width / case["width"])


def judge_fit(case, background):
    """Return the verdict on a `PrincipalCurve`, and whether its fit warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = PrincipalCurve(S2, background=background).fit(case["X"])
    profile = curve_profile(model, case["X"]).dropna(subset="width")
    width = np.average(profile["width"], weights=profile["density"])
    curve = model.curve_(np.linspace(0, 1, N_COMPARED_POINTS))
    return judge(case, curve, width), bool(caught)


def fullest_great_circle(X, width):
    """Return the arc of the great circle whose strip holds the most points."""
    first, second = np.random.default_rng(0).choice(X, (2, N_GREAT_CIRCLES))
    poles = np.cross(first, second)
    poles = S2.projection(poles[poles.any(axis=1)])
    half_width = np.sin(STRIP_IN_WIDTHS * width)
    counts = [np.count_nonzero(np.abs(X @ pole) < half_width) for pole in poles]
    pole = poles[np.argmax(counts)]

    # The arc leaves out the widest gap between the points of the strip.
    _, _, axes = np.linalg.svd(pole[None])
    plane = axes[1:]
    x, y = plane @ X[np.abs(X @ pole) < half_width].T
    angles = np.sort(np.arctan2(y, x))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    end = angles[gaps.argmax()]
    arc = np.linspace(end + gaps.max(), end + 2 * np.pi, N_COMPARED_POINTS)
    return np.column_stack([np.cos(arc), np.sin(arc)]) @ plane


def main():
    rows = []
    passed = []
    for name, case in real_cases("backgrounds").items():
        given, given_warns = judge_fit(case, background=True)
        default, default_warns = judge_fit(case, background="auto")
        # The baseline is given the true width, which it cannot estimate.
        arc = fullest_great_circle(case["X"], case["width"])
        baseline = judge(case, arc, case["width"])

        passed.append([given.passes, default.passes, baseline.passes])
        measures = [f"{value:.2f}" for value in given[1:]]
        rows.append([name, *passed[-1], given_warns, default_warns, *measures])

    counts = " / ".join(map(str, np.sum(passed, axis=0)))
    title = f"background=True / default / great circle: {counts} of {len(rows)} pass"
    methods = ["background=True", "default", "great circle"]
    header = ["case", *methods, "True warns", "default warns", *Verdict._fields[1:]]
    table(title, header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
