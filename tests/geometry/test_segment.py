"""These tests run on whichever geomstats back end is active."""

import geomstats.backend as gs
import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose

from geomstats_spc import GeodesicPolyline, project_to_segment
from geomstats_spc.geometry._arrays import to_numpy
from tests.oracles import search_segment
from tests.samples import S2, angle, normalize, rotation, uniform


def by_function(space, x, a, b):
    return to_numpy(project_to_segment(space, gs.array(x), gs.array(a), gs.array(b)))


def by_polyline(space, x, a, b):
    return to_numpy(GeodesicPolyline(space, [a, b]).project(x).point)


both = pytest.mark.parametrize("project", [by_function, by_polyline])


def on_equator(theta, dim=2):
    return np.pad([np.cos(theta), np.sin(theta)], (0, dim - 1))


@pytest.mark.parametrize("dim", [1, 2, 4, 50])
def test_agrees_with_brute_force(dim, rng):
    x, a, b = (uniform(rng, 500, dim) for _ in range(3))
    found = by_function(Hypersphere(dim), x, a, b)
    assert angle(found, search_segment(x, a, b)).max() < 1e-9


@both
@pytest.mark.parametrize("length", [0, 1e-9, 1e-4, 1, np.pi - 1e-6])
def test_extreme_lengths_match_the_closed_form(project, length, rng):
    longitude = np.append(rng.uniform(-3, 3, 50), length * rng.random(50))
    height = rng.uniform(-1, 1, 100)
    x = normalize(np.column_stack([np.cos(longitude), np.sin(longitude), height]))
    from_middle = (longitude - length / 2 + np.pi) % (2 * np.pi) - np.pi
    foot = length / 2 + np.clip(from_middle, -length / 2, length / 2)
    expected = np.array([on_equator(theta) for theta in foot])
    assert_allclose(
        project(S2, x, on_equator(0), on_equator(length)), expected, atol=1e-14
    )


@both
def test_a_rotated_tiny_segment_keeps_its_interior(project, rng):
    turn = rotation(rng)
    a, x, b = (on_equator(theta) @ turn for theta in (0, 0.3e-9, 1e-9))
    assert angle(project(S2, x, a, b), x) < 1e-15


@both
@pytest.mark.parametrize("seed", range(5))
def test_ties_go_to_the_start(project, seed):
    turn = rotation(np.random.default_rng(seed))
    a, b = on_equator(0) @ turn, on_equator(1) @ turn
    ties = np.array([[0, 0, 1], [0, 0, -1], -on_equator(0.5)]) @ turn
    assert_allclose(project(S2, ties, a, b), [a] * 3, atol=1e-14)


@both
def test_antipodal_ends_are_refused(project):
    with pytest.raises(ValueError, match="antipodal"):
        project(S2, on_equator(1), on_equator(0), -on_equator(0))


def test_batch_axes_broadcast(rng):
    x, a, b = uniform(rng, 4)[:, None], uniform(rng, 5), uniform(rng, 1)[0]
    found = by_function(S2, x, a, b)
    assert found.shape == (4, 5, 3)
    assert_allclose(found[2, 3], by_function(S2, x[2, 0], a[3], b), atol=1e-15)
    with pytest.raises(ValueError, match="do not broadcast"):
        by_function(S2, x[:, 0], a, b)


needs_autodiff = pytest.mark.skipif(
    not gs.has_autodiff(), reason="needs GEOMSTATS_BACKEND=autograd or pytorch"
)


def height_of_projection(points):
    foot = project_to_segment(S2, points[0], points[1], points[2])
    return gs.sum(foot * gs.array([0.3, -0.7, 0.5]))


@needs_autodiff
@pytest.mark.parametrize("seed", range(12))
def test_gradient_matches_finite_differences(seed):
    points = uniform(np.random.default_rng(seed), 3)
    _, gradient = gs.autodiff.value_and_grad(height_of_projection)(gs.array(points))
    expected = [
        float(height_of_projection(points + step) - height_of_projection(points - step))
        for step in 1e-6 * np.eye(9).reshape(9, 3, 3)
    ]
    assert_allclose(to_numpy(gradient).ravel(), np.array(expected) / 2e-6, atol=1e-6)


@needs_autodiff
@pytest.mark.parametrize("rows", [[0, 1, 1], [2, 0, 1], [0, 0, 1], [0, 0, 0]])
def test_gradient_is_finite_in_degenerate_cases(rows):
    points = gs.array(np.eye(3)[rows])
    _, gradient = gs.autodiff.value_and_grad(height_of_projection)(points)
    assert np.isfinite(to_numpy(gradient)).all()
