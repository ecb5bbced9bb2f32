"""The paper's Table 1, some cells of Table 3, and its two theorems."""

import numpy as np
import pytest

from geomstats_spc import GeodesicPolyline, PrincipalCurve
from geomstats_spc.datasets import make_wave
from tests.benchmarks import paper
from tests.samples import S2, normalize
from tests.spaces import counting_sphere

CELLS = [(*key, i) for key in paper.TABLE_1 for i in range(3)]


@pytest.mark.parametrize(("n_vertices", "bandwidth", "method"), CELLS)
def test_table_1(earthquakes, n_vertices, bandwidth, method):
    model = paper.recipe(earthquakes, paper.METHODS[method], n_vertices, bandwidth)
    published = paper.TABLE_1[n_vertices, bandwidth][method][0]
    # Vertices coincide in the last row, so rounding decides it.
    tolerance = 0.1 if (n_vertices, bandwidth) == (500, 0.01) else 0.02
    assert model.reconstruction_error_ == pytest.approx(
        published, rel=tolerance, abs=1e-3
    )


@pytest.mark.parametrize(
    ("n_vertices", "bandwidth", "method"), [c for c in CELLS if c[2] < 2]
)
def test_respacing_converges_below_table_1(earthquakes, n_vertices, bandwidth, method):
    model = PrincipalCurve(
        S2,
        bandwidth=bandwidth,
        n_vertices=n_vertices,
        closed=True,
        init="circle",
        mean=paper.METHODS[method],
    ).fit(earthquakes)
    assert model.converged_
    assert (
        model.reconstruction_error_ <= paper.TABLE_1[n_vertices, bandwidth][method][0]
    )


@pytest.mark.parametrize("bandwidth", [q for T, q in paper.TABLE_1 if T == 77])
def test_table_1_through_the_metric(earthquakes, bandwidth):
    space = counting_sphere()
    model = paper.recipe(earthquakes, "intrinsic", 77, bandwidth, space=space)
    published = paper.TABLE_1[77, bandwidth][paper.METHODS.index("intrinsic")][0]
    assert model.reconstruction_error_ == pytest.approx(published, rel=0.02, abs=1e-3)
    assert space.metric.calls["log"]


@pytest.mark.parametrize("form", ["circle", "wave"])
def test_table_3(form):
    runs = [
        paper.simulate(form, 0.07, seed, "intrinsic", 100, 0.03) for seed in range(10)
    ]
    mean, deviation = paper.cells(paper.TABLE_3[100, form, "intrinsic"])[1]
    assert abs(np.mean(runs, axis=0)[0] - mean) <= deviation


@pytest.mark.parametrize(
    ("mean", "objective"),
    [("extrinsic", np.cos), ("intrinsic", np.square)],
    ids=["1", "2"],
)
def test_theorem(mean, objective):
    """The objective is stationary at its own self-consistent curve, and only there."""
    truth = GeodesicPolyline(S2, make_wave(720, frequency=2, amplitude=0.05)[1], True)
    t = (np.arange(1440) + 0.5) / 1440
    on_curve = truth(t)
    normal = np.cross(on_curve, truth.tangent(t))
    # Skewed offsets across the curve, weighted so that the chosen mean is on it.
    offsets = np.array([-0.2, 0.8])
    moments = np.sin(offsets) if mean == "extrinsic" else offsets
    X = np.vstack([np.cos(d) * on_curve + np.sin(d) * normal for d in offsets])
    weights = np.repeat(1 / np.abs(moments), len(t))

    def slopes(vertices, objective):
        longitude = np.arctan2(vertices[:, 1], vertices[:, 0])[:, None]
        found = []
        for bump in 1, np.cos(longitude), np.sin(2 * longitude), np.cos(4 * longitude):
            moved = [
                normalize(vertices + e * bump * np.eye(3)[2]) for e in (1e-4, -1e-4)
            ]
            up, down = (
                objective(GeodesicPolyline(S2, v, True).project(X).dist) for v in moved
            )
            found.append(np.average(up - down, weights=weights) / 2e-4)
        return np.abs(found).max()

    model = PrincipalCurve(
        S2, init=truth, bandwidth=0.008, n_vertices=720, mean=mean, tol=0.1
    )
    fitted = model.fit(X, weights=weights).curve_.vertices
    assert truth.project(fitted).dist.max() < 1e-4
    other = np.square if objective is np.cos else np.cos
    assert slopes(fitted, objective) < 5e-4
    assert slopes(fitted, other) > 5e-3
    assert slopes(normalize(fitted + [0, 0, 0.05]), objective) > 0.03
