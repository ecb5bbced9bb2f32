"""Slow, plain formulas that share no code with the package."""

import numpy as np
from scipy.optimize import least_squares

from tests.samples import angle, normalize, uniform


def slerp(a, b, t):
    """Points of the segment from a to b, at fractions t of its length."""
    length = angle(a, b)[..., None]
    t = np.asarray(t)[..., None]
    # sinc keeps the formula valid for a segment of length zero.
    mix = (1 - t) * np.sinc((1 - t) * length / np.pi) * a + t * np.sinc(
        t * length / np.pi
    ) * b
    return normalize(mix)


def search_segment(x, a, b):
    """Nearest point of a segment: a grid, then bisection on the distance's slope."""
    x, a, b = np.broadcast_arrays(x, a, b)
    grid = np.linspace(0, 1, 17)
    start = grid[np.argmin([angle(x, slerp(a, b, t)) for t in grid], axis=0)]
    low, high = np.maximum(start - 1 / 16, 0), np.minimum(start + 1 / 16, 1)
    for _ in range(48):
        t = (low + high) / 2
        # Of two points equally far ahead and behind, the nearer shows the way.
        ahead = np.sum(x * (slerp(a, b, t + 0.25) - slerp(a, b, t - 0.25)), -1) > 0
        low, high = np.where(ahead, t, low), np.where(ahead, high, t)
    return slerp(a, b, low)


def search_polyline(x, vertices, closed):
    """Nearest point of a polyline, by searching every segment."""
    ends = np.roll(vertices, -1, axis=0)
    count = len(vertices) - (not closed)
    feet = search_segment(x[:, None], vertices[:count], ends[:count])
    return feet[np.arange(len(x)), np.argmin(angle(x[:, None], feet), axis=1)]


def plain_projection(x, vertices):
    """Positions and distances on a closed polyline, by the paper's section 4.1."""
    a, b = vertices, np.roll(vertices, -1, axis=0)
    xa, xb, ab = x @ a.T, x @ b.T, np.sum(a * b, 1)
    mu, nu = (xa - ab * xb) / (1 - ab**2), (xb - ab * xa) / (1 - ab**2)
    inside = (mu >= 0) & (nu >= 0)
    cosine = np.where(inside, np.sqrt(np.abs(mu * xa + nu * xb)), np.maximum(xa, xb))
    j = np.argmax(cosine, axis=1)
    pick = np.arange(len(x)), j
    nearer = np.where((xa >= xb)[pick][:, None], a[j], b[j])
    foot = normalize(mu[pick][:, None] * a[j] + nu[pick][:, None] * b[j])
    foot = np.where(inside[pick][:, None], foot, nearer)
    arcs = np.concatenate([[0], np.cumsum(angle(a, b))])
    return (arcs[j] + angle(a[j], foot)) / arcs[-1], angle(x, foot)


def knots(vertices):
    arcs = np.cumsum(angle(vertices, np.roll(vertices, -1, axis=0)))
    return np.concatenate([[0], arcs / arcs[-1]])


def window_weights(position, vertices, bandwidth, kernel=None):
    """The n-by-T kernel weights of a closed curve, one row a vertex."""
    gap = np.abs(knots(vertices)[:-1, None] - position)
    u = np.minimum(gap, 1 - gap) / bandwidth
    return kernel(u) if kernel else np.where(u < 1, (1 - u**2) ** 2, 0)


def plain_fit(x, vertices, bandwidth, n_iter):
    """Algorithm 3 with the extrinsic mean and re-spacing; returns the last error."""
    even = np.arange(len(vertices)) / len(vertices)
    for _ in range(n_iter):
        position, _ = plain_projection(x, vertices)
        means = normalize(window_weights(position, vertices, bandwidth) @ x)
        at = knots(means)
        j = np.searchsorted(at, even, "right") - 1
        fraction = (even - at[j]) / np.diff(at)[j]
        vertices = slerp(means[j], np.roll(means, -1, axis=0)[j], fraction)
    return np.sum(plain_projection(x, vertices)[1] ** 2)


def search_subsphere(x, great, n_starts, rng):
    """Least sum of squared residuals that SciPy finds from random axes."""

    def residuals(axis):
        distance = angle(x, normalize(axis))
        return distance - (np.pi / 2 if great else distance.mean())

    starts = uniform(rng, n_starts, x.shape[1] - 1)
    return min(
        2 * least_squares(residuals, start, method="lm").cost for start in starts
    )
