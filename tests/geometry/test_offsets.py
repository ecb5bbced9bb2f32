"""Curvature, and coordinates across a polyline."""

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose

from geomstats_spc import GeodesicPolyline, from_latlon
from tests.samples import S2, polar
from tests.spaces import CASES, Case, counting_sphere

AT = np.linspace(0, 1, 41)
ROUND = {
    "S2": (Case(S2, np.eye(3)[2], None), 1 / np.tan(1)),
    "S5": (Case(Hypersphere(5), np.eye(6)[0], None), 1 / np.tan(1)),
    "H3": (Case(Hyperboloid(3), np.eye(4)[0], None), 1 / np.tanh(1)),
}


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("name", ROUND)
def test_a_circle_of_radius_one(name, closed, rng):
    case, curvature = ROUND[name]
    ring = case.lift(rng, polar(1.0, np.arange(2000) / 2000))
    for vertices in ring, ring[::40]:
        found = GeodesicPolyline(case.space, vertices, closed).curvature(AT)
        assert_allclose(found, curvature, rtol=0.01)
    curve = GeodesicPolyline(case.space, ring, closed)
    X = case.lift(rng, polar(rng.uniform(0.6, 1.4, 60), rng.uniform(0.1, 0.9, 60)), 0.1)
    (_, position, distance), offset = curve.project(X), curve.offset(X)
    assert offset.shape == (60, case.dim - 1)
    assert_allclose(np.linalg.norm(offset, axis=1), distance, atol=1e-5)
    assert case.dist(curve(position, offset=offset), X).max() < 1e-3


@pytest.mark.parametrize("name", ["rotations", "axes", "shapes", "spd", "plane"])
def test_offsets_are_undone_on_other_spaces(name, rng):
    case = CASES[name]
    curve = GeodesicPolyline(
        case.space, case.lift(rng, polar(0.4, np.arange(14, 27) / 400))
    )
    X = case.lift(rng, polar(0.4, rng.uniform(0.048, 0.052, 4)), 0.01)
    offset = curve.offset(X)
    assert offset.shape == (4, case.dim - 1)
    assert case.dist(curve(curve.project(X).position, offset), X).max() < 1e-3


@pytest.mark.parametrize("space", [S2, counting_sphere()], ids=["tuned", "metric"])
def test_left_is_positive(space):
    eastwards = GeodesicPolyline(space, from_latlon(0, [0, 30, 90]))
    X = from_latlon([10, -20], [30, 60])
    assert_allclose(eastwards.offset(X), np.radians([[10], [-20]]))
    assert_allclose(eastwards.reverse().offset(X[0]), np.radians([-10]))
    for offset in np.radians([10, -20]), np.radians([[10], [-20]]):
        assert_allclose(eastwards([1 / 3, 2 / 3], offset), X, atol=1e-12)
    assert_allclose(eastwards(AT, 0.1)[:, 2], np.sin(0.1))
    assert_allclose(eastwards.curvature(AT), 0, atol=1e-7)


def test_the_frame_does_not_twist():
    # Along a helix, a parallel frame turns against the normal by the torsion.
    space, c, t = Euclidean(3), 0.5, np.linspace(0, 6, 3001)
    helix = GeodesicPolyline(space, np.column_stack([np.cos(t), np.sin(t), c * t]))
    t = t[100:-100:200] + 1e-3
    x, y = helix.offset(np.column_stack([0.9 * np.cos(t), 0.9 * np.sin(t), c * t])).T
    slope = np.diff(np.unwrap(np.arctan2(y, x))) / np.diff(t)
    assert_allclose(np.abs(slope), c / np.hypot(1, c), rtol=1e-2)


def test_what_has_no_offsets_is_refused():
    with pytest.raises(ValueError, match="length zero"):
        GeodesicPolyline(S2, np.eye(3)[[0, 0]]).offset([0, 1, 0])
    with pytest.raises(ValueError, match=r"offset must have shape \(41, 2\)"):
        GeodesicPolyline(Hypersphere(3), np.eye(4))(AT, offset=np.zeros((41, 3)))


def test_left_stays_left_after_turning_straight_back():
    there_and_back = GeodesicPolyline(Euclidean(2), [[0.0, 0], [1, 0], [-1, 0]])
    assert_allclose(there_and_back.offset([[0.5, 0.1], [-0.5, 0.1]]), [[0.1], [-0.1]])


def test_a_vertex_has_the_frame_half_way_round():
    corner = GeodesicPolyline(Euclidean(2), [[0.0, 0], [1, 0], [1, 1]])
    assert_allclose(corner.offset([1.1, -0.1]), [-(0.02**0.5)])
