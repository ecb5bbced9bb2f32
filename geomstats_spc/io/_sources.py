"""The bytes and the text of a file: unpacked, decoded and of bounded size.

This is the reader's first step. It takes a user's path, which may name an archive or a
compressed file.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

#: The largest file read, once unpacked: about ten million rows of coordinates.
MAX_BYTES = 256 * 2**20
PIECE = 2**20
ZIP = b"PK\x03\x04"
#: Archives with one of these members are a workbook or a map, which is read whole.
_WHOLE = ("[content_types].xml", "mimetype", ".shp", ".kml")
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# The UTF-32 marks begin with the UTF-16 ones, so they come first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def check_size(path: Path, size: int) -> None:
    """Refuse a file that holds more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} holds more than the limit of {MAX_BYTES >> 20} MiB: load it "
            "yourself, and fit from_latlon(latitude, longitude)."
        )


def read_bytes(path: Path) -> bytes:
    """Return what a file holds. Packed data is measured before any of it is kept."""
    stored = path.stat().st_size
    check_size(path, stored)
    with path.open("rb") as file:
        # A pipe has no size to ask for.
        raw = b"".join(_pieces(path, file, max(stored, PIECE)))
    try:
        if raw.startswith(ZIP):
            return _unzip(path, raw)
        for magic, unpack in _PACKED.items():
            if raw.startswith(magic):
                size = sum(map(len, _pieces(path, unpack(io.BytesIO(raw)))))
                return bytes(unpack(io.BytesIO(raw)).read(size))
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise ValueError(
            f"{path} cannot be unpacked ({error}): fetch it again, or save it as CSV."
        ) from None
    return raw


def _pieces(path: Path, file: Any, length: int = PIECE) -> Iterator[bytes]:
    size = 0
    while piece := file.read(length):
        size += len(piece)
        check_size(path, size)
        yield piece


def _unzip(path: Path, raw: bytes) -> bytes:
    """Return the one file of an archive, or the archive if it is a format."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    # zipfile never unpacks more than a member declares.
    check_size(path, sum(member.file_size for member in archive.infolist()))
    names = [n for n in archive.namelist() if not (n.endswith("/") or "__MACOSX" in n)]
    if any(name.lower().endswith(_WHOLE) for name in names):
        return raw
    if len(names) != 1:
        raise ValueError(f"{path} holds {len(names)} files: unpack it, and give one.")
    with archive.open(names[0]) as file:
        return b"".join(_pieces(path, file))


def decode(path: Path, raw: bytes, encoding: str | None) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252."""
    encoding = encoding or _marked_encoding(raw)
    binary = f"{path} is a binary file, in no format that can be read: save it as CSV."
    zeros = not encoding and b"\x00" in raw.rstrip(b"\x00")
    if (
        zeros
        or raw.startswith(b"%PDF")
        or (not encoding and not _is_text(raw[:4096].rstrip(b"\x00")))
    ):
        raise ValueError(binary)
    try:
        text = raw.decode(encoding or "utf-8")
    except (LookupError, UnicodeDecodeError) as error:
        if encoding:
            raise ValueError(f"{path} cannot be read as {encoding}: {error}.") from None
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252. If its text looks "
            "wrong, give the encoding.",
            stacklevel=5,
        )
        text = raw.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError(binary)
    if not text or text.isspace():
        raise ValueError(f"{path} is empty.")
    return text


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = raw[:4096]
    for first, encoding in enumerate(["utf-16-le", "utf-16-be"]):
        low, high = head[first::2], head[1 - first :: 2]
        if high.count(0) > len(high) / 2 and _is_text(low):
            return encoding
    return None


def _is_text(head: bytes) -> bool:
    """Tell whether few bytes are control characters, other than white space."""
    return (
        len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head)) <= 1 + len(head) / 25
    )
