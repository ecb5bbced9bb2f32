"""Define the flags of the command, and check that they are compatible."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import geomstats_spc as spc
from geomstats_spc.geometry._sky import SKY_FRAMES
from geomstats_spc.io._durations import time_unit_of_word
from geomstats_spc.io._error_columns import A95, RADIANS_PER_UNIT
from geomstats_spc.io._reader import UNITS
from geomstats_spc.learning._core.means import MEANS

#: The first line of the help.
DESCRIPTION = "Fit a curve, path, circle, tree or network to a file or a data set."
#: The data sets that can be fitted in place of a file.
DATASET_NAMES = ("wave", "spiral", "earthquakes", "gait")
#: The options that describe a file, and so cannot be given with a data set.
FILE_OPTIONS = (
    "lat",
    "lon",
    "columns",
    "units",
    "frame",
    "table",
    "encoding",
    "time",
    "group",
    "compare",
    "weight",
    "labels",
    "space",
    "error",
    "time_error",
)
#: The values of --method that accept each option. Unlisted options apply to all.
METHODS_OF_OPTION = {
    "time": ("curve", "circle", "tree", "path"),
    "group": ("curve", "circle", "path"),
    "compare": ("curve", "circle"),
    "axial": ("curve", "circle", "path"),
    "sphere_mode": ("circle",),
    "concentric": ("circle",),
    "root": ("tree",),
    "tips": ("tree",),
    "n_tips": ("tree",),
    "labels": ("tree",),
    "bandwidth": ("curve",),
    "closed": ("curve",),
    "mean": ("curve",),
    "background": ("curve",),
    "error": ("path",),
    "error_units": ("path",),
    "time_error": ("path",),
    "time_units": ("path",),
    "every": ("path",),
    "smoothing": ("path",),
    "period": ("path",),
    "profile": ("curve", "circle", "tree", "path"),
    "band": ("curve", "circle"),
}


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the parsed flags. If they are wrong, print the reason and exit."""
    parser = argparse.ArgumentParser(
        prog="geomstats-spc", description=DESCRIPTION, allow_abbrev=False
    )
    _add_general_arguments(parser)
    _add_coordinate_arguments(parser)
    _add_column_arguments(parser)
    _add_fit_arguments(parser)
    _add_profile_arguments(parser)
    _add_path_arguments(parser)
    _add_tree_arguments(parser)

    args = parser.parse_args(argv)
    _check_each_option_applies(parser, args)
    _check_combinations(parser, args)
    return args


def is_anndata(args: argparse.Namespace) -> bool:
    """Return whether the input is an AnnData file, the format of single-cell data."""
    return args.file is not None and args.file.suffix.lower() == ".h5ad"


def is_euclidean(args: argparse.Namespace) -> bool:
    """Return whether the points are to be fitted in a Euclidean space."""
    if args.space is None:
        return is_anndata(args)
    return args.space == "euclidean"


def _add_general_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that name the input and the output."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "file",
        nargs="?",
        type=Path,
        help="the table, workbook, catalogue or map file that holds the points",
    )
    source.add_argument(
        "--dataset",
        choices=DATASET_NAMES,
        help="a data set to fit in place of a file (default: the paper's wave)",
    )
    parser.add_argument(
        "-o",
        "--output-dir",
        type=Path,
        default=Path(),
        help="the folder to write the results to (default: the current one)",
    )
    parser.add_argument("--verbose", action="store_true", help="show a progress bar")
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {spc.__version__}"
    )


def _add_coordinate_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that say how to read the points from a file."""
    group = parser.add_argument_group("reading the points")
    group.add_argument(
        "--lat",
        "--latitude",
        metavar="COLUMN",
        help="the column of latitudes, by its name or by its number from 1",
    )
    group.add_argument(
        "--lon",
        "--longitude",
        metavar="COLUMN",
        help="the column of longitudes, by its name or by its number from 1",
    )
    group.add_argument(
        "--columns",
        metavar="A,B,C",
        help="the columns of vectors of any dimension, by their names or by numbers "
        "such as 2-385",
    )
    group.add_argument(
        "--units",
        choices=UNITS,
        help="the unit of the coordinates, which overrides any that the file states; "
        "hours applies to the longitude only",
    )
    group.add_argument(
        "--frame",
        choices=("earth", *SKY_FRAMES),
        help="whether the points are places or lie on the sky, and in which "
        "coordinates (default: as the names of the columns say)",
    )
    group.add_argument(
        "--table",
        help="the sheet, layer or .obsm key to read, by its name or its number from 1",
    )
    group.add_argument("--encoding", help="the file's encoding, if it is not detected")
    group.add_argument(
        "--axial",
        action="store_true",
        help="the points are axes: a direction and its opposite are the same",
    )
    group.add_argument(
        "--space",
        choices=("sphere", "euclidean"),
        help="euclidean keeps the lengths of the vectors in --columns, as principal "
        "components and UMAPs need (default: sphere, but euclidean for .h5ad files)",
    )


def _add_column_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that name columns of times, groups, weights and sets."""
    group = parser.add_argument_group("reading further columns")
    group.add_argument(
        "--time",
        metavar="COLUMN",
        action="append",
        help="numbers or dates, along which the fit runs forward; a circle uses them "
        "only for its errors; give it twice if the date and the time of day are in two "
        "columns",
    )
    group.add_argument(
        "--time-format",
        metavar="FORMAT",
        help="the format of the dates, such as %%d/%%m/%%Y, if they are ambiguous",
    )
    group.add_argument(
        "--group",
        metavar="COLUMN",
        help="the trip, subject or outcrop that each point belongs to",
    )
    group.add_argument(
        "--weight", metavar="COLUMN", help="a non-negative weight for each point"
    )
    group.add_argument(
        "--compare",
        metavar="COLUMN",
        help="test whether the sets of points that this column labels follow one curve",
    )


def _add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the choice of the method, and the options of curves and of circles."""
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--method",
        choices=("curve", "circle", "tree", "network", "path"),
        default="curve",
        help="what to fit; a path gives the place at each --time (default: curve)",
    )
    group.add_argument(
        "--bandwidth",
        type=float,
        help="a curve's bandwidth, as a fraction of its length (default: chosen from "
        "the data)",
    )
    group.add_argument(
        "--closed",
        action=argparse.BooleanOptionalAction,
        help="whether a curve is a loop (default: chosen from the data)",
    )
    group.add_argument(
        "--background",
        action=argparse.BooleanOptionalAction,
        help="whether a curve lies among unrelated points, as a star stream does; each "
        "row then gets its membership (default: chosen from the data)",
    )
    group.add_argument(
        "--mean",
        choices=MEANS,
        default="intrinsic",
        help="the local mean that a curve follows; the median resists outliers "
        "(default: intrinsic)",
    )
    group.add_argument(
        "--sphere-mode",
        choices=("small", "great", "adaptive"),
        help="whether a circle's radius is free, is 90 degrees, or is chosen by "
        "testing for a great circle (default: small, but adaptive with --axial)",
    )
    group.add_argument(
        "--concentric",
        action="store_true",
        help="fit a circle to each --group, all round one centre, such as the Euler "
        "pole of transform faults",
    )


def _add_profile_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of the profile and its corridor."""
    group = parser.add_argument_group("measuring the width")
    group.add_argument(
        "--profile",
        "--corridor",
        action="store_true",
        help="write the width and the density along the fit, and shade the corridor "
        "that holds the points or, with --group, the trips",
    )
    group.add_argument(
        "--band",
        action="store_true",
        help="add the 95%% confidence band of the curve itself to the table and the "
        "map of --profile",
    )
    group.add_argument(
        "--level",
        type=float,
        metavar="SHARE",
        help="the share that the corridor holds, between 0 and 1 (default: 0.9)",
    )
    group.add_argument(
        "--distance-units",
        choices=("degrees", "km"),
        help="the unit of the profile, and of a path's radius and speed (default: km "
        "if the errors are lengths, or if latitudes have dates but no errors; "
        "otherwise degrees)",
    )


def _add_path_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of paths by time."""
    group = parser.add_argument_group(
        "fitting a path by time",
        "A length of time is a number in the unit of the times. For dates it is a "
        "duration, such as 10min, 6h, 1d or 1month.",
    )
    group.add_argument(
        "--error",
        metavar="COLUMN",
        help="the standard deviation of each point in each direction, in the unit that "
        "the column states; a column named like A95 holds 95%% cones in degrees",
    )
    group.add_argument(
        "--error-units",
        choices=(A95, *RADIANS_PER_UNIT),
        help="the unit of --error, which overrides any that the file states; a95 means "
        "the half-angles of 95%% cones, in degrees",
    )
    group.add_argument(
        "--time-error",
        metavar="COLUMN",
        help="the standard deviation of each time; for dates, the column's name or its "
        "cells must state a unit",
    )
    group.add_argument(
        "--time-units",
        metavar="UNIT",
        type=_time_unit,
        help="the unit of times that are numbers, such as s, days or Myr, which "
        "overrides any that the file states",
    )
    group.add_argument(
        "--every",
        metavar="STEP",
        help="the time between the rows of the table (default: a round step that gives "
        "up to about 100 rows)",
    )
    group.add_argument(
        "--smoothing",
        metavar="LENGTH",
        help="the half-width of a running mean that would smooth as much (default: "
        "chosen from the data)",
    )
    group.add_argument(
        "--period",
        metavar="LENGTH",
        help="the length of a cycle, such as 1year, which folds the times and closes "
        "the path",
    )


def _time_unit(text: str) -> str:
    """Return the unit of time that the value of --time-units names."""
    unit = time_unit_of_word(text)
    if not unit:
        raise argparse.ArgumentTypeError(
            f"give a unit of time, such as s, min, h, days, years or Myr; got {text!r}"
        )
    return unit


def _add_tree_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of trees."""
    group = parser.add_argument_group("fitting a tree")
    group.add_argument(
        "--root",
        metavar="LAT,LON|ROW|LABEL",
        help="where the pseudotime starts. Give a latitude and longitude (or a plunge "
        "and trend), as in --root=-25.5,70; a vector; one of the values of --labels; "
        "or the number of a row, from 1, unless the labels are numbers",
    )
    group.add_argument(
        "--tips",
        nargs="+",
        metavar="TIP",
        help="known ends of the tree, each written in the same way as --root",
    )
    group.add_argument(
        "--n-tips",
        type=int,
        help="the number of the tree's ends (default: chosen from the data)",
    )
    group.add_argument(
        "--labels",
        metavar="COLUMN",
        help="the cluster or cell type of each point, which guides the tree",
    )


def _check_each_option_applies(
    parser: argparse.ArgumentParser, args: argparse.Namespace
) -> None:
    """Exit with an error if an option has no meaning for the input or the method."""

    def is_given(option: str) -> bool:
        return getattr(args, option) != parser.get_default(option)

    for option in FILE_OPTIONS:
        if is_given(option) and args.file is None:
            parser.error(f"{_flag(option)} describes a file, and no file was given")

    for option, methods in METHODS_OF_OPTION.items():
        if is_given(option) and args.method not in methods:
            parser.error(f"{_flag(option)} needs --method {' or '.join(methods)}")


def _flag(option: str) -> str:
    """Return the flag that sets an option, such as "--n-tips" for "n_tips"."""
    return "--" + option.replace("_", "-")


def _check_combinations(
    parser: argparse.ArgumentParser, args: argparse.Namespace
) -> None:
    """Exit with an error if options conflict, or if a required option is missing."""
    needs_sphere = args.axial or args.method in ("circle", "network")
    if needs_sphere and is_euclidean(args):
        parser.error("axes, circles and networks need --space sphere")
    if args.concentric and not args.group:
        parser.error("--concentric needs --group, to name the circle of each point")
    if args.concentric and (args.sphere_mode or args.compare or args.profile):
        parser.error(
            "--concentric cannot be combined with --sphere-mode, --compare or --profile"
        )
    if args.compare and args.weight:
        parser.error("--compare cannot be combined with --weight")
    if args.band and not args.profile:
        parser.error("--band needs --profile, to whose table it adds a column")
    if args.level is not None and not args.profile:
        parser.error("--level needs --profile, whose corridor it describes")
    if args.level is not None and not 0 < args.level < 1:
        parser.error(f"--level must be between 0 and 1, such as 0.9; got {args.level}")
    if args.distance_units and not args.profile and args.method != "path":
        parser.error("--distance-units needs --profile or --method path")
    if args.time_format and not args.time:
        parser.error("--time-format needs --time, to name the column that it describes")
    if args.method == "path" and not args.time:
        parser.error("--method path needs a file, and --time to name its times")
    if args.error_units and not args.error:
        parser.error(
            "--error-units needs --error, to name the column that it describes"
        )
    if is_euclidean(args) and (args.error_units or args.distance_units):
        parser.error(
            "--error-units and --distance-units need --space sphere; a Euclidean space "
            "has the unit of its coordinates"
        )
