"""Read and unpack the bytes of a file, up to a size limit.

This is the reader's first step. The path may name an archive or a compressed file.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

MEBIBYTE = 2**20
#: The maximum size of an unpacked file: about ten million rows of coordinates.
MAX_BYTES = 256 * MEBIBYTE
#: Data of unknown size is read in chunks of this size, and checked after each.
CHUNK_BYTES = MEBIBYTE
#: The first bytes of a zip archive.
ZIP_SIGNATURE = b"PK\x03\x04"

#: An archive is a workbook or a map if a member's name ends in one of these. The
#: archive is then left packed for the library that reads that format.
_MEMBERS_OF_ZIPPED_FORMATS = ("[content_types].xml", "mimetype", ".shp", ".kml")
#: The function that opens each kind of compressed data, by the data's signature.
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
#: What those functions and zipfile raise for damaged or encrypted data.
_UNPACKING_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def check_size(path: Path, n_bytes: int) -> None:
    """Reject a file that holds more than `MAX_BYTES`."""
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{path} holds more than the limit of {MAX_BYTES // MEBIBYTE} MiB: load it "
            "yourself, and fit from_latlon(latitude, longitude)."
        )


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is compressed or a one-file archive."""
    stored_size = path.stat().st_size
    check_size(path, stored_size)
    # An ordinary file is read in one chunk. A pipe reports no size, and takes several.
    chunk_size = max(stored_size, CHUNK_BYTES)
    with path.open("rb") as file:
        content = b"".join(_read_chunks(path, file, chunk_size))

    try:
        if content.startswith(ZIP_SIGNATURE):
            return _unzip(path, content)
        return _decompress(path, content)
    except _UNPACKING_ERRORS as error:
        raise ValueError(
            f"{path} cannot be unpacked ({error}): fetch it again, or save it as CSV."
        ) from None


def open_zip(content: bytes) -> zipfile.ZipFile:
    """Open the given bytes as a zip archive."""
    return zipfile.ZipFile(io.BytesIO(content))


def files_in_zip(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of an archive's files, without the metadata that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/") and "__MACOSX" not in name
    ]


def _read_chunks(path: Path, file: Any, chunk_size: int) -> Iterator[bytes]:
    """Yield the content of an open file, and raise an error beyond `MAX_BYTES`."""
    n_bytes = 0
    while True:
        chunk = file.read(chunk_size)
        if not chunk:
            return
        n_bytes += len(chunk)
        check_size(path, n_bytes)
        yield chunk


def _decompress(path: Path, content: bytes) -> bytes:
    """Return gzip, bzip2 or xz data decompressed, and any other data as it is."""
    for signature, open_compressed in _DECOMPRESSORS.items():
        if re.match(signature, content):
            # The first pass only measures, so data over the limit never fills memory.
            first_pass = open_compressed(io.BytesIO(content))
            chunks = _read_chunks(path, first_pass, CHUNK_BYTES)
            n_bytes = sum(len(chunk) for chunk in chunks)
            second_pass = open_compressed(io.BytesIO(content))
            return bytes(second_pass.read(n_bytes))
    return content


def _unzip(path: Path, content: bytes) -> bytes:
    """Return the one file of an archive, or the archive if it is a workbook or map."""
    archive = open_zip(content)
    # These sizes can be trusted, as zipfile never unpacks more than a member declares.
    declared_size = sum(member.file_size for member in archive.infolist())
    check_size(path, declared_size)

    names = files_in_zip(archive)
    if any(name.lower().endswith(_MEMBERS_OF_ZIPPED_FORMATS) for name in names):
        return content
    if len(names) != 1:
        raise ValueError(f"{path} holds {len(names)} files: unpack it, and give one.")
    with archive.open(names[0]) as file:
        return b"".join(_read_chunks(path, file, CHUNK_BYTES))
