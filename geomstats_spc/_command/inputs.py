"""Read the points and the other inputs, and print how they were interpreted."""

import argparse
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc import datasets
from geomstats_spc._command.arguments import is_euclidean
from geomstats_spc._command.ends import read_end
from geomstats_spc._command.path_inputs import (
    PathInputs,
    distance_unit_of_profile,
    read_path_inputs,
)
from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._sky import SkyFrame, sky_frame
from geomstats_spc.io import PointTable, _extras, read_times
from geomstats_spc.io._columns import WantedColumns
from geomstats_spc.io._formats import read_sheet
from geomstats_spc.io._orientations import angle_names
from geomstats_spc.io._reader import points_in_sheet

#: The data set that is fitted if neither a file nor a data set is named.
DEFAULT_DATASET = "wave"
#: The suffixes of compressed files. They follow the suffix of the file inside.
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")


class OrientationNames(NamedTuple):
    """What the output calls the two angles of a geological or magnetic direction."""

    #: The name of the compass direction: "trend" or "declination".
    trend: str
    #: The name of the angle below the horizontal: "plunge" or "inclination".
    plunge: str


class Coordinates(NamedTuple):
    """What the coordinates of the input are. The default is places on a globe."""

    #: The names of the columns, if the points are general vectors and not places. Their
    #: curve is then written in the same columns.
    vector_columns: tuple[str, ...] = ()
    #: The names of the angles, if the points are orientations and not places.
    orientation_names: OrientationNames | None = None
    #: Whether the file gave planes, whose poles are the points.
    are_poles_of_planes: bool = False
    #: The ``frame`` of the pictures, as in `PointTable`.
    frame: str | None = None

    @property
    def sky(self) -> SkyFrame | None:
        """The frame of the sky that the points are in, or else None."""
        return sky_frame(self.frame)

    @property
    def may_be_places(self) -> bool:
        """Whether the points are on a globe, and so may be places on the Earth."""
        return not self.vector_columns and self.frame is None


class Inputs(NamedTuple):
    """The inputs of a fit."""

    #: The name of the data set, or of the file without its suffixes.
    name: str
    #: The points, shape [n_points, n_coordinates].
    X: Array
    #: The rows of the file, or None for a data set.
    table: PointTable | None
    #: What the coordinates are.
    coordinates: Coordinates
    #: The keyword arguments of ``fit`` that were read from further columns: any of
    #: ``times``, ``groups``, ``labels`` and ``weights``.
    fit_arguments: dict[str, Any]
    #: The point or the label that --root names, or None.
    root: Any
    #: The points or the labels that --tips names, or None.
    tips: list[Any] | None
    #: The label of each point in the column that --compare names, or None.
    set_labels: NDArray | None
    #: The extra inputs of --method path, or None for any other method.
    path: PathInputs | None
    #: "km" or "degrees" for the lengths of a profile, or "" if it needs no unit.
    distance_unit: str


def read_inputs(args: argparse.Namespace) -> Inputs:
    """Read the inputs that the flags specify, and print how they were interpreted."""
    if args.file is None:
        name = DEFAULT_DATASET if args.dataset is None else args.dataset
        table = None
        stated_units: list[str] = []
        X = _load_dataset(name)
        fit_arguments = {}
    else:
        name = _name_without_suffixes(args.file)
        table, stated_units = _read_table(args)
        X = table.points
        fit_arguments = _read_fit_arguments(args, table)

    if X.shape[1] == 2 and args.space is None and not is_euclidean(args):
        warnings.warn(
            "The two columns are read as directions, which lie on a circle. If they "
            "are points of a plane, such as a UMAP, give --space euclidean.",
            stacklevel=1,
        )
    print(f"{name}: {len(X)} points")

    coordinates = Coordinates() if table is None else _describe_columns(args, table)
    if coordinates.are_poles_of_planes and not args.axial:
        warnings.warn("The poles of planes are axes, so give --axial.", stacklevel=1)

    labels = fit_arguments.get("labels")
    root = None
    if args.root is not None:
        root = _read_end(args, args.root, X, table, labels, role="root")
    tips = None
    if args.tips is not None:
        tips = [
            _read_end(args, text, X, table, labels, role="tip") for text in args.tips
        ]

    set_labels = None
    if table is not None and args.compare:
        set_labels = _extras.read_groups(table, args.compare)

    path = None
    distance_unit = ""
    if table is not None and args.method == "path":
        path = read_path_inputs(
            args,
            table,
            stated_units,
            fit_arguments,
            may_be_places=coordinates.may_be_places,
        )
        distance_unit = path.distance_unit
    elif args.profile:
        times = fit_arguments.get("times")
        distance_unit = distance_unit_of_profile(
            args, table, stated_units, times, may_be_places=coordinates.may_be_places
        )
    return Inputs(
        name=name,
        X=X,
        table=table,
        coordinates=coordinates,
        fit_arguments=fit_arguments,
        root=root,
        tips=tips,
        set_labels=set_labels,
        path=path,
        distance_unit=distance_unit,
    )


def _load_dataset(name: str) -> Array:
    """Return the points of one of the data sets that --dataset offers."""
    if name == "earthquakes":
        return datasets.fetch_earthquakes()
    if name == "gait":
        return datasets.fetch_gait()
    generate = datasets.make_spiral if name == "spiral" else datasets.make_wave
    X, _ = generate()
    return X


def _name_without_suffixes(path: Path) -> str:
    """Return a file's name without its format suffix and any compression suffix."""
    if path.suffix.lower() in COMPRESSED_SUFFIXES:
        return Path(path.stem).stem
    return path.stem


def _read_table(args: argparse.Namespace) -> tuple[PointTable, list[str]]:
    """Return the input file's rows and points, and the stated unit of each column."""
    wanted = WantedColumns(args.lat, args.lon, args.columns, axes=args.axial)
    sheet = read_sheet(args.file, wanted, args.encoding, args.table, as_text=True)
    normalize = not is_euclidean(args)
    table = points_in_sheet(args.file, sheet, wanted, args.units, normalize=normalize)
    return table, sheet.units


def _read_fit_arguments(args: argparse.Namespace, table: PointTable) -> dict[str, Any]:
    """Return the keyword arguments of ``fit`` that come from further columns."""
    arguments = {}
    if args.time:
        arguments["times"] = read_times(table, args.time, args.time_format)
    if args.group:
        arguments["groups"] = _extras.read_groups(table, args.group)
    if args.labels:
        arguments["labels"] = _extras.read_labels(table, args.labels)
    if args.weight:
        arguments["weights"] = _extras.read_weights(table, args.weight)
    return arguments


def _describe_columns(args: argparse.Namespace, table: PointTable) -> Coordinates:
    """Print how the columns of the coordinates were read, and return what they are."""
    columns = table.columns
    is_three_dimensional = table.points.shape[1] == 3
    are_vectors = args.columns or is_euclidean(args) or not is_three_dimensional
    if args.frame and (are_vectors or table.frame == "ned"):
        raise ValueError(
            "--frame needs a latitude and a longitude, and the columns "
            f"{columns[0]!r} to {columns[-1]!r} were read as vectors or orientations."
        )
    if are_vectors:
        print(f"vectors: {len(columns)} columns, {columns[0]!r} to {columns[-1]!r}")
        return Coordinates(vector_columns=columns)

    frame = args.frame or table.frame
    sky = sky_frame(frame)
    if len(columns) == 3:
        _print_roles(table, ["x", "y", "z"])
        return Coordinates(frame=None if sky is None else frame)
    if sky is not None:
        _print_roles(table, [sky.latitude, sky.longitude])
        return Coordinates(frame=frame)

    vertical_angle, horizontal_angle = angle_names(list(columns))
    _print_roles(table, [vertical_angle, horizontal_angle])
    if vertical_angle == "latitude":
        return Coordinates()
    if vertical_angle == "dip":
        # The reader has turned each plane into its pole, which has a trend and plunge.
        names = OrientationNames(trend="trend", plunge="plunge")
        return Coordinates(
            orientation_names=names, are_poles_of_planes=True, frame=frame
        )
    names = OrientationNames(trend=horizontal_angle, plunge=vertical_angle)
    return Coordinates(orientation_names=names, frame=frame)


def _print_roles(table: PointTable, roles: list[str]) -> None:
    """Print the column and the unit in which each coordinate was read."""
    for role, column, unit in zip(roles, table.columns, table.units):
        print(f"{role}: column {column!r}, {unit}")


def _read_end(
    args: argparse.Namespace,
    text: str,
    X: Array,
    table: PointTable | None,
    labels: NDArray | None,
    *,
    role: str,
) -> Any:
    """Return the point or label of a root or a tip, and print how it was read."""
    # The user counts the rows from 1, including the rows that hold no point.
    if table is None:
        row_numbers = 1 + np.arange(len(X))
    else:
        row_numbers = 1 + np.flatnonzero(table.has_point)

    end = read_end(
        text, X, row_numbers=row_numbers, labels=labels, euclidean=is_euclidean(args)
    )
    print(f"{role}: {end.description}")
    return end.value
