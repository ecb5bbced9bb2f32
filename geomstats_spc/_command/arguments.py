"""The flags of the command, and which of them go together."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import geomstats_spc as spc
from geomstats_spc import datasets
from geomstats_spc.io._reader import UNITS
from geomstats_spc.learning._core.means import MEANS

DESCRIPTION = "Fit a curve, circle, tree or network to a file or a data set."
DATASETS = {
    "wave": lambda: datasets.make_wave()[0],
    "spiral": lambda: datasets.make_spiral()[0],
    "earthquakes": datasets.fetch_earthquakes,
    "gait": datasets.fetch_gait,
}
FOR_FILES = {
    "columns",
    "table",
    "lat",
    "lon",
    "units",
    "encoding",
    "time",
    "group",
    "weight",
    "labels",
    "compare",
    "space",
}
#: The methods that an option serves, if not all.
METHODS_OF = {
    **dict.fromkeys(["bandwidth", "closed", "mean"], ("curve",)),
    **dict.fromkeys(["group", "axial", "compare"], ("curve", "circle")),
    "sphere_mode": ("circle",),
    **dict.fromkeys(["root", "tips", "n_tips", "labels"], ("tree",)),
    "time": ("curve", "tree"),
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="geomstats-spc", description=DESCRIPTION, allow_abbrev=False
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "file", nargs="?", type=Path, help="table, workbook, catalogue or map file"
    )
    source.add_argument("--dataset", choices=DATASETS, help="default: the paper's wave")
    add = parser.add_argument
    add("--version", action="version", version=f"%(prog)s {spc.__version__}")
    add("--lat", "--latitude", metavar="COLUMN", help="its name, or number from 1")
    add("--lon", "--longitude", metavar="COLUMN", help="its name, or number from 1")
    add(
        "--columns",
        metavar="A,B,C",
        help="vectors of any dimension: names, or numbers such as 2-385",
    )
    add("--units", choices=UNITS, help="overrides the file's; hours is for longitude")
    add("--table", help="a sheet, layer or .obsm key: its name, or number from 1")
    add("--encoding", help="the file's encoding, if it is not detected")
    add(
        "--time",
        metavar="COLUMN",
        action="append",
        help="numbers or dates, to fit forward in time; twice for a date and a clock",
    )
    add(
        "--time-format",
        metavar="FORMAT",
        help="such as %%d/%%m/%%Y, if it is ambiguous",
    )
    add("--group", metavar="COLUMN", help="labels of trips, subjects or outcrops")
    add("--compare", metavar="COLUMN", help="test whether its sets follow one curve")
    add(
        "--sphere-mode",
        choices=("small", "great", "adaptive"),
        help="a circle's radius: free, 90 degrees, or chosen by a test; "
        "default: small, but adaptive with --axial",
    )
    add("--weight", metavar="COLUMN", help="non-negative weights")
    add(
        "--method",
        choices=("curve", "circle", "tree", "network"),
        default="curve",
        help="default: curve",
    )
    add(
        "--axial", action="store_true", help="a direction and its opposite are the same"
    )
    add(
        "--root",
        metavar="LAT,LON|ROW|LABEL",
        help="where a tree's pseudotime starts: latitude and longitude (or plunge and "
        "trend), as in --root=-25.5,70, a vector, one of --labels, or, unless those "
        "are numbers, the number of a row, from 1",
    )
    add("--tips", nargs="+", metavar="TIP", help="known ends, each written as --root")
    add("--n-tips", type=int, help="number of a tree's ends; default: chosen")
    add("--labels", metavar="COLUMN", help="clusters or cell types, which guide a tree")
    add(
        "--space",
        choices=("sphere", "euclidean"),
        help="euclidean keeps the lengths of --columns, as components and UMAPs need; "
        "default: sphere, but euclidean for .h5ad",
    )
    add("--bandwidth", type=float, help="fraction of the length; default: chosen")
    add("--closed", action=argparse.BooleanOptionalAction, help="default: chosen")
    add(
        "--mean",
        choices=MEANS,
        default="intrinsic",
        help="median resists outliers; default: intrinsic",
    )
    add("-o", "--output-dir", type=Path, default=Path(), help="default: this folder")
    add("--verbose", action="store_true", help="show a progress bar")
    args = parser.parse_args(argv)
    given = [
        name for name, value in vars(args).items() if value != parser.get_default(name)
    ]
    for name in given:
        flag = "--" + name.replace("_", "-")
        if name in FOR_FILES and not args.file:
            parser.error(f"{flag} describes a file")
        if args.method not in METHODS_OF.get(name, [args.method]):
            parser.error(f"{flag} needs --method {' or '.join(METHODS_OF[name])}")
    args.cells = bool(args.file) and args.file.suffix.lower() == ".h5ad"
    args.flat = args.space == "euclidean" or (args.cells and not args.space)
    if args.flat and (args.axial or args.method in ("circle", "network")):
        parser.error("axes, circles and networks need --space sphere")
    if args.compare and (args.time or args.weight):
        parser.error("--compare takes neither --time nor --weight")
    if args.time_format and not args.time:
        parser.error("--time-format describes the column that --time names")
    return args
