"""Frames of tangent vectors, their transport, and the measure of curvature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry._spaces.frames import (
    carry_frame,
    components_in_frame,
    curvature_along,
    frame_at,
)
from tests.spaces import CASES


@pytest.mark.parametrize("name", CASES)
def test_carried_frame_is_orthonormal_and_keeps_the_heading(name):
    case = CASES[name]
    geometry = geometry_of(case.space)
    start = geometry.check(case.base[None], "X")[0]
    frame = frame_at(geometry, start)
    heading = np.random.default_rng(0).normal(scale=0.1, size=case.dim)
    step = heading @ frame
    end = geometry.exp(step, start)

    carried = carry_frame(geometry, frame, start, step, end)
    gram = components_in_frame(geometry, carried, carried, end)
    assert_allclose(gram, np.eye(case.dim), atol=1e-6)
    back = geometry.log(start[None], end)
    assert_allclose(
        components_in_frame(geometry, back, carried, end)[0], -heading, 1e-3
    )


@pytest.mark.parametrize(
    ("name", "curvature"),
    [("plane", 0), ("torus", 0), ("axes", 1), ("hyperboloid", 1), ("rotations", 0.25)],
)
def test_size_of_the_curvature(name, curvature):
    case = CASES[name]
    geometry = geometry_of(case.space)
    point = geometry.check(case.base[None], "X")[0]
    step = np.full(case.dim, 0.1)
    found = curvature_along(geometry, step, frame_at(geometry, point), point)
    assert found == pytest.approx(curvature, rel=0.02)
