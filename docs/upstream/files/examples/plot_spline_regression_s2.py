"""Fit a smooth path to noisy, dated points of the sphere."""

import matplotlib.pyplot as plt

import geomstats.backend as gs
import geomstats.visualization as visualization
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.learning.spline_regression import SplineRegression


def main():
    """Fit a smooth path to noisy, dated points of the sphere."""
    gs.random.seed(0)
    space = Hypersphere(dim=2)
    times = gs.linspace(-1.0, 1.0, 80)
    points = gs.stack(
        [gs.ones(80), times - 0.5, 0.5 + 0.4 * gs.sin(4 * times)], axis=-1
    )
    points = space.projection(points + 0.05 * gs.random.normal(size=(80, 3)))
    estimator = SplineRegression(space).fit(times, points)
    path = estimator.predict(gs.linspace(-1.0, 1.0, 200))

    ticks = gs.linspace(-1.0, 1.0, 6)
    starts = gs.to_numpy(estimator.predict(ticks))
    arrows = gs.to_numpy(0.2 * estimator.velocity(ticks))

    ax = visualization.plot(points, space="S2", color="C0", s=8)
    ax.plot(*gs.to_numpy(path).T, color="C1")
    ax.quiver(*starts.T, *arrows.T, color="C3")
    ax.view_init(elev=25, azim=-25)
    plt.show()


if __name__ == "__main__":
    main()
