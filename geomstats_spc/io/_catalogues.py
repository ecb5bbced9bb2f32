"""The tables of astronomical files, as astropy reads them.

``_formats`` hands it the bytes of such a file. It returns their cells, with the units
that the file states.
"""

import io
import re
from typing import Any

import pandas as pd

from geomstats_spc.io._table import add_table

#: A table's rows, and the unit of each column.
Catalogue = tuple[pd.DataFrame, dict[str, str]]


def catalogues(raw: bytes, kind: str) -> dict[str, Catalogue]:
    """Return every table of a FITS, VOTable, ECSV or IPAC file, by its name."""
    from astropy.io import fits, votable
    from astropy.table import Table

    if kind == "FITS":
        tables = [
            (part.name, Table.read(part, unit_parse_strict="silent"))
            for part in fits.open(io.BytesIO(raw))
            if isinstance(part, fits.BinTableHDU | fits.TableHDU) and not part.is_image
        ]
    elif kind == "VOTable":
        if re.search(rb"<STREAM[^>]*href", raw):
            raise ValueError("its rows are in another file.")
        parts = votable.parse(io.BytesIO(raw)).iter_tables()
        tables = [(part.name, part.to_table(use_names_over_ids=True)) for part in parts]
    else:
        lines = raw.decode("utf-8-sig").splitlines()
        tables = [("", Table.read(lines, format=f"ascii.{kind.lower()}"))]
    if not tables:
        raise ValueError("it holds no table.")
    found: dict[str, Catalogue] = {}
    for name, table in tables:
        add_table(found, name, _scalar_columns(table))
    return found


def _scalar_columns(table: Any) -> Catalogue:
    from astropy.table import represent_mixins_as_columns

    table = represent_mixins_as_columns(table)
    names = [name for name in table.colnames if table[name].ndim == 1]
    if not names:
        return pd.DataFrame(), {}
    table = table[names]
    table.convert_bytestring_to_unicode()
    return table.to_pandas(), {name: str(table[name].unit or "") for name in names}


def ecsv_units(text: str) -> list[tuple[str, str]]:
    """Return the columns for which an ECSV header states a unit, without astropy."""
    name, unit = r"""name: ['"]?([^,'"}\n]+)""", r"""unit: ['"]?([^,'"}\s]+)"""
    return re.findall(name + r"(?:(?!name:)[\s\S]){0,200}?" + unit, text[: 2**20])
