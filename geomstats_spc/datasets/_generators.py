"""Simulated curves and trees, with noise.

Each takes a seed, and returns the points with their noise and without it.
"""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    dot,
    exp,
    norm,
    to_backend,
    unit,
)
from geomstats_spc.geometry._checks import check_number


def make_circle(
    n_samples: int = 100,
    *,
    noise: float = 0.07,
    radius: float = np.pi / 4,
    grid: bool = True,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    """Simulate the paper's noisy circle round the north pole.

    Parameters
    ----------
    n_samples : int
        Number of points.
    noise : float
        Standard deviation of the Gaussian noise on the polar angle, in radians.
    radius : float
        Polar angle of the circle.
    grid : bool
        Whether the azimuths are evenly spaced, as in the paper's tables, or drawn
        uniformly. Either way they increase from row to row.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    X, truth : array-like, shape=[n_samples, 3]
        The points with and without noise.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> X, truth = make_circle(200, radius=0.5)
    >>> tuple(X.shape)
    (200, 3)
    """
    check_number(radius, "radius", 0, np.pi)
    turn, rng = _draw(n_samples, noise, grid, random_state)
    polar = np.full((1, n_samples), float(radius))
    return _perturb(polar, turn, noise, rng, [1, 2, 0])


def make_wave(
    n_samples: int = 100,
    *,
    noise: float = 0.07,
    frequency: float = 4,
    amplitude: float = 1 / 3,
    grid: bool = True,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    r"""Simulate the paper's noisy wave along the equator.

    At the azimuth :math:`\theta`, the polar angle is :math:`\pi / 2 + a \sin f \theta`,
    with the amplitude :math:`a` and the frequency :math:`f`. The paper's text has
    frequency 4, and its tables frequency 8.

    Parameters
    ----------
    n_samples : int
        Number of points.
    noise : float
        Standard deviation of the Gaussian noise on the polar angle, in radians.
    frequency : float
        Number of waves in one turn.
    amplitude : float
        Their height, in radians.
    grid : bool
        Whether the azimuths are evenly spaced, or drawn uniformly.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    X, truth : array-like, shape=[n_samples, 3]
        The points with and without noise.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> X, truth = make_wave(200, noise=0.05)
    >>> tuple(X.shape)
    (200, 3)
    """
    turn, rng = _draw(n_samples, noise, grid, random_state)
    polar = _wave(turn, frequency, amplitude)[None]
    return _perturb(polar, turn, noise, rng, [1, 2, 0])


def make_hyperwave(
    n_samples: int = 200,
    *,
    dim: int = 4,
    noise: float = 0.05,
    frequency: float = 2,
    amplitude: float = 0.5,
    grid: bool = True,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    """Simulate the paper's wave on :math:`S^4`, or on a sphere of another ``dim``.

    Every polar angle follows the wave of `make_wave`, and the first gets the noise.

    Parameters
    ----------
    n_samples : int
        Number of points.
    dim : int
        Dimension of the sphere, at least 2.
    noise : float
        Standard deviation of the Gaussian noise on the polar angle, in radians.
    frequency : float
        Number of waves in one turn.
    amplitude : float
        Their height, in radians.
    grid : bool
        Whether the azimuths are evenly spaced, or drawn uniformly.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    X, truth : array-like, shape=[n_samples, dim + 1]
        The points with and without noise.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> tuple(make_hyperwave(50, dim=4)[0].shape)
    (50, 5)
    """
    check_number(dim, "dim", 2, integer=True)
    turn, rng = _draw(n_samples, noise, grid, random_state)
    polar = np.tile(_wave(turn, frequency, amplitude), (dim - 1, 1))
    return _perturb(polar, turn, noise, rng, list(range(dim + 1)))


def make_spiral(
    n_samples: int = 500,
    *,
    noise: float = 0.03,
    n_turns: float = 2.5,
    grid: bool = True,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    r"""Simulate a noisy spiral round the north pole.

    For :math:`t` from 0 to 1, the polar angle is :math:`0.2 + 1.2 t` and the azimuth
    :math:`2 \pi n t`, for :math:`n` turns.

    Parameters
    ----------
    n_samples : int
        Number of points.
    noise : float
        Root mean square length of the isotropic noise, in radians.
    n_turns : float
        Number of turns.
    grid : bool
        Whether the azimuths are evenly spaced, or drawn uniformly.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    X, truth : array-like, shape=[n_samples, 3]
        The points with and without noise.

    Examples
    --------
    >>> tuple(make_spiral(300, n_turns=2)[0].shape)
    (300, 3)
    """
    check_number(n_turns, "n_turns", 0, strict=True)
    turn, rng = _draw(n_samples, noise, grid, random_state)
    truth = _from_angles((0.2 + 1.2 * turn)[None], n_turns * turn)[:, [1, 2, 0]]
    offset = rng.normal(scale=noise / np.sqrt(2), size=truth.shape)
    offset -= dot(offset, truth)[:, None] * truth
    return to_backend(exp(offset, truth)), to_backend(truth)


def make_tree(
    n_samples: int = 500,
    *,
    n_tips: int = 4,
    dim: int = 2,
    noise: float = 0.03,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    """Simulate a trunk that forks again and again, as cells do that differentiate.

    Parameters
    ----------
    n_samples : int
        Number of points. They are spread evenly, and listed branch by branch.
    n_tips : int
        Number of ends, from 2 to 9, with that of the trunk.
    dim : int
        Dimension of the sphere, at least 2. Where there is room, each fork opens in a
        new direction.
    noise : float
        Standard deviation of the Gaussian noise in each direction, in radians.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    X, truth : array-like, shape=[n_samples, dim + 1]
        The points with and without noise. ``truth[0]`` is the root.

    Examples
    --------
    >>> tuple(make_tree(400, n_tips=3, dim=9)[0].shape)
    (400, 10)
    """
    check_number(n_tips, "n_tips", 2, 9, integer=True)
    check_number(dim, "dim", 2, integer=True)
    share, rng = _draw(n_samples, noise, True, random_state)
    axes = np.eye(dim)
    starts, steps = [-0.7 * axes[0]], [0.5 * axes[0]]
    for fork in range(n_tips - 2):
        step, new = steps[fork], axes[1 + fork % (dim - 1)]
        aside = norm(step) * unit(new - dot(new, unit(step)) * unit(step))
        starts += [starts[fork] + step] * 2
        steps += [
            0.75 * step + side * 0.75 ** (1 + fork / 3) * aside for side in (0.8, -0.8)
        ]
    arc = np.append(0, np.cumsum(norm(np.array(steps))))
    branch, along = np.divmod(np.interp(share * arc[-1], arc, range(len(arc))), 1)
    flat = np.array(starts)[branch.astype(int)]
    flat += along[:, None] * np.array(steps)[branch.astype(int)]
    noisy = flat + rng.normal(scale=noise, size=flat.shape)
    X, truth = (
        exp(np.pad(v, [(0, 0), (1, 0)]), np.eye(dim + 1)[0]) for v in (noisy, flat)
    )
    return to_backend(X), to_backend(truth)


def _draw(
    n_samples: int, noise: float, grid: bool, random_state: Any
) -> tuple[NDArray, np.random.RandomState]:
    """Return increasing parameters in [0, 1), and the generator for the noise."""
    check_number(n_samples, "n_samples", 1, integer=True)
    check_number(noise, "noise", 0)
    rng = check_random_state(random_state)
    turn = np.arange(n_samples) / n_samples if grid else np.sort(rng.rand(n_samples))
    return turn, rng


def _wave(turn: NDArray, frequency: float, amplitude: float) -> NDArray:
    check_number(frequency, "frequency", 0)
    check_number(amplitude, "amplitude", 0)
    return np.pi / 2 + amplitude * np.sin(2 * np.pi * frequency * turn)


def _perturb(
    polar: NDArray,
    turn: NDArray,
    noise: float,
    rng: np.random.RandomState,
    columns: list[int],
) -> tuple[Array, Array]:
    """Return the points with and without noise on their first polar angle."""
    noisy = polar.copy()
    noisy[0] += rng.normal(scale=noise, size=len(turn))
    return (
        to_backend(_from_angles(noisy, turn).take(columns, axis=1)),
        to_backend(_from_angles(polar, turn).take(columns, axis=1)),
    )


def _from_angles(polar: NDArray, turn: NDArray) -> NDArray:
    """Convert hyperspherical coordinates, as in section 3.3.2 of the paper."""
    columns, sines = [], np.ones(len(turn))
    for angle in [*polar, 2 * np.pi * turn]:
        columns.append(sines * np.cos(angle))
        sines = sines * np.sin(angle)
    return np.stack([*columns, sines], axis=1)
