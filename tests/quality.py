"""Measures of a default fit's quality. The tests and the benchmarks share them."""

import warnings

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from scipy.special import softmax
from scipy.stats import rankdata, spearmanr
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc import (
    GeodesicPolyline,
    LocalPrincipalCurves,
    PrincipalCurve,
    PrincipalTree,
    bootstrap_band,
)
from geomstats_spc.datasets import make_circle, make_spiral, make_wave
from tests import samples
from tests.samples import S2, curve_error, share_near

SETTINGS = {"S2": {}, "S100": {"dim": 100}, "one_degree": {"span": np.radians(1)}}


def length_of(rows):
    """Return the length of the straight steps between some rows."""
    return np.linalg.norm(np.diff(rows, axis=0), axis=1).sum()


def spaced_evenly(rows, n_points):
    """Return points at equal distances along the straight steps between some rows."""
    step_lengths = np.linalg.norm(np.diff(rows, axis=0), axis=1)
    travelled = np.append(0, np.cumsum(step_lengths))
    wanted = np.linspace(0, travelled[-1], n_points)
    return np.transpose([np.interp(wanted, travelled, column) for column in rows.T])


def windings(position):
    """Number of times that a sequence of positions goes round a loop."""
    return abs(np.sum((np.diff(position) + 0.5) % 1 - 0.5))


def agreement(position, truth, closed):
    """Rank correlation; for a loop, the mean cosine of the best-aligned rank angles."""
    if not closed:
        return abs(spearmanr(position, truth)[0]) if np.ptp(position) else 0.0
    ours, true = (np.exp(2j * np.pi * rankdata(x) / len(x)) for x in (position, truth))
    return max(abs(np.mean(ours * true)), abs(np.mean(ours / true)))


def _default(X):
    model = PrincipalCurve(Hypersphere(X.shape[1] - 1)).fit(X)
    return model, model.transform(X)[:, 0]


def eight(seed):
    rng = np.random.default_rng(seed)
    t = rng.random(500)
    plane = np.sin(2 * np.pi * np.outer(t, [1, 2])) * [0.8, 0.4]
    return samples.scatter(rng, samples.lift(plane), 0.03), t


def eight_is_crossed(seed):
    X, t = eight(seed)
    model, position = _default(X)
    # A curve that turns at the crossing reverses one lobe, which gives 0.5.
    return model.curve_.closed and agreement(position, t, True) > 0.9


def tight_spiral_has_no_short_cut(seed, n=1500):
    # Turns are 0.15 apart, and the noise in one direction is an eighth of that.
    noise = 0.15 / 8 * np.sqrt(2)
    X, truth = make_spiral(n, noise=noise, n_turns=8, grid=False, random_state=seed)
    model, position = _default(X)
    return not model.curve_.closed and agreement(position, truth[:, 2], False) > 0.998


def faint_wave_is_a_wave(seed):
    X, truth = simulate(8, 100, 0.1, seed, grid=True)
    curve = _default(X)[0].curve_
    # The equator's error is 0.08.
    return curve.closed and curve_error(curve, truth) < 0.02


def clumped_ring_is_closed(seed):
    rng = np.random.default_rng(seed)
    t = np.where(rng.random(400) < 0.85, rng.normal(0, 0.03, 400) % 1, rng.random(400))
    model, position = _default(
        samples.scatter(rng, samples.lift(samples.polar(0.7, t)), 0.03)
    )
    closed = model.curve_.closed and model.inlier_mask_.all()
    return closed and agreement(position, t, True) > 0.95


def stream_is_found(seed, everywhere=False):
    X, truth, _ = samples.stream(seed, everywhere)
    curve = _default(X)[0].curve_
    return (
        min(share_near([a], [b], 0.04) for a, b in [(curve, truth), (truth, curve)])
        > 0.9
    )


def stream_on_the_whole_sphere_is_found(seed):
    return stream_is_found(seed, everywhere=True)


HARD_SHAPES = {
    "figure of eight, 500 points, noise 0.03": eight_is_crossed,
    "8-turn spiral, 1,500 points, 8 deviations apart": tight_spiral_has_no_short_cut,
    "the paper's wave 8, 100 points, sigma 0.1": faint_wave_is_a_wave,
    "ring with 85% of 400 points in a clump": clumped_ring_is_closed,
    "stream, with 70% of 1,000 points in a box round it": stream_is_found,
    "stream, with 70% all over the sphere": stream_on_the_whole_sphere_is_found,
}


def blob_is_plain(n, dim, decay, seed):
    """Whether a Gaussian blob gets an open curve that is nearly a geodesic."""
    deviations = 0.3 * samples.normalize(decay ** np.arange(dim))
    rng = np.random.default_rng(seed)
    model, _ = _default(samples.lift(deviations * rng.normal(size=(n, dim))))
    curve = model.curve_
    straight = curve.length < 1.25 * samples.angle(curve(0), curve(1))
    return straight and not curve.closed and model.inlier_mask_.all()


def space_is_right(case, seed=0):
    """Whether a horseshoe is ordered, a ring is closed, and an isometry is harmless."""
    rng, model = np.random.default_rng(seed), PrincipalCurve(case.space)
    X, t = case.shape("ring", seed)
    position = model.fit(X).transform(X)[:, 0]
    closed = model.curve_.closed and agreement(position, t, True) >= 0.99
    X, t = case.shape("horseshoe", seed)
    position = model.fit(X).transform(X)[:, 0]
    ordered = not model.curve_.closed and agreement(position, t, False) >= 0.99
    moved = case.disguise(rng, case.move(X))
    again = model.fit(rng.permutation(moved)).transform(moved)[:, 0]
    return ordered, closed, np.abs(again - position).max()


def shape_is_right(name, setting, seed):
    X, t = samples.shape(name, seed, **SETTINGS[setting])
    model = PrincipalCurve(Hypersphere(X.shape[1] - 1)).fit(X)
    position = model.transform(X)[:, 0]
    if name in samples.CLOSED_SHAPES:
        return model.curve_.closed and abs(windings(position[np.argsort(t)]) - 1) < 0.1
    at_an_end = np.mean((position < 1e-9) | (position > 1 - 1e-9))
    ordered = abs(spearmanr(position, t)[0]) >= 0.99
    return not model.curve_.closed and ordered and at_an_end < 0.03


def simulate(frequency, n, noise, seed, grid=False):
    """The paper's wave, or for frequency 0 its circle, and the true curve."""
    make, options = (
        (make_wave, {"frequency": frequency}) if frequency else (make_circle, {})
    )
    X, _ = make(n, noise=noise, grid=grid, random_state=seed, **options)
    return X, GeodesicPolyline(S2, make(1000, **options)[1], closed=True)


def fixed_fit(X, bandwidth):
    return PrincipalCurve(S2, bandwidth=bandwidth, closed=True, init="circle").fit(X)


def default_and_fixed_errors(frequency, n, noise, seed, grid=True):
    """The default fit's error, then that of each bandwidth from the circle start."""
    X, truth = simulate(frequency, n, noise, seed, grid)
    models = [PrincipalCurve(S2).fit(X)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        models += [fixed_fit(X, q) for q in np.geomspace(0.008, 0.25, 18)]
    return [curve_error(model.curve_, truth) for model in models]


def robust_errors(name, seed):
    """The median curve's error with 15% outliers, and without."""
    if name in samples.OPEN_SHAPES:
        plane, rng = samples.OPEN_SHAPES[name], np.random.default_rng(seed)
        X = samples.scatter(rng, samples.lift(plane(rng.random(500))), 0.03)
        truth = GeodesicPolyline(S2, samples.lift(plane(np.linspace(0, 1, 1000))))
    else:
        X, truth = simulate({"circle": 0, "wave": 4}[name], 400, 0.07, seed)
    model = PrincipalCurve(S2, mean="median")
    dirty = samples.with_outliers(X, 0.15, seed)
    return [curve_error(model.fit(data).curve_, truth) for data in (dirty, X)]


def network_is_right(name, dim, seed, n=1000, noise=0.02):
    X, truth = samples.network(name, seed, n, noise, dim)
    model = LocalPrincipalCurves(Hypersphere(dim)).fit(X)
    return (
        (model.n_pieces_, len(model.junctions_)) == samples.NETWORKS[name][1]
        and share_near(truth, model.curves_, 2 * noise) >= 0.95
        and share_near(model.curves_, truth, 2 * noise) >= 0.95
    )


def large_sample_fit(frequency, bandwidth, n=200_000):
    return fixed_fit(simulate(frequency, n, 0.07, seed=10_000)[0], bandwidth)


def coverage(frequency, n, reference, seed, n_resamples=200):
    """Share of positions at which a 95% band covers the reference fit."""
    X, _ = simulate(frequency, n, 0.07, seed)
    band = bootstrap_band(
        fixed_fit(X, reference.bandwidth_), X, n_resamples=n_resamples
    )
    return band.covers(reference.curve_).mean()


#: Ways to spoil exact times in [0, 1].
TIMINGS = {
    "6 stages": lambda t, rng: np.floor(6 * t),
    "blurred by 5%": lambda t, rng: t + 0.05 * rng.normal(size=len(t)),
}


def order_with_times(name, timing, seed):
    """Signed rank correlation of the positions with the true times."""
    X, t = samples.track(name, seed)
    times = TIMINGS[timing](t, np.random.default_rng([seed, 1]))
    return spearmanr(PrincipalCurve(S2).fit(X, times=times).positions_, t)[0]


def errors_at_times(name, n, noise, seed):
    """The error of at_times, and that of the best Gaussian kernel regression."""
    X, t = samples.track(name, seed, n, noise)
    grid = np.linspace(t.min(), t.max(), 300)
    truth = samples.lift((samples.TRACKS | samples.OPEN_SHAPES)[name](grid))
    fits = [PrincipalCurve(S2).fit(X, times=t).at_times(grid)]
    for width in np.geomspace(0.003, 0.2, 30):
        weights = softmax(-0.5 * ((grid[:, None] - t) / width) ** 2, axis=1)
        fits.append(samples.normalize(weights @ X))
    ours, *others = (np.mean(samples.angle(fit, truth) ** 2) for fit in fits)
    return ours, min(others)


def coverage_of_trips(seed, n_resamples=200):
    """Share of the route in a 95% band: over groups, over blocks, and over points."""
    X, t, groups = samples.trips(seed)
    truth = GeodesicPolyline(S2, samples.lift(samples.route(np.linspace(0, 1, 300))))
    model = PrincipalCurve(S2).fit(X, groups=groups)
    return [
        bootstrap_band(model, X, n_resamples=n_resamples, **known).covers(truth).mean()
        for known in ({"groups": groups}, {"times": groups + t}, {})
    ]


def smooth_shapes(seed):
    """Return noisy points and their true curve, for the shapes of the accuracy page."""
    rng, found = np.random.default_rng(seed), {}
    for name, plane in (samples.OPEN_SHAPES | samples.CLOSED_SHAPES).items():
        closed = name in samples.CLOSED_SHAPES
        path = samples.lift(plane(np.linspace(0, 1, 2000, endpoint=not closed)))
        X = samples.scatter(rng, samples.lift(plane(rng.random(500))), 0.03)
        found[name] = X, GeodesicPolyline(S2, path, closed)
    for frequency, n, noise in (
        (0, 100, 0.07),
        (4, 100, 0.07),
        (4, 400, 0.1),
        (8, 400, 0.1),
    ):
        name = f"wave {frequency}" if frequency else "circle"
        found[f"{name}, n={n}"] = simulate(frequency, n, noise, seed)
    return found


def tangent_error(curve, truth):
    """The mean squared angle between a curve and the truth at its nearest point."""
    position = (np.arange(1000) + 0.5) / 1000
    true = truth.tangent(truth.project(curve(position)).position)
    cosine = np.abs(np.sum(curve.tangent(position) * true, axis=1))
    return np.mean(np.arccos(np.minimum(cosine, 1)) ** 2)


def smoother_errors(seed):
    """For each shape, the two errors of the default fit, then of the paper's mean."""
    return [
        [
            (curve_error(curve, truth), tangent_error(curve, truth))
            for curve in (
                PrincipalCurve(S2, smoother=s).fit(X).curve_ for s in ("auto", "mean")
            )
        ]
        for X, truth in smooth_shapes(seed).values()
    ]


def intervals_and_band(seed):
    """The share of true positions held; whether a band holds the wave; its radius."""
    X, true = make_wave(600, noise=0.05, grid=False, random_state=seed)
    model = PrincipalCurve(S2).fit(X)
    (low, high), position = model.position_interval(X).T, model.transform(true)[:, 0]
    band = bootstrap_band(model, X, simultaneous=True, true_curve=True)
    truth = GeodesicPolyline(S2, make_wave(2000)[1], closed=True)
    held = np.mean((position - low) % 1 <= (high - low) % 1)
    return held, band.covers(truth).all(), np.median(band.radius)


TREE_SPACES = {"S2": Hypersphere(2), "S20": Hypersphere(20), "ball": PoincareBall(2)}


def has_its_tips(name, space, seed):
    """Return whether a default fit finds exactly the tips of a simulated tree."""
    space = TREE_SPACES[space]
    if isinstance(space, Hypersphere):
        X = samples.tree(name, seed, dim=space.dim, noise=0.04 * space.dim**0.5)
    else:
        noise = np.random.default_rng([seed, 1]).normal(0, 0.04, (400, 2))
        X = space.metric.exp(samples.plane_tree(name, seed)[0] + noise, np.zeros(2))
    return PrincipalTree(space).fit(X).n_tips_ == {"Y": 3, "H": 4}[name]
