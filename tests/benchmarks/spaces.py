"""Try a default fit of 100 points on geomstats' spaces, and print the manual's table.

Run ``python -m tests.benchmarks.spaces [--patience SECONDS] [NAME ...]``. A fit that is
expected to take longer than the patience is not run, and gets its estimate.
"""

import argparse
import time
import warnings

import numpy as np
from geomstats.geometry.discrete_curves import DiscreteCurvesStartingAtOrigin
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.full_rank_correlation_matrices import (
    FullRankCorrelationMatrices,
)
from geomstats.geometry.grassmannian import Grassmannian
from geomstats.geometry.hpd_matrices import HPDMatrices
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.landmarks import Landmarks
from geomstats.geometry.matrices import Matrices
from geomstats.geometry.minkowski import Minkowski
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.poincare_half_space import PoincareHalfSpace
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.spd_matrices import (
    SPDBuresWassersteinMetric,
    SPDLogEuclideanMetric,
    SPDMatrices,
)
from geomstats.geometry.special_euclidean import SpecialEuclidean
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from geomstats.geometry.stiefel import Stiefel
from geomstats.information_geometry.beta import BetaDistributions
from geomstats.information_geometry.categorical import CategoricalDistributions
from geomstats.information_geometry.normal import NormalDistributions
from joblib import Parallel, delayed

from geomstats_spc import PrincipalCurve, ProjectiveSpace
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._fit.duration import expected_seconds
from tests.benchmarks.report import table
from tests.quality import agreement
from tests.samples import polar
from tests.spaces import kendall


def with_metric(space, metric):
    space.equip_with_metric(metric)
    return space


#: Projection is exact on a sphere, and where the curvature is nowhere positive.
EXACT = {
    "Hypersphere(2)": lambda: Hypersphere(2),
    "Euclidean(3)": lambda: Euclidean(3),
    "Matrices(2, 2)": lambda: Matrices(2, 2),
    "Landmarks in the plane": lambda: Landmarks(Euclidean(2), 3),
    "Hyperboloid(2)": lambda: Hyperboloid(2),
    "PoincareBall(2)": lambda: PoincareBall(2),
    "PoincareHalfSpace(2)": lambda: PoincareHalfSpace(2),
    "SPDMatrices(2)": lambda: SPDMatrices(2),
    "SPDMatrices(3), log-Euclidean": lambda: with_metric(
        SPDMatrices(3), SPDLogEuclideanMetric
    ),
    "SPDMatrices(28)": lambda: SPDMatrices(28),
    "SPDMatrices(28), log-Euclidean": lambda: with_metric(
        SPDMatrices(28), SPDLogEuclideanMetric
    ),
    "NormalDistributions(1)": lambda: NormalDistributions(1),
    "CategoricalDistributions(3)": lambda: CategoricalDistributions(3),
    "BetaDistributions()": BetaDistributions,
}
LOCAL = {
    "ProjectiveSpace(2)": lambda: ProjectiveSpace(2),
    "a torus": lambda: ProductManifold([Hypersphere(1), Hypersphere(1)]),
    "a product of spheres": lambda: ProductManifold([Hypersphere(2), Hypersphere(2)]),
    "Kendall's shapes": lambda: kendall(4),
    "SPDMatrices(2), Bures-Wasserstein": lambda: with_metric(
        SPDMatrices(2), SPDBuresWassersteinMetric
    ),
    "FullRankCorrelationMatrices(3)": lambda: FullRankCorrelationMatrices(3),
    "DiscreteCurvesStartingAtOrigin": lambda: DiscreteCurvesStartingAtOrigin(2, 5),
    "SpecialOrthogonal(2)": lambda: SpecialOrthogonal(2),
    "SpecialOrthogonal(3)": lambda: SpecialOrthogonal(3),
    'SpecialOrthogonal(3, "vector")': lambda: SpecialOrthogonal(3, "vector"),
    "SpecialOrthogonal(4)": lambda: SpecialOrthogonal(4),
    "SpecialEuclidean(2)": lambda: SpecialEuclidean(2),
    "SpecialEuclidean(3)": lambda: SpecialEuclidean(3),
    "Stiefel(3, 2)": lambda: Stiefel(3, 2),
    "Stiefel(4, 2)": lambda: Stiefel(4, 2),
    "Grassmannian(3, 1)": lambda: Grassmannian(3, 1),
    "Grassmannian(10, 3)": lambda: Grassmannian(10, 3),
    "HPDMatrices(2)": lambda: HPDMatrices(2),
    "Minkowski(3)": lambda: Minkowski(3),
}


def noisy_arc(space, n=100):
    """Return points along half a circle in two tangent directions, in order."""
    np.random.seed(0)  # noqa: NPY002 (geomstats draws from this generator)
    base, rng, axes = space.random_point(), np.random.default_rng(0), []
    for _ in range(min(space.dim, 3)):
        vector = space.to_tangent(rng.normal(size=space.shape), base)
        for other in axes:
            vector = vector - space.metric.inner_product(vector, other, base) * other
        axes.append(vector / abs(space.metric.squared_norm(vector, base)) ** 0.5)
    flat = np.pad(polar(0.25, np.arange(n) / (2 * n)), [(0, 0), (0, 1)])
    flat = (flat + rng.normal(0, 0.005, flat.shape))[:, : len(axes)]
    return space.metric.exp(np.tensordot(flat, np.array(axes), 1), base)


def row(name, patience):
    warnings.simplefilter("ignore")
    space, kind = (EXACT | LOCAL)[name](), "exact" if name in EXACT else "local"
    try:
        geometry, X = geometry_of(space), noisy_arc(space)
        expected = expected_seconds(
            geometry, geometry.check(X), geometry.has_iterative_log
        )
        if expected > patience:
            return [name, "not run", kind, f"estimated {expected:.0f}"]
        start = time.process_time()
        model = PrincipalCurve(space).fit(X)
    except (TypeError, ValueError) as error:
        return [name, f"refused: {str(error).split(':')[0]}", "", ""]
    seconds = time.process_time() - start
    right = agreement(model.positions_, np.arange(100), False) > 0.99
    return [name, "right" if right else "wrong", kind, f"{seconds:.3g}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(EXACT | LOCAL))
    parser.add_argument("--patience", type=float, default=600)
    args = parser.parse_args()
    rows = Parallel(n_jobs=-1)(delayed(row)(n, args.patience) for n in args.names)
    table("Spaces", ["space", "default fit", "projection", "seconds"], rows)
