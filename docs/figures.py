"""The pictures of the site whose code would distract from the text."""

import warnings
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.pre_shape import PreShapeSpace
from matplotlib.axes import Axes

import geomstats_spc as spc
from geomstats_spc import visualization

SPHERE = Hypersphere(dim=2)
Curve, Tree = partial(spc.PrincipalCurve, SPHERE), partial(spc.PrincipalTree, SPHERE)


def panels(count: int, columns: int = 3) -> list[Axes]:
    """Return a grid of axes."""
    rows = -(-count // columns)
    figure = plt.figure(figsize=(3.1 * columns, 2.7 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def stroke(*corners: tuple[float, float], n: int = 60, noise: float = 0.6) -> Any:
    """Return noisy points along a path of latitudes and longitudes."""
    at, steps = np.linspace(0, len(corners) - 1, n), np.arange(len(corners))
    path = np.array([np.interp(at, steps, x) for x in np.transpose(corners)])
    rng = np.random.default_rng([n, *np.abs(corners[-1])])
    return spc.from_latlon(*(path + rng.normal(0, noise, path.shape)))


def ring(turns: float = 1, n: int = 100, noise: float = 0.6, growth: float = 0) -> Any:
    """Return noisy points of a circle, or of a spiral."""
    angle = np.linspace(0, 2 * np.pi * turns, n, endpoint=False)
    path = (10 + growth * angle) * np.array([np.sin(angle), np.cos(angle)])
    return spc.from_latlon(*(path + np.random.default_rng(0).normal(0, noise, (2, n))))


def fork(n: int = 60, noise: float = 0.6) -> Any:
    """Return a Y."""
    ends = (0, -20), (12, 14), (-12, 15)
    return np.vstack([stroke(end, (0, 0), n=n, noise=noise) for end in ends])


def show(fits: dict[str, tuple[Any, Any]], columns: int = 3) -> None:
    """Fit each estimator to its points, and draw it with its positions."""
    axes = panels(len(fits), columns)
    for ax, (title, (model, X)) in zip(axes, fits.items()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            visualization.plot_map(X, model.fit(X), color="position", ax=ax)
        ax.set_title(title, size=10)
    bar = plt.colorbar(plt.cm.ScalarMappable(), ax=axes, shrink=0.7, aspect=30)
    bar.set_label("position, or pseudotime")
    bar.set_ticks([0, 1], labels=["start", "end"])
    plt.show()


def curve_settings() -> None:
    """Draw what each setting of a curve does."""
    wave = stroke((0, 0), (6, 6), (-6, 12), (6, 18), (0, 24), n=100, noise=1)
    arc, ends = ring(0.8), spc.from_latlon([0, -5], [14, 10])
    dirty = np.vstack([arc, stroke((0, -5), (3, 18), n=14, noise=3)])
    given = {"bandwidth": 0.08, "closed": False, "init": arc[::12]}
    show(
        {
            "bandwidth=0.01": (Curve(bandwidth=0.01), wave),
            "default": (Curve(), wave),
            "bandwidth=0.3": (Curve(bandwidth=0.3), wave),
            "closed=True": (Curve(closed=True), arc),
            "origin at the lower end": (Curve(closed=False, origin=arc[-1]), arc),
            "fixed_ends": (Curve(fixed_ends=ends), arc),
            "n_vertices=6": (Curve(n_vertices=6, closed=False), arc),
            'mean="intrinsic"': (Curve(**given), dirty),
            'mean="median"': (Curve(mean="median", **given), dirty),
        }
    )


def path_settings() -> None:
    """Draw what the smoothing does to a path, and what a gap does to its errors."""
    X = stroke((0, 0), (6, 6), (-6, 12), (6, 18), (0, 24), n=120, noise=1)
    times = np.linspace(0, 40, len(X))
    every_row = np.ones(len(X), dtype=bool)
    outside_gap = np.abs(times - 20) > 5
    cases = {
        "smoothing=0.5": (0.5, every_row),
        "default": ("auto", every_row),
        "smoothing=12": (12, every_row),
        "default, with a gap": ("auto", outside_gap),
    }
    for ax, (title, (smoothing, rows)) in zip(panels(4, columns=2), cases.items()):
        model = spc.SplineRegression(SPHERE, smoothing=smoothing)
        model.fit(times[rows], X[rows])
        visualization.plot_path(model, X[rows], ticks=[0, 10, 20, 30, 40], ax=ax)
        ax.set_title("", loc="right")
        ax.set_title(title, size=10)
    plt.show()


def kernel_settings() -> None:
    """Draw the influence of the bandwidth and of the number of vertices."""
    X = stroke((0, 0), (6, 6), (-6, 12), (6, 18), (0, 24), n=100, noise=1)
    fit = partial(spc.KernelPrincipalCurve, SPHERE, X[[0, -1]])
    fits = {f"bandwidth={q}": fit(q) for q in (0.01, 0.05, 0.3)}
    fits |= {f"n_vertices={n}": fit(0.08, n_vertices=n) for n in (6, 100)}
    fits['12, projection="vertex"'] = fit(0.08, n_vertices=12, projection="vertex")
    show({title: (model, X) for title, model in fits.items()})


def circle_settings() -> None:
    """Draw small, great and extrinsic circles through an arc."""
    X, circle = ring(0.4, 60, 1.2), partial(spc.PrincipalCircle, SPHERE)
    show(
        {
            'sphere_mode="small"': (circle(), X),
            'sphere_mode="great"': (circle(sphere_mode="great"), X),
            'method="extrinsic"': (circle(method="extrinsic"), X),
        }
    )


def nested_settings() -> None:
    """Draw the first level of three modes, on a blob and on an arc."""
    blob, spheres = stroke((0, 0), (0, 4), n=100, noise=3), spc.PrincipalNestedSpheres
    cases = ("small", blob), ("adaptive", blob), ("adaptive", ring(0.6))
    for ax, (mode, X) in zip(panels(3), cases):
        visualization.plot_map(X, spheres(SPHERE, sphere_mode=mode).fit(X), ax=ax)
        ax.set_title(f'sphere_mode="{mode}"', size=10)
    plt.show()


def network_settings() -> None:
    """Draw a network at three scales."""
    X = np.vstack([fork(100), stroke((5, -20), (5, -5), (15, 6), n=100)])
    for ax, scale in zip(panels(3), (0.015, 0.035, 0.12)):
        model = spc.LocalPrincipalCurves(SPHERE, scale=scale).fit(X)
        visualization.plot_map(X, model, ax=ax).set_title(f"{scale=}", size=10)
    plt.show()


def tree_settings() -> None:
    """Draw what the root and the tips do."""
    X = np.vstack([fork(), stroke((0, -10), (5, -10), n=6)])
    root, tip = spc.from_latlon([12, 5], [14, -10])
    show(
        {
            "root at the upper right": (Tree(root=root), X),
            "tips names a faint branch": (Tree(root=root, tips=[tip]), X),
            "n_tips=2": (Tree(root=root, n_tips=2), X),
        }
    )


def outlines(mirrored: int = 0) -> Any:
    """Return 30 turned copies of an outline that bends, some of them mirrored."""
    rng = np.random.default_rng(0)
    shapes = np.array([0, 3, 3 + 1j, 1 + 1j, 1 + 4j, 4j]) + rng.normal(0, 0.04, (30, 6))
    shapes[:, 4:] += np.linspace(0, 1, 30)[:, None]
    shapes[:mirrored] = shapes[:mirrored].conj()
    shapes = (shapes - shapes.mean(axis=1)[:, None]) * np.exp(7j * rng.random((30, 1)))
    return PreShapeSpace(6, 2).projection(np.stack([shapes.real, shapes.imag], axis=-1))


def draw_outlines(ax: Axes, shapes: Any) -> None:
    """Draw some closed outlines."""
    for shape in shapes[::3]:
        ax.fill(*shape.T, fill=False, lw=0.7, color="#0072B2")
    ax.set(aspect="equal", xticks=[], yticks=[])


def aligned_shapes() -> None:
    """Draw outlines before and after their alignment."""
    shapes, axes = outlines(mirrored=5), panels(3)
    draw_outlines(axes[0], shapes)
    axes[0].set_title("as measured", size=10)
    for ax, reflections in zip(axes[1:], (False, True)):
        aligner = spc.ShapeAligner(PreShapeSpace(6, 2), reflections=reflections)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            draw_outlines(ax, aligner.inverse_transform(aligner.fit_transform(shapes)))
        ax.set_title(f"{reflections=}", size=10)
    plt.show()


def _laps() -> Any:
    """Return five laps of a circle, which drift in eight further dimensions."""
    rng, turns = np.random.default_rng(0), np.arange(120) / 24
    drift = 0.15 * np.sin(np.outer(turns, rng.uniform(0.5, 1.5, 8)) + 6 * rng.random(8))
    circle = 0.5 * np.exp(2j * np.pi * turns)
    return Hypersphere(10).projection(np.c_[circle.real, circle.imag, drift, turns**0])


def _of_curves() -> list[tuple[Any, ...]]:
    arc, blob = ring(0.6), stroke((0, 0), (0, 1), n=100, noise=3)
    return [
        ("set aside", Curve(), np.vstack([arc, stroke((-35, 30), (-30, 35), n=3)])),
        ("nearly as well", Curve(), ring(0.9, 50, 1.2)),
        ("more than once", spc.PrincipalCurve(Hypersphere(dim=10)), _laps()),
        ("blob", Curve(), blob),
        ("branched", Curve(), fork()),
        ("opposite pieces", Curve(), arc * np.resize([1, -1], (100, 1))),
        ("No spline", Curve(smoother="spline"), arc[::8]),
        ("do not meet", spc.KernelPrincipalCurve(SPHERE, arc[::9], 0.003), arc),
        ("not converge", Curve(bandwidth=0.05, init=arc[[0, -1]], max_iter=1), arc),
        ("no hole", Curve(), stroke((0, 0), (0, 20), n=1000, noise=2.5)),
    ]


def _of_backgrounds() -> list[tuple[Any, ...]]:
    field = spc.from_latlon(*np.random.default_rng(0).uniform(-15, 15, (2, 400)))

    def among(n: int, noise: float, *latitudes: int) -> Any:
        lines = [stroke((y, -14), (y + 2, 14), n=n, noise=noise) for y in latitudes]
        return np.vstack([field, *lines])

    told = partial(Curve, background=True)
    return [
        ("as background", Curve(), among(150, 0.3, 0)),
        ("thin curve among", Curve(), among(36, 0.2, 0)),
        ("region evenly", Curve(), field),
        ("from the background", told(), field),
        ("hardly stands out", told(), among(38, 0.3, 0)),
        ("Another curve", told(), among(100, 0.3, -7, 5)),
        ("Hardly any", told(), ring(0.6)),
    ]


def _of_trees() -> list[tuple[Any, ...]]:
    island = np.vstack([fork(), stroke((18, -14), (18, -12), n=30)])
    return [
        ("separate pieces", Tree(), island),
        ("like a loop", Tree(), ring()),
        ("closes a loop", Tree(), np.vstack([ring(n=200), stroke((0, 10), (0, 35))])),
        ("blob", Tree(), stroke((0, 0), (0, 1), n=100, noise=3)),
        ("expect more", Tree(), fork(noise=3)),
        ("behind the root", Tree(root=spc.from_latlon(0, -14.5)), fork(noise=0.3)),
        ("as none with", Tree(n_tips=12), fork(4)),
    ]


def _of_times() -> list[tuple[Any, ...]]:
    X, t = stroke((0, 0), (6, 8), (0, 16), (5, 24), noise=0.1), np.arange(60.0)
    apart, trips = stroke((25, 40), (28, 50), noise=0.1), np.arange(180) // 60
    twice, rays = np.vstack([X[::2], X[1::2]]), fork(noise=0.1)
    upper = stroke((0, 0), (0, 12), (8, 24), n=180, noise=0.1)
    lower = stroke((0, 0), (0, 12), (-9, 24), n=180, noise=0.1)
    parting = [route[first::3] for route in (upper, lower) for first in range(3)]
    six = {"times": np.arange(360), "groups": np.arange(360) // 60}
    back = {"times": np.arange(180), "groups": trips}
    return [
        ("do not agree", Curve(), X, {"times": np.where(t == 20, 50.5, t)}),
        ("were shifted", Curve(), X, {"times": t - 500 * (t > 35)}),
        ("disagree by a jump", Curve(), twice, {"times": t}),
        ("lie apart", Curve(), np.vstack([X, apart]), {"times": np.r_[t, t * np.nan]}),
        ("do not follow", Curve(), X, {"times": t * 37 % 60}),
        ("share a route", Curve(), rays, {"groups": trips}),
        ("different routes", Curve(), np.vstack(parting), six),
        ("one way", Curve(), np.vstack([X, X, X[::2], X[::-2]]), back),
    ]


def _of_others() -> list[tuple[Any, ...]]:
    girdle = stroke((0, 0), (0, 180), n=150, noise=3)
    cone, arc = spc.PrincipalCircle(spc.ProjectiveSpace(2)), ring(0.6, noise=0.2)
    sets, shapes = np.arange(100) // 50, PreShapeSpace(6, 2)
    comparison = partial(spc.compare_curves, spc.PrincipalCircle(SPHERE), labels=sets)
    return [
        ("within the noise", lambda X: cone.fit(X).confidence(X), girdle),
        ("separate stretches", comparison, arc, {}, sets),
        ("No curve", spc.LocalPrincipalCurves(SPHERE, scale=0.02), ring(n=60, noise=9)),
        ("by rotations", spc.PrincipalCurve(shapes), outlines()),
        ("mirrored", spc.ShapeAligner(shapes), outlines(mirrored=5)),
    ]


def warnings_of(kind: str) -> None:
    """Draw data that raises each warning of a kind. It is an error if it does not."""
    cases, silent = globals()[f"_of_{kind}"](), []
    for letter, ax, case in zip("abcdefghij", panels(len(cases)), cases):
        words, model, X, known, sets = (*case, *({}, None)[len(case) - 3 :])
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            getattr(model, "fit", model)(X, **known)
        if not any(words in str(warning.message) for warning in said):
            silent.append((words, [str(warning.message) for warning in said]))
        color = known.get("groups", sets)
        color = known.get("times") if color is None else [f"group {i}" for i in color]
        if X.ndim == 3:
            draw_outlines(ax, X)
        elif X.shape[1] > 3:
            visualization.plot_tangent(X, model, ax=ax).set(xlabel="", ylabel="")
        elif isinstance(color, np.ndarray):
            visualization.plot_map(X, model, ax=ax, color=color.astype(object))
            plt.colorbar(ax.collections[-1], label="time", shrink=0.6)
        else:
            visualization.plot_map(
                X, None if kind == "others" else model, color=color, ax=ax
            )
        ax.set_title(f"({letter})", size=10)
    plt.show()
    if silent:
        raise RuntimeError(f"These data sets did not raise their warnings: {silent}")
