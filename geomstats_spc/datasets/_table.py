"""Split a text file into a header and rows, however it was saved."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

#: The largest file read, about ten million rows of coordinates.
MAX_BYTES = 256 * 2**20
#: The header is looked for in this many lines.
HEADER_LINES = 200
DELIMITERS = ",;\t| "

# The UTF-32 marks begin with the UTF-16 ones, so they come first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"\x89PNG")


def read_text(path: Path, encoding: str | None) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252."""
    too_large = f"is over the limit of {MAX_BYTES >> 20} MiB: load it yourself, and fit"
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} {too_large} from_latlon(latitude, longitude).")
    with path.open("rb") as file:
        # A pipe has no size to ask for.
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} {too_large} from_latlon(latitude, longitude).")
    if raw.startswith(_BINARY):
        raise ValueError(f"{path} is a workbook, archive or picture: save it as CSV.")
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (LookupError, UnicodeDecodeError) as error:
        if encoding:
            raise ValueError(f"{path} cannot be read as {encoding}: {error}.") from None
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252. If its text looks "
            "wrong, give the encoding.",
            stacklevel=4,
        )
        text = raw.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError(f"{path} is not a text file: save it as CSV.")
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    return text


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = raw[:4096]
    for half, encoding in (head[1::2], "utf-16-le"), (head[::2], "utf-16-be"):
        if half.count(0) > len(half) / 2:
            return encoding
    return None


def split_table(
    text: str, recognize: Callable[[list[str]], list[int]], wanted: str
) -> pd.DataFrame:
    """Return the cells as strings, indexed by their line in the file.

    The header is the first line, under any delimiter, in which ``recognize`` finds
    the wanted columns and below which those columns hold digits.
    """
    lines = list(islice(io.StringIO(text, newline=""), HEADER_LINES + 20))
    found = [
        (number, delimiter, header, columns)
        for number, line in enumerate(lines[:HEADER_LINES])
        for delimiter in DELIMITERS
        if (columns := recognize(header := _cells(line, delimiter)))
    ]
    if not found:
        first = next(line.strip() for line in text.splitlines() if line.strip())
        raise ValueError(
            f"No header line names {wanted}. The file begins {first[:80]!r}. Add a "
            "header, or name the columns (--lat and --lon on the command line)."
        )

    def misfit(candidate: tuple[int, str, list[str], list[int]]) -> int:
        """Count the lines below a candidate header that come before its first data."""
        number, delimiter, _, columns = candidate
        below = (_cells(line, delimiter) for line in lines[number + 1 :])
        for skipped, row in enumerate(filter(any, below)):
            if all(c < len(row) and re.search(r"\d", row[c]) for c in columns):
                # Spaces split titles too, so any other delimiter is preferred.
                return skipped + HEADER_LINES * (delimiter == " ")
        return 3 * HEADER_LINES

    number, delimiter, header, _ = min(found, key=misfit)
    while not header[-1]:
        header.pop()
    # R's write.table numbers the rows, and gives that column no name.
    first_row = _cells("".join(lines[number + 1 : number + 2]), delimiter)
    if (
        delimiter in " \t"
        and first_row[:1] == ["1"]
        and len(first_row) == len(header) + 1
    ):
        header.insert(0, "")
    rows = dict(_rows(text, number + 1, delimiter, len(header)))
    return pd.DataFrame(list(rows.values()), list(rows), header, dtype=object)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip().lstrip("# ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _is_comment(row: list[str], width: int) -> bool:
    """Tell a remark from a row whose first cell, such as "#12", begins with a hash."""
    spaced = row[0].startswith("# ") and len(row) != width
    return spaced or row[0] == "#" or (row[0].startswith("#") and len(row) == 1)


def _rows(
    text: str, skip: int, delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and cells of each row that is not blank or a comment."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +(?=\r?$)", "", text.replace("\t", " "))
    elif '" ' in text:
        text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
    lines = islice(io.StringIO(text, newline=""), skip, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skip + 1
    try:
        for row in reader:
            if "".join(row).strip() and not _is_comment(row, width):
                if "".join(row[width:]).strip():
                    raise ValueError(
                        f"Line {line} has {len(row)} cells, and the header {width}: "
                        f"put quotes round cells that contain {delimiter!r}."
                    )
                yield line, row[:width] + [""] * (width - len(row))
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {line} has a broken quotation ({error}).") from None
