"""Read the tables of astronomical files, with the units that they state.

astropy is optional, so it is imported where it is used. The error messages here
complete a sentence such as "The file cannot be read as FITS: ...".
"""

import io
import re
from typing import Any, NamedTuple

import pandas as pd

from geomstats_spc.io._sheet import unique_table_name

#: Number of characters at the start of an ECSV file that are searched for units.
N_ECSV_HEADER_CHARACTERS = 2**20

#: A column's name in an ECSV header, and a unit within the next 200 characters.
_ECSV_NAME_AND_UNIT = re.compile(
    r"""name: ['"]?([^,'"}\n]+)"""
    r"(?:(?!name:)[\s\S]){0,200}?"  # Other entries, but not the next column's name.
    r"""unit: ['"]?([^,'"}\s]+)"""
)


class Catalogue(NamedTuple):
    """One table of an astronomical file."""

    rows: pd.DataFrame
    #: The unit of each column, by the column's name. A column without a unit has "".
    units: dict[str, str]


def read_catalogues(content: bytes, format_name: str) -> dict[str, Catalogue]:
    """Return every table of a FITS, VOTable, ECSV or IPAC file, by its name."""
    if format_name == "FITS":
        named_tables = _fits_tables(content)
    elif format_name == "VOTable":
        named_tables = _votable_tables(content)
    else:
        named_tables = [("", _ascii_table(content, format_name))]
    if not named_tables:
        raise ValueError("it holds no table.")

    catalogues: dict[str, Catalogue] = {}
    for name, table in named_tables:
        unique_name = unique_table_name(name, catalogues)
        catalogues[unique_name] = _to_catalogue(table)
    return catalogues


def ecsv_units(text: str) -> list[tuple[str, str]]:
    """Return the name and unit of each ECSV column that has a unit, without astropy."""
    return _ECSV_NAME_AND_UNIT.findall(text[:N_ECSV_HEADER_CHARACTERS])


def _fits_tables(content: bytes) -> list[tuple[str, Any]]:
    """Return the name and the astropy table of each table in a FITS file."""
    from astropy.io import fits
    from astropy.table import Table

    named_tables = []
    for extension in fits.open(io.BytesIO(content)):
        is_table = isinstance(extension, fits.BinTableHDU | fits.TableHDU)
        # A compressed image is stored as a table too.
        if is_table and not extension.is_image:
            table = Table.read(extension, unit_parse_strict="silent")
            named_tables.append((extension.name, table))
    return named_tables


def _votable_tables(content: bytes) -> list[tuple[str, Any]]:
    """Return the name and the astropy table of each table in a VOTable file."""
    from astropy.io import votable

    # astropy would follow a link to external data. Only the given file may be read.
    if re.search(rb"<STREAM[^>]*href", content):
        raise ValueError("its rows are in another file.")
    document = votable.parse(io.BytesIO(content))
    return [
        (element.name, element.to_table(use_names_over_ids=True))
        for element in document.iter_tables()
    ]


def _ascii_table(content: bytes, format_name: str) -> Any:
    """Return the astropy table of an ECSV or IPAC file."""
    from astropy.table import Table

    lines = content.decode("utf-8-sig").splitlines()
    return Table.read(lines, format=f"ascii.{format_name.lower()}")


def _to_catalogue(table: Any) -> Catalogue:
    """Return the columns of an astropy table that are scalar, with their units."""
    from astropy.table import represent_mixins_as_columns

    # This splits an object such as a SkyCoord into plain columns.
    plain_table = represent_mixins_as_columns(table)
    names = [name for name in plain_table.colnames if plain_table[name].ndim == 1]
    if not names:
        return Catalogue(pd.DataFrame(), units={})

    scalar_table = plain_table[names]
    scalar_table.convert_bytestring_to_unicode()
    units = {}
    for name in names:
        unit = scalar_table[name].unit
        units[name] = str(unit) if unit else ""
    return Catalogue(scalar_table.to_pandas(), units)
