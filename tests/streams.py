"""Simulated streams in a background, whose track, width and members are known.

They are drawn in the tangent plane at the north pole, and lifted onto the sphere.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc import GeodesicPolyline
from tests.samples import S2, lift, polar

#: The height of each track above x, which runs from -0.5 to 0.5.
TRACKS = {
    "straight": lambda x: 0.06 * x,
    "arched": lambda x: 0.05 - 0.4 * x**2,
    "S-shaped": lambda x: 0.05 * np.sin(2 * np.pi * x),
}


def _strip(rng, n):
    return rng.uniform([-0.5, -0.12], [0.5, 0.12], (n, 2))


def _cap(rng, n):
    return polar(0.6 * np.sqrt(rng.random(n)), rng.random(n))


def _off_centre(rng, n):
    """The stream runs near one edge, and the background rises towards the other."""
    x = rng.uniform(-0.55, 0.75, n)
    return np.column_stack([x, 0.6 * np.sqrt(rng.uniform(0.2, 1, n)) - 0.38])


def _clumped(rng, n):
    """A third of the points of a cap lie in eight round clumps."""
    points = _cap(rng, n)
    centers = _cap(rng, 8)[rng.integers(8, size=n // 3)]
    points[: n // 3] = rng.normal(centers, 0.03)
    return points


#: For each window, what draws n points of its background.
WINDOWS = {"strip": _strip, "cap": _cap, "off centre": _off_centre, "clumped": _clumped}


class Simulated(NamedTuple):
    X: np.ndarray
    is_member: np.ndarray
    track: GeodesicPolyline
    width: float


def simulate(
    seed, track="arched", window="cap", background=0.7, n=1000, width=0.01
) -> Simulated:
    """Return n points, of which the fraction ``background`` is not on the stream."""
    rng = np.random.default_rng(seed)

    def on_track(x):
        return np.column_stack([x, TRACKS[track](x)])

    is_member = rng.permutation(n) >= background * n
    members = rng.normal(on_track(rng.uniform(-0.5, 0.5, n)), width)
    points = np.where(is_member[:, None], members, WINDOWS[window](rng, n))
    truth = GeodesicPolyline(S2, lift(on_track(np.linspace(-0.5, 0.5, 200))))
    return Simulated(lift(points), is_member, truth, width)


def finds_track(curve, truth, tolerance):
    """Whether nine tenths of each curve lie within the tolerance of the other."""
    along = np.linspace(0, 1, 200)
    return all(
        np.mean(second.project(first(along)).dist < tolerance) >= 0.9
        for first, second in [(curve, truth), (truth, curve)]
    )
