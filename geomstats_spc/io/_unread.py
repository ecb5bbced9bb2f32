"""Formats that are recognised but not read, each with a way to convert it.

``_formats`` passes it a file's first bytes, so that the error can name the format.
"""

import re
from pathlib import Path

_GPSBABEL = (
    "convert it with GPSBabel{0}, and read the result:\n"
    "    gpsbabel -t -i {1} -f {{path!r}} {2}-o gpx -F track.gpx"
)
#: For each format: how it begins or what it holds early on, and the way forward.
_FORMATS = {
    "netCDF (or HDF5)": (
        rb"CDF[\x01\x02\x05]|\x89HDF\r\n",
        "convert it with xarray and netCDF4, and read the result:\n"
        "    import xarray\n"
        "    data = xarray.open_dataset({path!r})\n"
        '    lat = next(data[k] for k in data.variables if k[:3].lower() == "lat")\n'
        "    data = data.drop_dims(set(data.dims) - set(lat.dims))\n"
        '    data.to_dataframe().to_csv("track.csv")',
    ),
    "TCX": (rb"(?s)\s*<.*TrainingCenterDatabase", _GPSBABEL.format("", "gtrnctr", "")),
    "IGC": (
        rb"(?s)\s*A\w{3}.*?\n(?:HFDTE|B\d{13}[NS]\d{8}[EW])",
        # GPSBabel writes each fix twice, once for each kind of altitude.
        _GPSBABEL.format("", "igc", "-x track,name=GNSSALTTRK "),
    ),
    "NMEA": (
        rb"(?:.*\n){0,200}?[^,\n]{0,40}\$[A-Z]{2}(?:GGA|RMC|GLL|WPL),",
        _GPSBABEL.format(" (-i nmea,date=20240131 if it has no dates)", "nmea", ""),
    ),
    "JPL Horizons": (
        rb"(?s).*\n\$\$SOE",
        "ask Horizons for CSV_FORMAT=YES, cut out the table, and read the result:\n"
        '    head, rows = open({path!r}).read().split("$$EOE")[0].split("$$SOE")\n'
        '    names = head.strip().splitlines()[-2].replace("_(ICRF)", "")\n'
        '    open("track.csv", "w").write(names.replace("R.A.", "RA") + rows)',
    ),
}


def refuse_by_name(path: Path, raw: bytes, columns_given: bool) -> None:
    """Raise an error that names a file's format, if it is one of these."""
    # Without its mark and its zeros, UTF-16 text shows its format too.
    head = raw[: 2**16].lstrip(b"\xef\xbb\xbf\xfe\xff").replace(b"\x00", b"")
    for name, (signature, route) in _FORMATS.items():
        # A Horizons table whose columns are given may be read as plain text.
        if re.match(signature, head) and not (columns_given and "Horizons" in name):
            raise ValueError(
                f"{path} is in the {name} format, which is not read: "
                + route.format(path=str(path))
            )
