"""Compare PrincipalNestedSpheres with scikit-pns and R's shapes::pns, as black boxes.

Run ``python -m tests.benchmarks.nested_spheres``. It needs scikit-pns, and includes
shapes::pns if that is installed.
"""

import warnings

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from skpns import PNS

from geomstats_spc import PrincipalNestedSpheres
from tests import samples
from tests.benchmarks.report import run_r, seconds, table

SHAPES_PNS = """
log <- capture.output(fit <- pns(t(x), sphere.type = "small", output = FALSE))
cat(fit$percent)
"""


def ours(X):
    return PrincipalNestedSpheres(Hypersphere(X.shape[1] - 1), sphere_mode="small").fit(
        X
    )


def residuals():
    excess = []
    for seed in range(100):
        X = samples.mixed(seed, dim=(2, 3, 5)[seed % 3])
        peer = PNS(n_components=X.shape[1] - 1).fit(X)
        theirs = np.sum((samples.angle(X, peer.v_[0]) - peer.r_[0]) ** 2)
        excess.append(np.sum(ours(X).residuals_[:, 0] ** 2) / theirs - 1)
    return [
        ["first level, largest relative excess over scikit-pns", f"{max(excess):.1e}"],
        [
            "samples of 100 on which ours is over 0.1% lower",
            np.sum(np.array(excess) < -1e-3),
        ],
    ]


def separated(seed, n, dim):
    """A bent arc, with noise whose size halves from one direction to the next."""
    rng = np.random.default_rng(seed)
    tangent = rng.normal(size=(n, dim)) * 0.1 / 2 ** np.arange(dim)
    tangent[:, :2] += samples.polar(0.8, 0.5 * rng.random(n))
    return samples.lift(tangent) @ samples.rotation(rng, dim)


def variances():
    differences = []
    for seed in range(10):
        X = separated(seed, 200, 2 + seed % 3)
        if not (percent := run_r("shapes", SHAPES_PNS, X)):
            return []
        differences.append(np.abs(100 * ours(X).score_variance_ratio_ - percent).max())
    return [
        [
            "explained variance, most percentage points from shapes::pns",
            f"{max(differences):.1e}",
        ]
    ]


def speed():
    rows = []
    for name, X in [
        (
            "noisy horseshoe",
            samples.shape("horseshoe", 0, n=1000, noise=0.1, dim=10)[0],
        ),
        ("uniform", samples.uniform(np.random.default_rng(0), 1000, 10)),
        (
            "elongated blob",
            samples.lift(
                np.random.default_rng(0).normal(size=(1000, 10))
                * np.linspace(0.4, 0.02, 10)
            ),
        ),
    ]:
        mine, theirs = seconds(ours, X, repeats=9), seconds(PNS(n_components=1).fit, X)
        rows.append(
            [
                f"1,000 points on S^10, {name}: times faster than scikit-pns",
                f"{theirs / mine:.1f}",
            ]
        )
    return rows


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="skpns|pns")
    table("Nested spheres", ["measure", "value"], residuals() + variances() + speed())
