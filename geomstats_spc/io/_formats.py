"""Tell a file's format, and hand it to the library that owns it.

It takes the bytes from ``_sources``, and returns tables of cells, whatever the format
was.
"""

import importlib
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.io._anndata import embedding_rows, embeddings
from geomstats_spc.io._binary import (
    geoparquet_rows,
    is_geoparquet,
    npy_rows,
    parquet_rows,
    parquet_table,
)
from geomstats_spc.io._catalogues import catalogues, ecsv_units
from geomstats_spc.io._columns import (
    LATITUDE,
    Wanted,
    count_options,
    find_column,
    is_cartesian,
    words,
)
from geomstats_spc.io._coordinates import CARTESIAN
from geomstats_spc.io._header import holds_data
from geomstats_spc.io._maps import geojson_rows, has_wkt, map_layers, wkt_rows
from geomstats_spc.io._sources import ZIP, decode, read_bytes
from geomstats_spc.io._table import (
    NoHeader,
    Sheet,
    split_table,
    text_tables,
    with_plain_header,
)
from geomstats_spc.io._unread import refuse_by_name

#: How each format begins or, for XML, what it holds early on.
_SIGNATURES = {
    "Parquet": rb"PAR1",
    "NumPy": rb"\x93NUMPY",
    "FITS": rb"SIMPLE  =",
    "ECSV": rb"# %ECSV",
    "IPAC": rb"(?:\\.*\n\s*)*(?:\|.*\| *\r?\n){1,4}[^|\r\n]*\d[^|\r\n]*(?:\r?\n|$)",
    "VOTable": rb"(?s)\s*<.*<VOTABLE|\s*<VOTABLE",
    "GPX": rb"(?s)\s*<.*<gpx|\s*<gpx",
    "KML": rb"(?s)\s*<.*<kml|\s*<kml",
    "shapefile": rb"\x00\x00\x27\x0a",
    "GeoPackage": rb"SQLite format 3",
    "GeoJSON": rb'\s*(?:\[\s*)?\{\s*"',
    "old Excel": rb"\xd0\xcf\x11\xe0",
}

#: By its name, what splits each table of a file, or says why it has no coordinates.
Tables = Mapping[str, Callable[[], Sheet]]


class MissingExtra(ImportError, ValueError):
    """A file cannot be read, as the library for its format is not installed."""


class _File(NamedTuple):
    """A file, and how it is to be read."""

    path: Path
    raw: bytes
    kind: str
    wanted: Wanted
    encoding: str | None
    table: str | int | None
    as_text: bool

    def text(self) -> str:
        return decode(self.path, self.raw, self.encoding)

    def split(self, text: str, *delimiters: str) -> Callable[[], Sheet]:
        return partial(split_table, text, self.wanted, self.as_text, *delimiters)


def read_sheet(
    path: Path,
    wanted: Wanted,
    encoding: str | None,
    table: str | int | None,
    as_text: bool,
) -> Sheet:
    """Return the table in a file, whose format is told by its content."""
    # Little of an .h5ad file is read, so it is opened where it lies.
    in_place = path.suffix.lower() == ".h5ad" and path.is_file()
    raw = b"" if in_place else read_bytes(path)
    kind = "AnnData" if in_place else _format(raw)
    file = _File(path, raw, kind, wanted, encoding, table, as_text)
    if file.kind == "text":
        refuse_by_name(path, raw, wanted.given)
        return _delimited(file)
    read, module, extra = _READERS[file.kind]
    try:
        importlib.import_module(module)
    except ImportError:
        if file.kind == "ECSV" and (sheet := _ecsv_in_degrees(file)):
            return sheet
        raise MissingExtra(
            f"{path} is in the {file.kind} format, which needs an extra: "
            f'pip install "geomstats_spc[{extra}]"'
        ) from None
    with _reading(file):
        tables = read(file)
    return _first_table(file, tables)


def _delimited(file: _File) -> Sheet:
    """Read columns of coordinates or, for want of those, a column of geometries."""
    text = with_plain_header(file.text())
    has_geometry = has_wkt(text)
    try:
        tables = {name: file.split(part) for name, part in text_tables(text).items()}
        sheet = _first_table(file, tables)
    except NoHeader:
        if not has_geometry:
            raise
        with _reading(file._replace(kind="WKT")):
            return _map_sheet(file, wkt_rows(text))
    named = words(" ".join(sheet.cells.columns))
    if has_geometry and not file.wanted.given and LATITUDE.isdisjoint(named):
        _warn_of_unused_geometry()
    return sheet


def _warn_of_unused_geometry() -> None:
    warnings.warn(
        "The column of geometries was not used. To use it, ask for the columns "
        "'latitude' and 'longitude' (--lat and --lon on the command line).",
        stacklevel=6,
    )


def _format(raw: bytes) -> str:
    if raw.startswith(ZIP):
        names = " ".join(zipfile.ZipFile(io.BytesIO(raw)).namelist()).lower()
        marks = {".shp": "shapefile", ".kml": "KML", "content.xml": "OpenDocument"}
        return next((kind for mark, kind in marks.items() if mark in names), "Excel")
    head = raw[: 2**16].removeprefix(b"\xef\xbb\xbf")
    return next((k for k, sign in _SIGNATURES.items() if re.match(sign, head)), "text")


@contextmanager
def _reading(file: _File) -> Iterator[None]:
    """Report a library's failure as that of the file. Each has its own exceptions."""
    try:
        yield
    except MemoryError:
        raise
    except ImportError as error:
        extra = _READERS.get(file.kind, ("",) * 3)[2]
        raise MissingExtra(
            f'{file.path} needs {error.name}: pip install "geomstats_spc[{extra}]"'
        ) from None
    except Exception as error:
        raise ValueError(
            f"{file.path} cannot be read as {file.kind}: {error}"
        ) from error


def _first_table(file: _File, tables: Tables) -> Sheet:
    """Return the first table whose coordinates are clear, and name the others."""
    if file.table is not None:
        tables = _chosen(file.table, tables)
    found, errors = {}, []
    for name, split in tables.items():
        try:
            found[name] = split()
        except ValueError as error:
            errors.append(error)
    # A table with coordinates and a broken row must not give way to another.
    broken = [error for error in errors if not isinstance(error, NoHeader)]
    if not found or broken:
        raise (broken or errors or [ValueError(f"{file.path} is empty.")])[0]
    if len(found) == 1:
        return next(iter(found.values()))
    counts = {name: _count(sheet, file.wanted) for name, sheet in found.items()}
    usable = [name for name, count in counts.items() if count]
    name = min(usable, key=lambda name: counts[name] > 1, default=next(iter(found)))
    if len(usable) > 1:
        warnings.warn(
            f"The file holds several tables with coordinates, {usable}, and only "
            f"{name!r} was read: choose one with table (--table on the command line).",
            stacklevel=5,
        )
    return found[name]


def _chosen(key: str | int, tables: Tables) -> Tables:
    """Keep the table with a name, or a number counted from 1."""
    names = list(tables)
    found = find_column(names if isinstance(key, str) else [""] * len(names), str(key))
    if not found:
        raise ValueError(
            f"There is no table {key!r}. Counted from 1, they are {names}."
        )
    return {names[found[0]]: tables[names[found[0]]]}


def _count(sheet: Sheet, wanted: Wanted) -> int:
    """Return how many sets of columns could be meant; none if they hold no data."""
    header = list(sheet.cells.columns)
    columns = list(sheet.fixed) or wanted.named_in(header) or wanted.numbers
    rows = sheet.cells.head(1000).to_numpy().tolist()
    if not (columns and any(holds_data(list(map(str, row)), columns) for row in rows)):
        return 0
    return 1 if sheet.fixed or wanted.given else count_options(header)


def _geojson(file: _File) -> Tables:
    return {"": partial(_map_sheet, file, geojson_rows(json.loads(file.text())))}


def _map(file: _File) -> Tables:
    layers = map_layers(file.path, file.raw, file.kind)
    return {name: partial(_map_sheet, file, rows) for name, rows in layers.items()}


def _catalogue(file: _File) -> Tables:
    tables = catalogues(file.raw, file.kind)
    return {name: partial(_sheet, file, *table) for name, table in tables.items()}


def _workbook(file: _File) -> Tables:
    sheets = pd.read_excel(
        io.BytesIO(file.raw), None, header=None, dtype=object, na_filter=False
    )
    texts = {
        name: rows.replace(r"[\r\n]+", " ", regex=True).to_csv(
            sep=";", header=False, index=False, lineterminator="\n"
        )
        for name, rows in sheets.items()
    }
    return {name: file.split(text, ";") for name, text in texts.items() if text.strip()}


def _parquet(file: _File) -> Tables:
    """Read the geometries, unless columns were asked for or are named as angles."""
    table = parquet_table(file.path, file.raw)
    named = [table.column_names[c] for c in file.wanted.named_in(table.column_names)]
    if is_geoparquet(table) and not (named and file.wanted.given):
        vertices = geoparquet_rows(table)
        # x and y are in some grid, of which only the geometries state the system.
        if not named or is_cartesian(named[0]):
            return {"": partial(_map_sheet, file, vertices)}
        angles = parquet_rows(table.select(named)).apply(pd.to_numeric, errors="coerce")
        if len(angles) != len(vertices) or not np.allclose(
            angles[named], vertices[["latitude", "longitude"]], 0, 1e-4, equal_nan=True
        ):
            _warn_of_unused_geometry()
    return {"": partial(_sheet, file, parquet_rows(table), {})}


def _npy(file: _File) -> Tables:
    rows = npy_rows(file.path, file.raw)
    # Bare rows are vectors, but two columns may be angles in either order.
    vectors = rows.shape[1] > 2 and rows.columns[0] == "column 1"
    fixed = tuple(range(rows.shape[1])) if vectors else ()
    return {"": lambda: _sheet(file, rows, {})._replace(fixed=fixed)}


def _anndata(file: _File) -> Tables:
    """Read the entry of ``.obsm`` that was asked for, or else the first."""
    keys: Any = dict.fromkeys(embeddings(file.path))
    if not keys:
        raise ValueError("its .obsm is empty. Run scanpy.pp.pca, and save it again.")
    (key,) = list(keys)[:1] if file.table is None else _chosen(file.table, keys)
    if file.table is None and key != "X_pca" and len(keys) > 1:
        raise ValueError(f"choose one of {list(keys)} with table (--table).")
    rows, size = embedding_rows(file.path, key)
    sheet = _sheet(file, rows, dict.fromkeys(rows.columns[:size], CARTESIAN))
    # A table may be asked for by its number, so the others keep their places.
    names = [key] if file.table is None else keys
    return dict.fromkeys(names, lambda: sheet._replace(fixed=tuple(range(size))))


#: For each format: its reader, the module that this needs, and the extra that has it.
_READERS = {
    "GeoJSON": (_geojson, "json", ""),
    "Parquet": (_parquet, "pyarrow.parquet", "parquet"),
    "AnnData": (_anndata, "anndata", "anndata"),
    "NumPy": (_npy, "numpy", ""),
    "Excel": (_workbook, "openpyxl", "excel"),
    "old Excel": (_workbook, "xlrd", "excel"),
    "OpenDocument": (_workbook, "odf", "excel"),
    **dict.fromkeys(
        ["FITS", "ECSV", "IPAC", "VOTable"], (_catalogue, "astropy.table", "astropy")
    ),
    **dict.fromkeys(
        ["GPX", "KML", "shapefile", "GeoPackage"], (_map, "pyogrio", "pyogrio")
    ),
}


def _ecsv_in_degrees(file: _File) -> Sheet | None:
    """Read ECSV as a plain table below comments, if its angles are in degrees."""
    text = file.text()
    sheet = file.split(text)()
    header = list(sheet.cells.columns)
    names = [header[c] for c in file.wanted.named_in(header)] or header
    units = {unit for name, unit in ecsv_units(text) if name in names}
    return sheet if units <= {"deg"} else None


def _map_sheet(file: _File, rows: pd.DataFrame) -> Sheet:
    return _sheet(file, rows, {})._replace(fixed=(1, 0))


def _sheet(file: _File, rows: pd.DataFrame, units: dict[str, str]) -> Sheet:
    # A float32 is written with the digits that it has, whether or not it stays text.
    columns = [
        column
        if column.dtype in (np.float64, np.int64) and not file.as_text
        else _text(column)
        for _, column in rows.items()
    ]
    cells = pd.concat(columns, axis=1) if columns else rows
    cells.index, cells.columns = range(1, len(rows) + 1), list(map(str, rows.columns))
    return Sheet(cells, [units.get(name, "") for name in cells.columns])


def _text(column: pd.Series) -> pd.Series:
    if getattr(column.dtype, "ordered", False):
        # The order of the categories is kept, for a column of times.
        return column.cat.rename_categories(str)
    if column.dtype == object:
        column = column.map(
            lambda cell: cell.hex() if isinstance(cell, bytes) else cell
        )
    return column.astype(str).astype(object).where(column.notna(), "")
