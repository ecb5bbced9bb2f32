"""Fit a principal curve to a file or a data set, and write the results."""

import argparse
import itertools
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc import FitWarning, PrincipalCurve, datasets, visualization
from geomstats_spc.datasets._export import fitted_rows, vertex_table

DATASETS = {
    "wave": lambda: datasets.make_wave()[0],
    "spiral": lambda: datasets.make_spiral()[0],
    "earthquakes": datasets.fetch_earthquakes,
    "gait": datasets.fetch_gait,
}
SUFFIXES = ("_curve.png", "_curve.csv", "_curve.geojson", "_points.csv")


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m geomstats_spc", description=__doc__, allow_abbrev=False
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "file", nargs="?", type=Path, help="table of latitude and longitude, or x, y, z"
    )
    source.add_argument("--dataset", choices=DATASETS, help="default: the paper's wave")
    add = parser.add_argument
    add("--lat", "--latitude", metavar="COLUMN", help="name of the latitude column")
    add("--lon", "--longitude", metavar="COLUMN", help="name of the longitude column")
    add("--encoding", help="the file's encoding, if it is not detected")
    add("--bandwidth", type=float, help="fraction of the length; default: chosen")
    add("--closed", action=argparse.BooleanOptionalAction, help="default: chosen")
    add(
        "--mean",
        choices=("intrinsic", "extrinsic", "median"),
        default="intrinsic",
        help="median resists outliers; default: intrinsic",
    )
    add("-o", "--output-dir", type=Path, default=Path(), help="default: this folder")
    add("--verbose", action="store_true", help="show a progress bar")
    args = parser.parse_args(argv)
    if not args.file and (args.lat or args.lon or args.encoding):
        parser.error("--lat, --lon and --encoding describe a file")
    return args


def _free_paths(folder: Path, stem: str) -> list[Path]:
    """Return output paths that do not exist yet, numbering the stem if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    stems = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    options = ([folder / (name + suffix) for suffix in SUFFIXES] for name in stems)
    return next(o for o in options if not any(p.exists() or p.is_symlink() for p in o))


def _run(args: argparse.Namespace) -> None:
    name = args.file.stem if args.file else args.dataset or "wave"
    table = args.file and datasets.read_table(
        args.file, latitude=args.lat, longitude=args.lon, encoding=args.encoding
    )
    X = table.points if table else DATASETS[name]()
    paths = _free_paths(args.output_dir, name)
    model = PrincipalCurve(
        Hypersphere(dim=2),
        bandwidth="auto" if args.bandwidth is None else args.bandwidth,
        closed="auto" if args.closed is None else args.closed,
        mean=args.mean,
        verbose=args.verbose,
    ).fit(X)

    curve, n_inliers = model.curve_, int(model.inlier_mask_.sum())
    spread = np.sqrt(model.reconstruction_error_ / n_inliers)
    print(f"{name}: {len(X)} points")
    if n_inliers < len(X):
        print(f"set aside: {len(X) - n_inliers} points")
    print(
        f"curve: {'closed' if curve.closed else 'open'}, length {curve.length:.4g} rad"
    )
    print(f"bandwidth: {model.bandwidth_:.3g}")
    print(f"start: {model.init_}, then {model.n_iter_} iterations")
    print(f"RMS distance: {spread:.4g} rad, or {np.degrees(spread):.3g} degrees")

    picture, vertices, geojson, rows = paths
    visualization.plot_summary(X, model, title=name).savefig(picture, dpi=130)
    vertex_table(curve).to_csv(vertices, index=False)
    geojson.write_text(json.dumps(datasets.to_geojson(curve)), encoding="utf-8")
    if table:
        _, position, distance = curve.project(X)
        fitted_rows(table, position, distance).to_csv(rows, index=False)
    print("wrote", ", ".join(str(path) for path in paths if path.exists()))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = _parse(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = lambda message, *_, **__: print(  # type: ignore[assignment]
            f"warning: {message}", file=sys.stderr
        )
        try:
            _run(args)
        except (OSError, ValueError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
