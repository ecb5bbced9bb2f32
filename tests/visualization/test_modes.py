import numpy as np
import pytest
from geomstats.datasets.utils import load_hands
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.pre_shape import PreShapeSpace
from numpy.testing import assert_allclose

import geomstats_spc as spc
from geomstats_spc.visualization import plot_modes, plot_scores

_rng = np.random.default_rng(0)
SHAPES = 3 * np.eye(4, 2) + _rng.normal(0, 0.2, (30, 4, 2))
MODEL = spc.PrincipalGeodesicAnalysis(PreShapeSpace(4, 2)).fit(SHAPES)


def test_each_panel_shows_a_shape_of_its_mode_with_the_links():
    links = [(0, 1), (1, 3)]
    figure = plot_modes(MODEL, [2, 0], deviations=[-1, 3], links=links)
    expected = [
        *MODEL.mode_of_variation(2, [-1, 3]),
        *MODEL.mode_of_variation(0, [-1, 3]),
    ]
    for ax, shape in zip(figure.axes, expected, strict=True):
        _, mean, lines, landmarks = ax.collections
        assert_allclose(mean.get_offsets(), MODEL.mean_)
        assert_allclose(landmarks.get_offsets(), shape)
        assert_allclose(lines.get_segments(), shape[np.array(links)])
    assert figure.axes[0].get_ylabel().startswith("score 3")


def test_hands_are_drawn_within_their_panels():
    hands, _, bones = load_hands()
    aligner = spc.ShapeAligner(PreShapeSpace(22, 3))
    X = aligner.fit_transform(hands)
    model = spc.PrincipalNestedSpheres(aligner.sphere_, pca_dim=4).fit(X)
    with pytest.raises(ValueError, match="give to_landmarks"):
        plot_modes(model)

    figure = plot_modes(model, links=bones, to_landmarks=aligner.inverse_transform)
    assert len(figure.axes) == 15
    for ax in figure.axes:
        drawn = ax.collections[-1].get_offsets()
        assert all(ax.viewLim.contains(x, y) for x, y in drawn)
        # A shape has the size 1, and the view shows most of it.
        assert 0.8 < np.linalg.norm(drawn) <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"links": [(0, 4)]}, "from 0 to 3"),
        ({"links": [0, 1]}, "pairs"),
        ({"components": 4}, "component must be"),
        ({"deviations": []}, "at least one"),
        ({"to_landmarks": np.ravel}, "to_landmarks must turn"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plot_modes(MODEL, **options)


def test_only_angles_are_labelled_in_radians():
    assert "rad" in plot_scores(MODEL, SHAPES).get_xlabel()
    flat = spc.PrincipalGeodesicAnalysis(Euclidean(2)).fit(SHAPES[:, 0])
    assert "rad" not in plot_scores(flat, SHAPES[:, 0]).get_xlabel()
