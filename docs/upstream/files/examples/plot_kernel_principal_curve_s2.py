"""Bend a geodesic into a principal curve of the sphere."""

import matplotlib.pyplot as plt

import geomstats.backend as gs
import geomstats.visualization as visualization
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.learning.kernel_principal_curve import KernelPrincipalCurve


def main():
    """Bend a geodesic into a principal curve of the sphere."""
    gs.random.seed(0)
    space = Hypersphere(dim=2)
    time = gs.linspace(-1.0, 1.0, 60)
    points = gs.stack([gs.ones(60), time, time**2 - 0.3], axis=-1)
    points = space.projection(points + 0.05 * gs.random.normal(size=(60, 3)))
    estimator = KernelPrincipalCurve(space, points[::59], bandwidth=0.2, n_vertices=20)
    curve = estimator.fit(points).curve_
    feet = curve.project(points).point

    ax = visualization.plot(points, space="S2", color="C0")
    ax.plot(*gs.to_numpy(curve(gs.linspace(0.0, 1.0, 200))).T, color="C1")
    ax.scatter(*gs.to_numpy(feet).T, color="C1")
    plt.show()


if __name__ == "__main__":
    main()
