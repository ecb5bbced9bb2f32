"""Simulated data with known truth, for the tests and the benchmarks."""

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy.stats import special_ortho_group

from geomstats_spc import GeodesicPolyline, datasets

S2 = Hypersphere(dim=2)


def normalize(x):
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def angle(a, b):
    """Geodesic distance, accurate at both ends of its range."""
    return 2 * np.arctan2(
        np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1)
    )


def uniform(rng, n, dim=2):
    return normalize(rng.normal(size=(n, dim + 1)))


def rotation(rng, dim=2):
    return special_ortho_group.rvs(dim + 1, random_state=rng)


def lift(tangent):
    """Map tangent vectors at the last coordinate axis to the sphere."""
    r = np.linalg.norm(tangent, axis=-1, keepdims=True)
    return np.concatenate([np.sinc(r / np.pi) * tangent, np.cos(r)], axis=-1)


def flower(t, closed):
    return polar(0.6 + 0.1 * np.sin(10 * np.pi * t), t if closed else 0.7 * t)


def polar(radius, turn):
    direction = np.stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)], axis=-1)
    return np.asarray(radius)[..., None] * direction


def scatter(rng, truth, noise, dim=2):
    """Embed points in S^dim and add isotropic noise of total size ``noise``."""
    truth = np.pad(truth, [(0, 0), (0, dim + 1 - truth.shape[1])])
    offset = rng.normal(scale=noise / np.sqrt(dim), size=truth.shape)
    return normalize(truth + offset - np.sum(offset * truth, 1, keepdims=True) * truth)


def s_curve(t):
    a = 3 * np.pi * (t - 0.5)
    return 0.4 * np.stack([np.sin(a), np.sign(a) * (np.cos(a) - 1)], axis=-1)


#: Plane curves over [0, 1], to be lifted to the sphere.
OPEN_SHAPES = {
    "spiral": lambda t: polar(0.2 + 1.2 * t, 2.5 * t),
    "horseshoe": lambda t: polar(0.7, t * 320 / 360),
    "s_curve": s_curve,
    "uneven_arc": lambda t: polar(0.9, 0.5 * np.log1p(19 * t) / np.log(20)),
}
CLOSED_SHAPES = {
    "ring": lambda t: polar(0.7, t),
    "thin_ring": lambda t: polar(1.0, t) * [0.9, 0.15],
}


def shape(name, seed, n=500, noise=0.03, dim=2, span=None):
    """Return a noisy, rotated shape and the true parameter of each point."""
    rng = np.random.default_rng(seed)
    t = rng.random(n)
    plane = (OPEN_SHAPES | CLOSED_SHAPES)[name](t)
    scale = 1 if span is None else span / np.ptp(plane, axis=0).max()
    X = scatter(rng, lift(scale * plane), scale * noise, dim)
    return X @ rotation(rng, dim), t


def ordered_cases(seed):
    """Return simulated cases by family, as (points, truth, closed, needed agreement).

    They stand in for the kinds of curve that the real cases lack.
    """
    rng, which = np.random.default_rng([seed, 7]), seed % 3
    cases = {}
    t = rng.random([500, 250, 120][which])
    eight = np.sin(2 * np.pi * np.outer(t, [1, 2])) * [0.8, 0.4]
    cases["eight"] = scatter(rng, lift(eight), 0.03), t, True, 0.88
    n, turns = [(1500, 8), (800, 5), (400, 3)][which]
    options = {"n_turns": turns, "grid": False, "random_state": 100 + seed}
    X, truth = datasets.make_spiral(n, noise=0.21 / turns, **options)
    cases["spiral"] = X, truth[:, 2], False, 0.998
    noise, frequency = [(0.1, 8), (0.07, 8), (0.07, 4)][which]
    X, _ = datasets.make_wave(
        100, noise=noise, frequency=frequency, random_state=100 + seed
    )
    cases["wave"] = X, np.arange(100), True, 0.99
    t = np.where(rng.random(400) < 0.85, rng.normal(0, 0.03, 400) % 1, rng.random(400))
    cases["clump"] = scatter(rng, lift(polar(0.7, t)), 0.03), t, True, 0.95
    t = np.linspace(0, [3.3, 2.2, 4.6][which], 300)
    wander = 0.03 * np.sin(np.outer(t, rng.uniform(1, 4, 3)) + 6 * rng.random(3))
    laps = lift(np.pad(polar(0.5, t), [(0, 0), (0, 1)]) + wander)
    cases["laps"] = laps, t % 1, True, 0.95
    t = np.arange(100 - 5 * which) / 100
    cases["gap"] = scatter(rng, lift(polar(0.5, t)), 0.001), t, which == 0, 0.99
    t = rng.random([120, 200, 300][which]) * rng.uniform(0.82, 0.89)
    cases["open_ring"] = scatter(rng, lift(polar(0.6, t)), 0.03), t, False, 0.98
    t = rng.random([100, 150, 400][which])
    wave = polar(1 + 0.3 * np.sin(2 * np.pi * [6, 8, 12][which] * t), t)
    cases["flower"] = scatter(rng, lift(wave), 0.05), t, True, 0.99
    for name in OPEN_SHAPES | CLOSED_SHAPES:
        options = [{}, {"dim": 40, "n": 200, "noise": 0.06}, {"n": 150}][which]
        cases[name] = *shape(name, 100 + seed, **options), name in CLOSED_SHAPES, 0.98
    return cases


def hairpin(t):
    """Out and back along two legs that are 0.1 apart."""
    along = 2.0 * np.abs(t - 0.5)
    return np.column_stack([0.8 - 1.6 * along, 0.05 * np.tanh(25 * (t - 0.5))])


#: Plane curves over [0, 1] that only times can order.
TRACKS = {
    "eight": lambda t: (
        np.sin(2 * np.pi * np.outer(0.1 + 0.95 * t, [1, 2])) * [0.8, 0.4]
    ),
    "hairpin": hairpin,
}


def track(name, seed, n=400, noise=0.03):
    """Return the noisy points of a track or an open shape, and their true times."""
    rng = np.random.default_rng(seed)
    t = rng.random(n)
    return scatter(rng, lift((TRACKS | OPEN_SHAPES)[name](t)), noise), t


def route(t):
    return np.column_stack([1.6 * t - 0.8, 0.2 * np.sin(2 * np.pi * t)])


def trips(seed, n_trips=12, n=40, stray=0.04, plane=route, spans=None):
    """Return trips that each stray smoothly from a route: points, progress, groups."""
    rng = np.random.default_rng(seed)
    low, high = np.transpose(spans or [(0, 1)] * n_trips)[..., None]
    t = low + (high - low) * rng.random((len(low), n))
    waves = np.exp(2j * np.pi * t[..., None] * np.arange(3))
    amplitudes = rng.normal(size=(len(t), 3, 2, 2)) @ [1, 1j] * stray / np.sqrt(3)
    plane = plane(t.ravel()) + (waves @ amplitudes).real.reshape(-1, 2)
    return scatter(rng, lift(plane), 0.005), t.ravel(), np.repeat(np.arange(len(t)), n)


def mixed(seed, dim=2):
    """Return uniform data, an elongated blob, clusters or a noisy arc, by turns."""
    rng = np.random.default_rng(seed)
    n = rng.integers(20, 150)
    if seed % 4 == 0:
        X = uniform(rng, n, dim)
    elif seed % 4 == 1:
        X = lift(rng.normal(size=(n, dim)) * rng.uniform(0.03, 0.5, dim))
    elif seed % 4 == 2:
        centers = uniform(rng, rng.integers(2, 7), dim)
        X = scatter(rng, rng.choice(centers, n), rng.uniform(0.05, 0.4), dim)
    else:
        arc = polar(rng.uniform(0.2, 1.5), rng.uniform(0.1, 1) * rng.random(n))
        X = scatter(rng, lift(arc), rng.uniform(0.02, 0.25), dim)
    return X @ rotation(rng, dim)


def with_outliers(X, share, seed):
    rng = np.random.default_rng([seed, 1])
    X = X.copy()
    rows = rng.choice(len(X), round(share * len(X)), replace=False)
    X[rows] = uniform(rng, len(rows), X.shape[1] - 1)
    return X


def stream(seed, everywhere=False, n=1000, share=0.7):
    """Return a wavy stream in a uniform field, its track, and which points it owns."""
    rng = np.random.default_rng(seed)

    def track(t):
        return lift(np.column_stack([1.6 * t - 0.8, 0.25 * np.sin(2 * np.pi * t)]))

    X, own = scatter(rng, track(rng.random(n)), 0.02), rng.random(n) > share
    field = (
        uniform(rng, n) if everywhere else lift(rng.uniform(-1, 1, (n, 2)) * [0.9, 0.6])
    )
    truth = GeodesicPolyline(S2, track(np.linspace(0, 1, 200)))
    return np.where(own[:, None], X, field), truth, own


def curve_error(fit, truth):
    """Mean squared distance from each polyline to the other, added."""
    t = (np.arange(2000) + 0.5) / 2000
    return sum(
        np.mean(a.project(b(t)).dist ** 2) for a, b in [(fit, truth), (truth, fit)]
    )


def _ray(turn, length=0.8):
    return lambda t: polar(length * t, np.full_like(t, turn))


#: Plane curves, and the numbers of connected pieces and of junctions.
NETWORKS = {
    "rings": (
        [lambda t: polar(0.4, t) + [0.7, 0], lambda t: polar(0.5, t) - [0.7, 0]],
        (2, 0),
    ),
    "Y": ([_ray(0.12), _ray(0.38), _ray(0.75)], (1, 1)),
    "X": ([_ray(0), _ray(0.2), _ray(0.5), _ray(0.7)], (1, 1)),
    "arcs": (
        [lambda t, k=k: polar(0.5 + 0.3 * k, k / 4 + 0.3 * t) for k in range(3)],
        (3, 0),
    ),
}


def network(name, seed, n=1000, noise=0.02, dim=2, background=0.1):
    """Return a noisy network with uniform background, and its true curves.

    ``noise`` is the root mean square distance across a curve.
    """
    rng = np.random.default_rng(seed)
    turn = rotation(rng, dim)
    t = np.linspace(0, 1, 200)
    lines = [scatter(rng, lift(f(t)), 0, dim) @ turn for f in NETWORKS[name][0]]
    truth = [GeodesicPolyline(Hypersphere(dim), line) for line in lines]
    lengths = np.array([curve.length for curve in truth])
    counts = rng.multinomial(n, lengths / lengths.sum())
    X = np.vstack([curve(rng.random(k)) for curve, k in zip(truth, counts)])
    X = scatter(rng, X, noise * np.sqrt(dim / (dim - 1)), dim)
    return with_outliers(X, background, seed), truth


#: The straight branches of plane trees, each as its two ends.
TREES = {
    "Y": [[(0, 0), polar(0.7, turn)] for turn in (0.12, 0.38, 0.75)],
    "H": [[(-0.3, 0), (0.3, 0)]]
    + [[(x, 0), (x, y)] for x in (-0.3, 0.3) for y in (-0.5, 0.5)],
}


def plane_tree(name, seed, n=400):
    """Return points that are spread at random over a plane tree, and their branches."""
    rng, ends = np.random.default_rng(seed), np.array(TREES[name], float)
    steps = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(steps, axis=1)
    branch = rng.choice(len(ends), n, p=lengths / lengths.sum())
    return ends[branch, 0] + rng.random((n, 1)) * steps[branch], branch


def tree(name, seed, n=400, noise=0.04, dim=2):
    """Return a noisy, rotated tree on a sphere."""
    rng = np.random.default_rng([seed, 1])
    X = scatter(rng, lift(plane_tree(name, seed, n)[0]), noise, dim)
    return X @ rotation(rng, dim)


def distance_to(curves, points):
    return np.min([curve.project(points).dist for curve in curves], axis=0)


def share_near(curves, others, limit, step=0.004):
    """Share of the length of ``curves`` that lies within ``limit`` of ``others``."""
    points = [c(np.arange(step / 2, c.length, step) / c.length) for c in curves]
    return np.mean(distance_to(others, np.vstack(points)) <= limit)
