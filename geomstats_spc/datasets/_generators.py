"""Simulate noisy points along curves and trees on spheres.

Each generator takes a seed, and returns the points both with and without their noise.
The curves are written in hyperspherical coordinates: the *polar angles*, of which the
2-sphere has one, and the *azimuth*. A point's *parameter*, from 0 to 1, says how far
along its curve or tree it is.
"""

from typing import Any, NamedTuple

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

#: Hyperspherical coordinates put the north pole on the first axis. This order of the
#: columns moves it to the z axis, where it usually is on the 2-sphere.
POLE_ON_Z_AXIS = [1, 2, 0]
#: The spiral starts at this polar angle, in radians.
SPIRAL_START_ANGLE = 0.2
#: The spiral's polar angle grows by this many radians from its start to its end.
SPIRAL_ANGLE_GROWTH = 1.2

#: A simulated tree has at most this many tips.
MAX_TIPS = 9
#: The tree is made in a tangent space. Its root is this far from the origin of that
#: space, in radians, and its trunk runs towards the origin.
ROOT_OFFSET = 0.7
#: The length of the tree's trunk, in radians.
TRUNK_LENGTH = 0.5
#: A branch advances in its parent's direction by this fraction of the parent's length.
BRANCH_LENGTH_RATIO = 0.75
#: At fork i, counted from 0, a branch moves sideways by the following fraction of its
#: advance: FORK_SPREAD * BRANCH_LENGTH_RATIO ** (i / SPREAD_DECAY_FORKS).
FORK_SPREAD = 0.8
#: Later forks are narrower. The spread shrinks by a factor of `BRANCH_LENGTH_RATIO`
#: over this many forks.
SPREAD_DECAY_FORKS = 3


class _Branches(NamedTuple):
    """The straight branches of a tree in a tangent space. The trunk comes first."""

    #: The point at which each branch starts, shape [n_branches, dim].
    starts: NDArray
    #: The vector from each branch's start to its end, shape [n_branches, dim].
    vectors: NDArray


def make_circle(
    n_samples: int = 100,
    *,
    noise: float = 0.07,
    radius: float = np.pi / 4,
    grid: bool = True,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    """Simulate the paper's noisy circle around the north pole.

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
        Seed of the random numbers.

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
    check_number(radius, "radius", low=0, high=np.pi)
    _check_size_and_noise(n_samples, noise)
    rng = check_random_state(random_state)

    parameter = _draw_parameters(n_samples, rng, grid=grid)
    polar_angle = np.full(n_samples, float(radius))
    noisy_angle = polar_angle + rng.normal(scale=noise, size=n_samples)

    azimuth = 2 * np.pi * parameter
    X = _on_two_sphere(noisy_angle, azimuth)
    truth = _on_two_sphere(polar_angle, azimuth)
    return to_backend(X), to_backend(truth)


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
    frequency 4, and its tables use frequency 8.

    Parameters
    ----------
    n_samples : int
        Number of points.
    noise : float
        Standard deviation of the Gaussian noise on the polar angle, in radians.
    frequency : float
        Number of waves in one turn.
    amplitude : float
        Height of the waves, in radians.
    grid : bool
        Whether the azimuths are evenly spaced, or drawn uniformly.
    random_state : int, RandomState or None
        Seed of the random numbers.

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
    _check_size_and_noise(n_samples, noise)
    rng = check_random_state(random_state)

    parameter = _draw_parameters(n_samples, rng, grid=grid)
    polar_angle = _wave(parameter, frequency, amplitude)
    noisy_angle = polar_angle + rng.normal(scale=noise, size=n_samples)

    azimuth = 2 * np.pi * parameter
    X = _on_two_sphere(noisy_angle, azimuth)
    truth = _on_two_sphere(polar_angle, azimuth)
    return to_backend(X), to_backend(truth)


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

    Every polar angle follows the wave of `make_wave`. Noise is added only to the first
    polar angle.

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
        Height of the waves, in radians.
    grid : bool
        Whether the azimuths are evenly spaced, or drawn uniformly.
    random_state : int, RandomState or None
        Seed of the random numbers.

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
    check_number(dim, "dim", low=2, integer=True)
    _check_size_and_noise(n_samples, noise)
    rng = check_random_state(random_state)

    parameter = _draw_parameters(n_samples, rng, grid=grid)
    polar_angle = _wave(parameter, frequency, amplitude)
    noisy_angle = polar_angle + rng.normal(scale=noise, size=n_samples)

    other_polar_angles = [polar_angle] * (dim - 2)
    azimuth = 2 * np.pi * parameter
    X = _from_hyperspherical([noisy_angle, *other_polar_angles], azimuth)
    truth = _from_hyperspherical([polar_angle, *other_polar_angles], azimuth)
    return to_backend(X), to_backend(truth)


def make_spiral(
    n_samples: int = 500,
    *,
    noise: float = 0.03,
    n_turns: float = 2.5,
    grid: bool = True,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    r"""Simulate a noisy spiral around the north pole.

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
        Seed of the random numbers.

    Returns
    -------
    X, truth : array-like, shape=[n_samples, 3]
        The points with and without noise.

    Examples
    --------
    >>> tuple(make_spiral(300, n_turns=2)[0].shape)
    (300, 3)
    """
    check_number(n_turns, "n_turns", low=0, strict=True)
    _check_size_and_noise(n_samples, noise)
    rng = check_random_state(random_state)

    parameter = _draw_parameters(n_samples, rng, grid=grid)
    polar_angle = SPIRAL_START_ANGLE + SPIRAL_ANGLE_GROWTH * parameter
    azimuth = 2 * np.pi * (n_turns * parameter)
    truth = _on_two_sphere(polar_angle, azimuth)

    # The two directions of a tangent plane each get half of the noise's variance.
    offset = rng.normal(scale=noise / np.sqrt(2), size=truth.shape)
    tangent_offset = offset - dot(offset, truth)[:, None] * truth
    X = exp(tangent_offset, truth)
    return to_backend(X), to_backend(truth)


def make_tree(
    n_samples: int = 500,
    *,
    n_tips: int = 4,
    dim: int = 2,
    noise: float = 0.03,
    random_state: Any = 0,
) -> tuple[Array, Array]:
    """Simulate a trunk that forks repeatedly, as a lineage of cells does.

    Parameters
    ----------
    n_samples : int
        Number of points. They are spread evenly, and listed branch by branch.
    n_tips : int
        Number of ends, from 2 to 9. The root, where the trunk starts, is one of them.
    dim : int
        Dimension of the sphere, at least 2. Each fork opens in a new direction, for as
        long as there are unused dimensions.
    noise : float
        Standard deviation of the Gaussian noise in each direction, in radians.
    random_state : int, RandomState or None
        Seed of the random numbers.

    Returns
    -------
    X, truth : array-like, shape=[n_samples, dim + 1]
        The points with and without noise. ``truth[0]`` is the root.

    Examples
    --------
    >>> tuple(make_tree(400, n_tips=3, dim=9)[0].shape)
    (400, 10)
    """
    check_number(n_tips, "n_tips", low=2, high=MAX_TIPS, integer=True)
    check_number(dim, "dim", low=2, integer=True)
    _check_size_and_noise(n_samples, noise)
    rng = check_random_state(random_state)

    # The tree and its noise are made in a tangent space, and then mapped to the sphere.
    branches = _grow_branches(n_tips, dim)
    parameter = _draw_parameters(n_samples, rng, grid=True)
    tangent_truth = _points_on_branches(branches, parameter)
    tangent_noise = rng.normal(scale=noise, size=tangent_truth.shape)

    X = _exp_at_first_axis(tangent_truth + tangent_noise)
    truth = _exp_at_first_axis(tangent_truth)
    return to_backend(X), to_backend(truth)


def _check_size_and_noise(n_samples: int, noise: float) -> None:
    """Validate the two arguments that every generator has."""
    check_number(n_samples, "n_samples", low=1, integer=True)
    check_number(noise, "noise", low=0)


def _draw_parameters(
    n_samples: int, rng: np.random.RandomState, *, grid: bool
) -> NDArray:
    """Return increasing parameters in [0, 1), either evenly spaced or random."""
    if grid:
        return np.arange(n_samples) / n_samples
    return np.sort(rng.rand(n_samples))


def _wave(parameter: NDArray, frequency: float, amplitude: float) -> NDArray:
    """Return the polar angles of a wave along the equator."""
    check_number(frequency, "frequency", low=0)
    check_number(amplitude, "amplitude", low=0)
    phase = 2 * np.pi * frequency * parameter
    return np.pi / 2 + amplitude * np.sin(phase)


def _on_two_sphere(polar_angle: NDArray, azimuth: NDArray) -> NDArray:
    """Return points of the 2-sphere, whose polar angle is measured from the z axis."""
    points = _from_hyperspherical([polar_angle], azimuth)
    return points.take(POLE_ON_Z_AXIS, axis=1)


def _from_hyperspherical(polar_angles: list[NDArray], azimuth: NDArray) -> NDArray:
    """Return unit vectors, by the formulas in section 3.3.2 of the paper.

    Each angle has the shape [n_points], and the result has the shape
    [n_points, len(polar_angles) + 2].
    """
    columns = []
    product_of_sines = np.ones(len(azimuth))
    for angle in [*polar_angles, azimuth]:
        columns.append(product_of_sines * np.cos(angle))
        product_of_sines = product_of_sines * np.sin(angle)
    columns.append(product_of_sines)
    return np.stack(columns, axis=1)


def _grow_branches(n_tips: int, dim: int) -> _Branches:
    """Return a trunk and its branches, forked breadth first to ``n_tips`` tips."""
    axes = np.eye(dim)
    trunk_axis = axes[0]
    other_axes = axes[1:]
    starts = [-ROOT_OFFSET * trunk_axis]
    vectors = [TRUNK_LENGTH * trunk_axis]

    # The trunk has two tips, and each fork adds one. Fork i is at the end of branch i.
    for fork in range(n_tips - 2):
        parent = vectors[fork]
        forward = unit(parent)
        # The fork opens along the next axis, made perpendicular to the parent branch.
        axis = other_axes[fork % len(other_axes)]
        perpendicular = unit(axis - dot(axis, forward) * forward)
        sideways = norm(parent) * perpendicular

        onward = BRANCH_LENGTH_RATIO * parent
        # The 1 scales ``sideways`` from the parent's length to the length of
        # ``onward``.
        exponent = 1 + fork / SPREAD_DECAY_FORKS
        spread = FORK_SPREAD * BRANCH_LENGTH_RATIO**exponent
        junction = starts[fork] + parent
        starts.extend([junction, junction])
        vectors.append(onward + spread * sideways)
        vectors.append(onward - spread * sideways)
    return _Branches(np.array(starts), np.array(vectors))


def _points_on_branches(branches: _Branches, parameter: NDArray) -> NDArray:
    """Return the points at the given fractions of the branches' cumulative length."""
    lengths = norm(branches.vectors)
    cumulative_lengths = np.append(0, np.cumsum(lengths))
    distance = parameter * cumulative_lengths[-1]

    # A value of 2.25 here stands for a quarter of the way along branch 2.
    branch_and_fraction = np.interp(
        distance, cumulative_lengths, np.arange(len(cumulative_lengths))
    )
    branch = branch_and_fraction.astype(int)
    fraction = branch_and_fraction - branch
    return branches.starts[branch] + fraction[:, None] * branches.vectors[branch]


def _exp_at_first_axis(coordinates: NDArray) -> NDArray:
    """Apply the exponential map at (1, 0, ..., 0). The result has one more column."""
    n_points, dim = coordinates.shape
    base_point = np.eye(dim + 1)[0]
    tangent_vectors = np.column_stack([np.zeros(n_points), coordinates])
    return exp(tangent_vectors, base_point)
