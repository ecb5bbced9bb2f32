"""Tell a file's format, and hand it to the library that owns it."""

import importlib
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.datasets._columns import Wanted
from geomstats_spc.datasets._maps import geojson_rows, map_rows
from geomstats_spc.datasets._sources import ZIP, check_size, decode, read_bytes
from geomstats_spc.datasets._table import Sheet, split_table

#: How each format begins or, for XML, what it holds early on.
_SIGNATURES = {
    "Parquet": rb"PAR1",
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
#: The module that each needs, and the extra that installs it.
_NEEDS = {
    "Parquet": ("pyarrow.parquet", "parquet"),
    "Excel": ("openpyxl", "excel"),
    "old Excel": ("xlrd", "excel"),
    "OpenDocument": ("odf", "excel"),
    **dict.fromkeys(["FITS", "ECSV", "IPAC", "VOTable"], ("astropy.table", "astropy")),
    **dict.fromkeys(["GPX", "KML", "shapefile", "GeoPackage"], ("pyogrio", "pyogrio")),
}
_ASTROPY = {
    "FITS": "fits",
    "ECSV": "ascii.ecsv",
    "IPAC": "ascii.ipac",
    "VOTable": "votable",
}


def read_sheet(
    path: Path, wanted: Wanted, encoding: str | None, as_text: bool
) -> Sheet:
    """Return the table in a file, whose format is told by its content."""
    raw = read_bytes(path)
    kind = _format(raw)
    if kind in _NEEDS:
        name, extra = _NEEDS[kind]
        try:
            library = importlib.import_module(name)
        except ImportError:
            if kind == "ECSV":
                # With its angles in degrees, this is a plain table below comments.
                text = decode(path, raw, encoding)
                sheet = split_table(text, wanted, as_text)
                if _in_degrees(text, sheet, wanted):
                    return sheet
            raise MissingExtra(
                f"{path} is in the {kind} format, which needs an extra: "
                f'pip install "geomstats_spc[{extra}]"'
            ) from None
    if kind == "text":
        return split_table(decode(path, raw, encoding), wanted, as_text)

    units: dict[str, str] = {}
    with _reading(path, kind):
        if kind == "GeoJSON":
            rows = geojson_rows(json.loads(decode(path, raw, encoding)))
        elif kind == "Parquet":
            rows = _parquet(path, library.ParquetFile(io.BytesIO(raw)))
        elif kind in _ASTROPY:
            rows, units = _catalogue(library, raw, kind)
        elif extra == "pyogrio":
            rows = map_rows(library, _map_source(path, raw, kind), kind)
        else:
            sheets = pd.read_excel(
                io.BytesIO(raw), None, header=None, dtype=object, na_filter=False
            )
    if kind in _NEEDS and extra == "excel":
        return _first_sheet(path, sheets, wanted, as_text)
    # A float32 is written with the digits that it has, whether or not it stays text.
    columns = [
        column
        if column.dtype in (np.float64, np.int64) and not as_text
        else _text(column)
        for _, column in rows.items()
    ]
    cells = pd.concat(columns, axis=1) if columns else rows
    cells.index, cells.columns = range(1, len(rows) + 1), list(map(str, rows.columns))
    is_map = kind == "GeoJSON" or extra == "pyogrio"
    return Sheet(
        cells, [units.get(name, "") for name in cells.columns], (1, 0) if is_map else ()
    )


class MissingExtra(ImportError, ValueError):
    """A file cannot be read, as the library for its format is not installed."""


def _in_degrees(text: str, sheet: Sheet, wanted: Wanted) -> bool:
    """Tell whether an ECSV header gives the coordinates no unit but degrees."""
    header = list(sheet.cells.columns)
    names = [header[c] for c in wanted.named_in(header)] or header
    pattern = (
        r"""name: ['"]?([^,'"}\n]+)(?:(?!name:)[\s\S]){0,200}?unit: ['"]?([^,'"}\s]+)"""
    )
    return all(
        unit == "deg"
        for name, unit in re.findall(pattern, text[: 2**20])
        if name in names
    )


def _format(raw: bytes) -> str:
    if raw.startswith(ZIP):
        names = " ".join(zipfile.ZipFile(io.BytesIO(raw)).namelist()).lower()
        marks = {".shp": "shapefile", ".kml": "KML", "content.xml": "OpenDocument"}
        return next((kind for mark, kind in marks.items() if mark in names), "Excel")
    head = raw[: 2**16].removeprefix(b"\xef\xbb\xbf")
    return next((k for k, sign in _SIGNATURES.items() if re.match(sign, head)), "text")


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Report a library's failure as that of the file. Each has its own exceptions."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{path} cannot be read as {kind}: {error}") from error


def _text(column: pd.Series) -> pd.Series:
    if column.dtype == object:
        column = column.map(
            lambda cell: cell.hex() if isinstance(cell, bytes) else cell
        )
    return column.astype(str).astype(object).where(column.notna(), "")


def _map_source(path: Path, raw: bytes, kind: str) -> bytes | str | Path:
    """Return what GDAL should open. A shapefile needs the files beside it."""
    if kind == "shapefile" and raw.startswith(ZIP):
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
        shapes = [
            n for n in names if n.lower().endswith(".shp") and "__MACOSX" not in n
        ]
        if len(shapes) > 1:
            raise ValueError(
                f"it holds {len(shapes)} of them: unpack it, and give one."
            )
        return f"/vsizip/{{{path.resolve()}}}/{shapes[0]}"
    return raw if kind in ("GPX", "KML") else path


def _parquet(path: Path, file: Any) -> pd.DataFrame:
    about = file.metadata
    stored = sum(
        about.row_group(i).total_byte_size for i in range(about.num_row_groups)
    )
    check_size(path, max(stored, 8 * about.num_rows * about.num_columns))
    rows = file.read().to_pandas()
    return rows.reset_index(drop=not any(rows.index.names))


def _catalogue(
    tables: Any, raw: bytes, kind: str
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the scalar columns of an astropy table, and their units."""
    if re.search(rb"<STREAM[^>]*href", raw if kind == "VOTable" else b""):
        raise ValueError("its rows are in another file.")
    source = (
        raw.decode("utf-8-sig").splitlines()
        if kind in ("ECSV", "IPAC")
        else io.BytesIO(raw)
    )
    options = {"use_names_over_ids": True} if kind == "VOTable" else {}
    table = tables.Table.read(source, format=_ASTROPY[kind], **options)
    table = tables.represent_mixins_as_columns(table)
    table = table[[name for name in table.colnames if table[name].ndim == 1]]
    table.convert_bytestring_to_unicode()
    units = {name: str(table[name].unit or "") for name in table.colnames}
    return table.to_pandas(), units


def _first_sheet(
    path: Path, sheets: dict[str, pd.DataFrame], wanted: Wanted, as_text: bool
) -> Sheet:
    """Return the first sheet of a workbook that holds coordinates."""
    found, errors = {}, []
    for name, rows in sheets.items():
        rows = rows.replace(r"[\r\n]+", " ", regex=True)
        text = rows.to_csv(sep=";", header=False, index=False, lineterminator="\n")
        try:
            if text.strip():
                found[name] = split_table(text, wanted, as_text, ";")
        except ValueError as error:
            errors.append(error)
    if not found:
        raise errors[0] if errors else ValueError(f"{path} is empty.")
    if len(found) > 1:
        warnings.warn(
            f"Of the sheets with coordinates, {list(found)}, only the first was read.",
            stacklevel=5,
        )
    return next(iter(found.values()))
