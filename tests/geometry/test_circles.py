"""Circle and Subsphere. These tests run on whichever back end is active."""

import geomstats.backend as gs
import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose

from geomstats_spc import Circle, Subsphere, from_latlon
from geomstats_spc.geometry._arrays import to_numpy
from tests.samples import S2, angle, rotation, uniform


@pytest.mark.parametrize("dim", [2, 6])
@pytest.mark.parametrize("radius", [0.3, np.pi / 2, 2.5])
def test_circle_projection_beats_every_point_of_a_fine_grid(dim, radius, rng):
    frame, x = rotation(rng, dim), uniform(rng, 40, dim)
    circle = Circle(Hypersphere(dim), frame[0], radius, frame[1:3])
    grid = to_numpy(circle(np.arange(5000) / 5000))
    point, position, distance = map(to_numpy, circle.project(gs.array(x)))
    excess = angle(x[:, None], grid).min(axis=1) - distance
    assert -1e-12 < excess.min() < excess.max() < 1e-4
    assert_allclose(angle(grid, frame[0]), radius)
    assert_allclose(to_numpy(circle(position)), point)
    assert circle.resample(5000).length == pytest.approx(circle.length, rel=1e-6)


def test_default_circle_starts_south_and_heads_east():
    circle = Circle(S2, from_latlon(20, 30), np.radians(10))
    assert_allclose(to_numpy(circle(0)), to_numpy(from_latlon(10, 30)))
    assert_allclose(
        to_numpy(circle.tangent(0)), to_numpy(from_latlon(0, 120)), atol=1e-15
    )
    assert_allclose(to_numpy(circle.reverse()(0.2)), to_numpy(circle(0.8)))
    assert float(circle.project(circle.center).position) == 0


@pytest.mark.parametrize("dim", [1, 2, 9])
def test_subsphere_projection_follows_the_geodesic_from_the_axis(dim, rng):
    space = Hypersphere(dim)
    axis, x = uniform(rng, 1, dim)[0], uniform(rng, 30, dim)
    subsphere = Subsphere(space, axis, 0.7)
    log = to_numpy(space.metric.log(gs.array(x), gs.array(axis)))
    step = 0.7 * log / np.linalg.norm(log, axis=1, keepdims=True)
    expected = to_numpy(space.metric.exp(gs.array(step), gs.array(axis)))
    assert_allclose(to_numpy(subsphere.project(x)), expected, atol=1e-8)
    assert_allclose(to_numpy(subsphere.residual(x)), angle(x, axis) - 0.7, atol=1e-14)


@pytest.mark.parametrize("sign", [1, -1])
def test_embed_undoes_reduce_on_the_poles_too(sign, rng):
    subsphere = Subsphere(S2, [0, 0, sign], 1.0)
    x = np.vstack([uniform(rng, 10), [[0, 0, 1], [0, 0, -1]]])
    restored = subsphere.embed(subsphere.reduce(x), subsphere.residual(x))
    assert_allclose(to_numpy(restored), x, atol=1e-14)


@pytest.mark.skipif(
    not gs.has_autodiff(), reason="needs the autograd or pytorch back end"
)
def test_the_gradient_of_a_distance_is_a_unit_vector(rng):
    x, axis = gs.array(uniform(rng, 2))
    for distance in (
        lambda p: Circle(S2, axis, 0.4).project(p).dist,
        lambda p: Circle(S2, p, 0.4).project(axis).dist,
        lambda p: Subsphere(S2, p, 0.4).residual(axis),
    ):
        _, gradient = gs.autodiff.value_and_grad(distance)(x)
        assert np.linalg.norm(to_numpy(gradient)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((S2, [0, 0, 1], -1), "radius"),
        ((S2, np.eye(3), 1), "one point"),
        ((S2, [0, 0, 1], 1, np.eye(3)[1:]), "orthogonal"),
        ((Hypersphere(3), [0, 0, 0, 1], 1), "needs a basis"),
        ((Hypersphere(1), [0, 1], 1), "dimension 2"),
    ],
)
def test_bad_circles_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Circle(*arguments)
