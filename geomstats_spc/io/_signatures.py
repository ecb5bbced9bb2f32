"""Detect a file's format from its content.

A format's *signature* is a regular expression that matches the start of its files. Some
formats are recognised only so that an error can say how to convert them.
"""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from geomstats_spc.io._sources import ZIP_SIGNATURE, open_zip

#: Number of bytes at the start of a file that are searched for a signature.
N_SIGNATURE_BYTES = 2**16
#: The format of any file that has no signature.
TEXT = "text"

_SIGNATURES = {
    "Parquet": rb"PAR1",
    "NumPy": rb"\x93NUMPY",
    "FITS": rb"SIMPLE  =",
    "ECSV": rb"# %ECSV",
    "IPAC": (
        rb"(?:\\.*\n\s*)*"  # Keywords and comments, which begin with a backslash.
        rb"(?:\|.*\| *\r?\n){1,4}"  # One to four lines of header, between bars.
        rb"[^|\r\n]*\d[^|\r\n]*(?:\r?\n|$)"  # A row with a digit and without bars.
    ),
    "VOTable": rb"(?s)\s*<.*<VOTABLE|\s*<VOTABLE",
    "GPX": rb"(?s)\s*<.*<gpx|\s*<gpx",
    "KML": rb"(?s)\s*<.*<kml|\s*<kml",
    "shapefile": rb"\x00\x00\x27\x0a",
    "GeoPackage": rb"SQLite format 3",
    "GeoJSON": rb'\s*(?:\[\s*)?\{\s*"',
    "old Excel": rb"\xd0\xcf\x11\xe0",
}
#: The bytes that occur in the byte-order marks of UTF-8 and UTF-16.
_BOM_BYTES = b"\xef\xbb\xbf\xfe\xff"


class _UnsupportedFormat(NamedTuple):
    """A format that is recognised, but not read."""

    name: str
    signature: bytes
    #: How to convert such a file, as a template for ``format(path=...)``.
    advice: str
    #: Whether the file may be read as plain text if the user gives its columns.
    is_text_if_columns_given: bool = False


_UNSUPPORTED_FORMATS = [
    _UnsupportedFormat(
        name="netCDF (or HDF5)",
        signature=rb"CDF[\x01\x02\x05]|\x89HDF\r\n",
        advice=(
            "convert it with xarray and netCDF4, and read the result:\n"
            "    import xarray\n"
            "    data = xarray.open_dataset({path!r})\n"
            '    lat = next(data[k] for k in data.variables if k[:3].lower() == "lat")'
            "\n"
            "    data = data.drop_dims(set(data.dims) - set(lat.dims))\n"
            '    data.to_dataframe().to_csv("track.csv")'
        ),
    ),
    _UnsupportedFormat(
        name="TCX",
        signature=rb"(?s)\s*<.*TrainingCenterDatabase",
        advice=(
            "convert it with GPSBabel, and read the result:\n"
            "    gpsbabel -t -i gtrnctr -f {path!r} -o gpx -F track.gpx"
        ),
    ),
    _UnsupportedFormat(
        name="IGC",
        # The manufacturer record (A), and later a date (HFDTE) or a position (B).
        signature=rb"(?s)\s*A\w{3}.*?\n(?:HFDTE|B\d{13}[NS]\d{8}[EW])",
        # Without -x, GPSBabel writes each fix twice, once for each kind of altitude.
        advice=(
            "convert it with GPSBabel, and read the result:\n"
            "    gpsbabel -t -i igc -f {path!r} -x track,name=GNSSALTTRK "
            "-o gpx -F track.gpx"
        ),
    ),
    _UnsupportedFormat(
        name="NMEA",
        # A sentence with a position, such as $GPGGA, in the first 200 lines or so.
        signature=rb"(?:.*\n){0,200}?[^,\n]{0,40}\$[A-Z]{2}(?:GGA|RMC|GLL|WPL),",
        advice=(
            "convert it with GPSBabel (-i nmea,date=20240131 if it has no dates), and "
            "read the result:\n"
            "    gpsbabel -t -i nmea -f {path!r} -o gpx -F track.gpx"
        ),
    ),
    _UnsupportedFormat(
        name="JPL Horizons",
        signature=rb"(?s).*\n\$\$SOE",
        advice=(
            "ask Horizons for CSV_FORMAT=YES, cut out the table, and read the result:\n"
            '    head, rows = open({path!r}).read().split("$$EOE")[0].split("$$SOE")\n'
            '    names = head.strip().splitlines()[-2].replace("_(ICRF)", "")\n'
            '    open("track.csv", "w").write(names.replace("R.A.", "RA") + rows)'
        ),
        is_text_if_columns_given=True,
    ),
]


def detect_format(content: bytes) -> str:
    """Return the name of a file's format, or `TEXT` if it has no known signature."""
    if content.startswith(ZIP_SIGNATURE):
        return _format_of_archive(content)
    start = content[:N_SIGNATURE_BYTES].removeprefix(codecs.BOM_UTF8)
    for name, signature in _SIGNATURES.items():
        if re.match(signature, start):
            return name
    return TEXT


def reject_unsupported_format(
    path: Path, content: bytes, *, columns_given: bool
) -> None:
    """Reject a file in an unsupported format, and say how to convert it."""
    # Remove the byte-order mark and the zero bytes, so that UTF-16 text matches too.
    start = content[:N_SIGNATURE_BYTES].lstrip(_BOM_BYTES)
    start = start.replace(b"\x00", b"")
    for unsupported in _UNSUPPORTED_FORMATS:
        if columns_given and unsupported.is_text_if_columns_given:
            continue
        if re.match(unsupported.signature, start):
            advice = unsupported.advice.format(path=str(path))
            raise ValueError(
                f"{path} is in the {unsupported.name} format, which is not read: "
                f"{advice}"
            )


def _format_of_archive(content: bytes) -> str:
    """Return the format of a zipped map or workbook, from its members' names."""
    member_names = " ".join(open_zip(content).namelist()).lower()
    if ".shp" in member_names:
        return "shapefile"
    if ".kml" in member_names:
        return "KML"
    if "content.xml" in member_names:
        return "OpenDocument"
    return "Excel"
