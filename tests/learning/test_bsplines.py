"""The banded B-spline equations, against dense algebra and SciPy's splines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline

from geomstats_spc.learning._core.bsplines import (
    SplineBasis,
    diagonals_of_inverse,
    solve_banded,
)

pytestmark = pytest.mark.parametrize("periodic", [False, True])

PLACES = np.linspace(0, 1, 2001)


def uneven_knots(n_intervals):
    return np.linspace(0, 1, n_intervals + 1) ** 1.5


def dense(diagonals):
    size = diagonals.shape[1]
    lower = np.zeros((size, size))
    for offset, diagonal in enumerate(diagonals[:size]):
        lower += np.diag(diagonal[: size - offset], -offset)
    return lower + np.tril(lower, -1).T


@pytest.mark.parametrize("n_intervals", [4, 5, 12])
def test_least_squares_recovers_a_spline_and_its_roughness(periodic, n_intervals):
    knots = uneven_knots(n_intervals)
    values = np.random.default_rng(0).normal(size=len(knots))
    values[-1] = values[0]
    spline = CubicSpline(knots, values, bc_type="periodic" if periodic else "clamped")

    basis = SplineBasis(knots, periodic)
    design = basis.design(PLACES)
    gram = design.gram(np.ones(len(PLACES)))
    coefficients = solve_banded(gram, design.matrix.T @ spline(PLACES))
    for derivative in (1, 2):
        expected = spline(PLACES, derivative)
        found = basis.design(PLACES, derivative).matrix @ coefficients
        assert_allclose(found, expected, atol=1e-6)
        roughness = coefficients @ dense(basis.roughness(derivative)) @ coefficients
        assert roughness == pytest.approx(trapezoid(expected**2, PLACES), rel=1e-3)


def test_gram_of_several_weights(periodic):
    design = SplineBasis(uneven_knots(9), periodic).design(PLACES)
    weights = np.random.default_rng(0).random((len(PLACES), 2))
    matrix = design.matrix.toarray()
    for column in range(2):
        expected = matrix.T @ (weights[:, [column]] * matrix)
        assert_allclose(dense(design.gram(weights)[..., column]), expected, atol=1e-9)


def test_diagonals_of_inverse(periodic):
    basis = SplineBasis(uneven_knots(15), periodic)
    gram = basis.design(PLACES).gram(np.ones(len(PLACES)))
    in_band = dense(np.ones_like(gram)) > 0
    expected = np.where(in_band, np.linalg.inv(dense(gram)), 0)
    assert_allclose(dense(diagonals_of_inverse(gram)), expected, atol=1e-9)
