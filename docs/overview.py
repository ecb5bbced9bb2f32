"""Draw ``overview.png``, the picture of real results in the README and on the site.

Run ``python docs/overview.py``. It downloads three small public data sets.
"""

from pathlib import Path

import matplotlib.pyplot as plt
from geomstats.geometry.hypersphere import Hypersphere
from matplotlib.axes import Axes

import geomstats_spc as spc
from geomstats_spc import datasets, visualization

SPHERE = Hypersphere(dim=2)


def draw_storms(ax: Axes) -> None:
    """Draw the mean route of the Cape Verde hurricanes, with its corridor and band."""
    fixes = datasets.fetch_atlantic_storms()
    by_storm = fixes.groupby("storm")
    birth = by_storm[["time", "latitude", "longitude"]].transform("first")
    is_chosen = (
        (birth["longitude"] > -45)
        & (birth["latitude"] < 20)
        & (birth["time"].dt.year >= 1966)
        & (by_storm["wind"].transform("max") >= 64)
    )
    fixes = fixes[is_chosen]
    X = spc.from_latlon(fixes["latitude"], fixes["longitude"])
    storms = fixes["storm"]

    model = spc.PrincipalCurve(SPHERE).fit(X, times=fixes["time"], groups=storms)
    corridor = spc.curve_profile(model, X, groups=storms)
    band = spc.bootstrap_band(model, X, groups=storms)
    visualization.plot_map(X, model, corridor=corridor, band=band, ax=ax)
    ax.set_title(f"The mean route of {storms.nunique()} hurricanes")


def draw_milky_way(ax: Axes) -> None:
    """Draw the Milky Way, as it is found among the bright clusters and galaxies."""
    objects = datasets.fetch_openngc().query("magnitude <= 11")
    X = spc.from_latlon(objects["dec"], objects["ra"])
    model = spc.PrincipalCurve(SPHERE, background=True).fit(X)
    visualization.plot_map(X, model, frame="equatorial", ax=ax)
    ax.set_title("The Milky Way, among galaxies")


def draw_fold(ax: Axes) -> None:
    """Draw the bedding poles of the Big Elk anticline, and its axis."""
    beds = datasets.fetch_big_elk()
    poles = spc.from_strike_dip(beds["strike"], beds["dip"])
    model = spc.PrincipalCircle(spc.ProjectiveSpace(2), sphere_mode="great").fit(poles)
    visualization.plot_stereonet(
        poles, [model, model.confidence(poles)], frame="ned", ax=ax
    )
    ax.set_title("The axis of a fold", pad=18)


if __name__ == "__main__":
    figure, axes = plt.subplots(
        1, 3, figsize=(13, 4), width_ratios=[1.15, 1.7, 0.95], layout="constrained"
    )
    draw_storms(axes[0])
    draw_milky_way(axes[1])
    draw_fold(axes[2])
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=100, bbox_inches="tight")
