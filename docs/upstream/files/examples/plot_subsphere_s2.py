"""Project points onto a small circle of the sphere."""

import matplotlib.pyplot as plt

import geomstats.backend as gs
import geomstats.visualization as visualization
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.subsphere import Circle


def main():
    """Project points onto a small circle of the sphere."""
    gs.random.seed(0)
    space = Hypersphere(dim=2)
    curve = Circle(space, gs.eye(3)[0], 0.6, gs.eye(3)[1:])
    points = space.random_point(10)
    feet = curve.project(points).point

    ax = visualization.plot(points, space="S2", color="C0")
    ax.plot(*gs.to_numpy(curve(gs.linspace(0.0, 1.0, 200))).T, color="C1")
    ax.scatter(*gs.to_numpy(feet).T, color="C1")
    plt.show()


if __name__ == "__main__":
    main()
