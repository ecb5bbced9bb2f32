import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal

from geomstats_spc import (
    Circle,
    GeodesicPolyline,
    from_latlon,
    project_to_segment,
    to_latlon,
)
from geomstats_spc.geometry import _arrays
from tests.oracles import search_polyline
from tests.samples import S2, angle, lift, normalize, scatter, uniform

OCTANT = np.eye(3)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("dim", [1, 2, 4, 50])
def test_projection_agrees_with_brute_force(dim, closed, rng):
    x, vertices = uniform(rng, 60, dim), uniform(rng, 6, dim)
    curve = GeodesicPolyline(Hypersphere(dim), vertices, closed)
    found, expected = curve.project(x), search_polyline(x, vertices, closed)
    assert angle(found.point, expected).max() < 1e-9
    assert_allclose(found.dist, angle(x, expected), atol=1e-12)
    assert_allclose(curve(found.position), found.point, atol=1e-12)


@pytest.mark.parametrize("size", [1e-7, 1e-2, 1, 30])
@pytest.mark.parametrize("dim", [2, 5])
def test_pruned_search_equals_trying_every_segment(dim, size, rng):
    # A random walk crosses itself, and these steps differ ten-thousand-fold.
    steps = rng.normal(size=(150, dim)) * 10 ** rng.uniform(-5, -1, (150, 1))
    steps[::17] = 0
    vertices = lift(size * np.cumsum(steps, axis=0))
    near = scatter(rng, rng.choice(vertices, 1500), min(size, 1) * 0.02, dim)
    x = np.vstack([near, -near[:300], vertices, uniform(rng, 500, dim)])
    space = Hypersphere(dim)
    feet = project_to_segment(space, x[:, None], vertices[:-1], vertices[1:])
    found = GeodesicPolyline(space, vertices).project(x)
    assert_allclose(found.dist, angle(x[:, None], feet).min(axis=1), atol=1e-13, rtol=0)


def test_a_point_equally_far_from_every_segment_goes_to_position_zero():
    equator = Circle(S2, [0, 0, 1], np.pi / 2).resample(400)
    found = equator.project(np.tile([0.0, 0, 1], (1000, 1)))
    assert_array_equal(found.position, 0)
    assert_allclose(found.dist, np.pi / 2)


def test_a_retraced_stretch_gives_the_smaller_position():
    there_and_back = GeodesicPolyline(S2, OCTANT[[0, 1, 0]])
    assert there_and_back.project(from_latlon(10, 45)).position == pytest.approx(0.25)


def test_position_does_not_depend_on_the_batch(rng):
    curve, x = GeodesicPolyline(S2, uniform(rng, 100)), uniform(rng, 4000)
    alone = [curve.project(point).position for point in x[:30]]
    assert_array_equal(curve.project(x).position[:30], alone)


def test_length_points_and_tangents_match_geomstats(rng):
    a, b = uniform(rng, 2)
    curve, t = GeodesicPolyline(S2, [a, b]), np.linspace(0, 1, 7)
    assert curve.length == pytest.approx(S2.metric.dist(a, b))
    assert_allclose(curve(t), S2.metric.geodesic(a, end_point=b)(t), atol=1e-12)
    assert_allclose(curve.tangent(0), normalize(S2.metric.log(b, a)), atol=1e-12)
    assert_allclose(curve.tangent(1), -normalize(S2.metric.log(a, b)), atol=1e-12)


def test_numpy_arithmetic_matches_geomstats_and_resolves_more(rng):
    a, b = uniform(rng, 50), uniform(rng, 50)
    assert_allclose(_arrays.dist(a, b), S2.metric.dist(a, b), atol=1e-10)
    assert_allclose(_arrays.exp(S2.metric.log(b, a), a), b, atol=1e-10)
    assert _arrays.dist(OCTANT[0], np.array([1, 1e-9, 0])) == pytest.approx(
        1e-9, abs=1e-20
    )


@pytest.mark.parametrize("closed", [False, True])
def test_reverse_maps_t_to_one_minus_t(closed, rng):
    curve, t = GeodesicPolyline(S2, uniform(rng, 5), closed), rng.random(20)
    assert_allclose(curve.reverse()(t), curve(1 - t), atol=1e-12)


def test_resample_spaces_vertices_evenly():
    assert_allclose(
        GeodesicPolyline(S2, OCTANT, True).resample(6).vertices[::2], OCTANT, atol=1e-15
    )
    assert_allclose(
        GeodesicPolyline(S2, OCTANT).resample(5).vertices[::2], OCTANT, atol=1e-15
    )


def test_positions_wrap_only_on_a_closed_curve():
    loop = GeodesicPolyline(S2, OCTANT, closed=True)
    assert_allclose(loop([1.25, -0.75]), loop([0.25, 0.25]))
    with pytest.raises(ValueError, match=r"in \[0, 1\]"):
        GeodesicPolyline(S2, OCTANT)(1.25)


def test_a_curve_of_length_zero_is_its_point():
    curve = GeodesicPolyline(S2, OCTANT[[0, 0]])
    point, position, distance = curve.project(OCTANT[1])
    assert (point.tolist(), position, distance) == (
        [1, 0, 0],
        0,
        pytest.approx(np.pi / 2),
    )
    assert_array_equal(curve.resample(3)(0.5), OCTANT[0])


def test_the_curve_shares_no_memory_with_the_caller():
    vertices = OCTANT.copy()
    curve = GeodesicPolyline(S2, vertices)
    vertices[:] = curve.vertices[:] = 0
    assert_array_equal(curve.vertices, OCTANT)


def test_empty_and_nested_batches_keep_their_shape(rng):
    curve = GeodesicPolyline(S2, OCTANT)
    assert curve.project(np.empty((0, 3))).point.shape == (0, 3)
    assert curve.project(uniform(rng, 6).reshape(2, 3, 3)).dist.shape == (2, 3)


def test_too_few_or_too_many_vertices_are_refused():
    with pytest.raises(ValueError, match="at least 3"):
        GeodesicPolyline(S2, OCTANT[:2], closed=True)
    with pytest.raises(ValueError, match="at most 100000"):
        GeodesicPolyline(S2, OCTANT).resample(10**9)


def test_latitude_and_longitude(rng):
    assert_allclose(from_latlon([0, 0, 90], [0, 90, 7]), OCTANT, atol=1e-15)
    latitude, longitude = rng.uniform(-90, 90, 50), rng.uniform(-180, 180, 50)
    assert_allclose(
        to_latlon(from_latlon(latitude, longitude + 360)), [latitude, longitude]
    )
    with pytest.raises(ValueError, match=r"row 1 is 120.*swapped"):
        from_latlon([10, 120], [0, 0])
    with pytest.raises(ValueError, match="matching shapes"):
        from_latlon([1, 2], [1, 2, 3])
