"""Read the table of a file in any format, through the library for that format.

Each format has a reader here, which returns all the tables of a file. One table is then
chosen, and returned as a `Sheet`.
"""

import importlib
import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.io._anndata import PCA_KEY, embedding_keys, embedding_rows
from geomstats_spc.io._catalogues import ecsv_units, read_catalogues
from geomstats_spc.io._columns import WantedColumns
from geomstats_spc.io._map_files.gdal import read_layers
from geomstats_spc.io._map_files.geojson import geojson_rows
from geomstats_spc.io._map_files.vertex_rows import LATITUDE_AND_LONGITUDE_COLUMNS
from geomstats_spc.io._map_files.wkt import has_wkt, wkt_rows
from geomstats_spc.io._messages import warn
from geomstats_spc.io._names import LATITUDE_NAMES, has_word, is_map_x_or_y
from geomstats_spc.io._npy import npy_rows
from geomstats_spc.io._parquet import (
    geoparquet_rows,
    is_geoparquet,
    parquet_rows,
    read_arrow_table,
)
from geomstats_spc.io._sheet import (
    NoHeader,
    Sheet,
    has_placeholder_names,
    sheet_from_frame,
)
from geomstats_spc.io._signatures import TEXT, detect_format, reject_unsupported_format
from geomstats_spc.io._sources import read_bytes
from geomstats_spc.io._table_choice import Tables, choose_table, find_table_name
from geomstats_spc.io._text.decoding import decode
from geomstats_spc.io._text.dialects import convert_plumed_header, split_into_tables
from geomstats_spc.io._text.table import parse_table
from geomstats_spc.io._units import CARTESIAN

#: Columns of angles duplicate a file's geometries if they agree within this many
#: degrees.
SAME_LOCATION_TOLERANCE = 1e-4
#: The delimiter with which a workbook's cells are joined, to be read as text.
WORKBOOK_DELIMITER = ";"


class MissingExtra(ImportError, ValueError):
    """A file cannot be read, because the library for its format is not installed."""


class _File(NamedTuple):
    """A file, and the arguments of `read_sheet` that say how to read it."""

    path: Path
    #: The unpacked bytes. They are empty for an .h5ad file, which is never loaded.
    content: bytes
    format_name: str
    wanted: WantedColumns
    encoding: str | None
    table_key: str | int | None
    as_text: bool

    def decode(self) -> str:
        """Return the file's content as text."""
        return decode(self.path, self.content, self.encoding)


class _Reader(NamedTuple):
    """How to read one format."""

    read_tables: Callable[[_File], Tables]
    #: The module that the format needs.
    module: str
    #: The optional extra of this package that installs the module, or "".
    extra: str = ""


def read_sheet(
    path: Path,
    wanted: WantedColumns,
    encoding: str | None,
    table: str | int | None,
    as_text: bool,
) -> Sheet:
    """Return the table in a file, whose format is detected from its content.

    Parameters
    ----------
    path : pathlib.Path
        The file.
    wanted : WantedColumns
        The columns that identify the header, and the table if the file has several.
    encoding, table : optional
        As for `read_points`.
    as_text : bool
        Whether every cell must be text. Otherwise columns of numbers may be numeric,
        which is faster.
    """
    if path.suffix.lower() == ".h5ad" and path.is_file():
        # Only a small part of such a file is needed, so it is not loaded here.
        content = b""
        format_name = "AnnData"
    else:
        content = read_bytes(path)
        format_name = detect_format(content)
    file = _File(path, content, format_name, wanted, encoding, table, as_text)

    if format_name == TEXT:
        reject_unsupported_format(path, content, columns_given=wanted.is_given)
        return _read_delimited_text(file)

    reader = _READERS[format_name]
    if not _can_import(reader.module):
        return _read_without_library(file, reader.extra)
    with _add_path_to_errors(path, format_name, reader.extra):
        tables = reader.read_tables(file)
    return choose_table(path, tables, wanted, table)


def _can_import(module: str) -> bool:
    """Return whether a module can be imported."""
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True


@contextmanager
def _add_path_to_errors(
    path: Path, format_name: str, extra: str = ""
) -> Iterator[None]:
    """Re-raise a library's exception with a message that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except ImportError as error:
        raise MissingExtra(
            f'{path} needs {error.name}: pip install "geomstats_spc[{extra}]"'
        ) from None
    except Exception as error:
        raise ValueError(f"{path} cannot be read as {format_name}: {error}") from error


def _read_without_library(file: _File, extra: str) -> Sheet:
    """Return the sheet of a file whose library is missing, or raise `MissingExtra`.

    Only ECSV can be read in this way, as a plain table below comments. Its units are
    then not applied, so its angles must be in degrees.
    """
    if file.format_name == "ECSV":
        text = file.decode()
        sheet = parse_table(text, file.wanted, as_text=file.as_text)
        header = sheet.header
        columns = file.wanted.find_in(header)
        names = [header[column] for column in columns] if columns else header
        units = {unit for name, unit in ecsv_units(text) if name in names}
        if units.issubset({"deg"}):
            return sheet
    raise MissingExtra(
        f"{file.path} is in the {file.format_name} format, which needs "
        "a further package. Install it with: "
        f'pip install "geomstats_spc[{extra}]"'
    )


def _read_delimited_text(file: _File) -> Sheet:
    """Return the columns of a text file, or else the vertices of its geometries."""
    text = convert_plumed_header(file.decode())
    has_geometries = has_wkt(text)
    tables = {
        name: partial(parse_table, table_text, file.wanted, as_text=file.as_text)
        for name, table_text in split_into_tables(text).items()
    }
    try:
        sheet = choose_table(file.path, tables, file.wanted, file.table_key)
    except NoHeader:
        if not has_geometries:
            raise
        with _add_path_to_errors(file.path, "WKT"):
            return _sheet_of_vertices(file, wkt_rows(text))

    if has_geometries and not file.wanted.is_given:
        has_latitude = any(has_word(name, LATITUDE_NAMES) for name in sheet.header)
        if not has_latitude:
            _warn_about_unused_geometries()
    return sheet


def _warn_about_unused_geometries() -> None:
    """Warn that other columns were read in place of a file's geometries."""
    warn(
        "The column of geometries was not used. To use it, ask for the columns "
        "'latitude' and 'longitude' (--lat and --lon on the command line)."
    )


def _sheet_of_vertices(file: _File, vertices: pd.DataFrame) -> Sheet:
    """Return the sheet of a map, which has a row for each vertex."""
    return sheet_from_frame(
        vertices,
        as_text=file.as_text,
        default_columns=LATITUDE_AND_LONGITUDE_COLUMNS,
    )


def _read_geojson(file: _File) -> Tables:
    """Return the one table of a GeoJSON file."""
    document = json.loads(file.decode())
    vertices = geojson_rows(document)
    return {"": partial(_sheet_of_vertices, file, vertices)}


def _read_map(file: _File) -> Tables:
    """Return a table for each layer of a map that GDAL reads."""
    layers = read_layers(file.path, file.content, file.format_name)
    return {
        name: partial(_sheet_of_vertices, file, vertices)
        for name, vertices in layers.items()
    }


def _read_catalogue(file: _File) -> Tables:
    """Return the tables of an astronomical file, with their units."""
    tables = {}
    for name, catalogue in read_catalogues(file.content, file.format_name).items():
        tables[name] = partial(
            sheet_from_frame,
            catalogue.rows,
            as_text=file.as_text,
            units=catalogue.units,
        )
    return tables


def _read_workbook(file: _File) -> Tables:
    """Return a table for each worksheet that is not empty.

    A worksheet is turned into delimited text, so that titles, units and headers are
    found by the same rules as in a text file.
    """
    worksheets = pd.read_excel(
        io.BytesIO(file.content),
        sheet_name=None,
        header=None,
        dtype=object,
        na_filter=False,
    )
    tables = {}
    for name, rows in worksheets.items():
        one_line_rows = rows.replace(r"[\r\n]+", " ", regex=True)
        text = one_line_rows.to_csv(
            sep=WORKBOOK_DELIMITER, header=False, index=False, lineterminator="\n"
        )
        if text.strip():
            tables[name] = partial(
                parse_table,
                text,
                file.wanted,
                as_text=file.as_text,
                delimiters=WORKBOOK_DELIMITER,
            )
    return tables


def _read_parquet(file: _File) -> Tables:
    """Return the one table of a Parquet file.

    The geometries of GeoParquet are read, unless other columns were asked for or are
    named as angles.
    """
    table = read_arrow_table(file.path, file.content)
    header = table.column_names
    names = [header[column] for column in file.wanted.find_in(header)]
    has_given_columns = file.wanted.is_given and len(names) > 0

    if is_geoparquet(table) and not has_given_columns:
        vertices = geoparquet_rows(table)
        # Columns x and y may be projected, and only the geometries state their CRS.
        if not names or is_map_x_or_y(names[0]):
            return {"": partial(_sheet_of_vertices, file, vertices)}
        named_columns = parquet_rows(table.select(names))[names]
        if not _are_same_locations(named_columns, vertices):
            _warn_about_unused_geometries()

    rows = parquet_rows(table)
    return {"": partial(sheet_from_frame, rows, as_text=file.as_text)}


def _are_same_locations(angles: pd.DataFrame, vertices: pd.DataFrame) -> bool:
    """Return whether columns of latitude and longitude duplicate a map's vertices."""
    if len(angles) != len(vertices):
        return False
    numbers = angles.apply(pd.to_numeric, errors="coerce")
    locations = vertices[["latitude", "longitude"]]
    return np.allclose(
        numbers, locations, rtol=0, atol=SAME_LOCATION_TOLERANCE, equal_nan=True
    )


def _read_npy(file: _File) -> Tables:
    """Return the one table of a NumPy file."""
    rows = npy_rows(file.path, file.content)
    n_columns = rows.shape[1]
    # Unnamed columns are read as vectors. But two columns may be angles in either
    # order, so the user must say which is which.
    are_vectors = n_columns > 2 and has_placeholder_names(list(rows.columns))
    make_sheet = partial(
        sheet_from_frame,
        rows,
        as_text=file.as_text,
        default_columns=tuple(range(n_columns)) if are_vectors else (),
    )
    return {"": make_sheet}


def _read_anndata(file: _File) -> Tables:
    """Return the table of one embedding of an .h5ad file, without loading the rest."""
    keys = embedding_keys(file.path)
    key = _choose_embedding(keys, file.table_key)
    embedding = embedding_rows(file.path, key)
    coordinate_names = embedding.rows.columns[: embedding.dimension]
    sheet = sheet_from_frame(
        embedding.rows,
        as_text=file.as_text,
        units=dict.fromkeys(coordinate_names, CARTESIAN),
        default_columns=tuple(range(embedding.dimension)),
    )
    if file.table_key is None:
        return {key: lambda: sheet}
    # `choose_table` looks up the user's key again, and the key may be a number. So list
    # all the embeddings in order, although only the chosen embedding will be used.
    return dict.fromkeys(keys, lambda: sheet)


def _choose_embedding(keys: list[str], table_key: str | int | None) -> str:
    """Return the key that the user asked for, else `PCA_KEY`, else the only key."""
    if not keys:
        raise ValueError("its .obsm is empty. Run scanpy.pp.pca, and save it again.")
    if table_key is not None:
        return find_table_name(keys, table_key)
    if PCA_KEY in keys:
        return PCA_KEY
    if len(keys) > 1:
        raise ValueError(f"choose one of {keys} with table (--table).")
    return keys[0]


_CATALOGUE_READER = _Reader(_read_catalogue, module="astropy.table", extra="astropy")
_MAP_READER = _Reader(_read_map, module="pyogrio", extra="pyogrio")
#: The reader of each format other than delimited text.
_READERS = {
    "GeoJSON": _Reader(_read_geojson, module="json"),
    "NumPy": _Reader(_read_npy, module="numpy"),
    "Parquet": _Reader(_read_parquet, module="pyarrow.parquet", extra="parquet"),
    "AnnData": _Reader(_read_anndata, module="anndata", extra="anndata"),
    "Excel": _Reader(_read_workbook, module="openpyxl", extra="excel"),
    "old Excel": _Reader(_read_workbook, module="xlrd", extra="excel"),
    "OpenDocument": _Reader(_read_workbook, module="odf", extra="excel"),
    "FITS": _CATALOGUE_READER,
    "ECSV": _CATALOGUE_READER,
    "IPAC": _CATALOGUE_READER,
    "VOTable": _CATALOGUE_READER,
    "GPX": _MAP_READER,
    "KML": _MAP_READER,
    "shapefile": _MAP_READER,
    "GeoPackage": _MAP_READER,
}
