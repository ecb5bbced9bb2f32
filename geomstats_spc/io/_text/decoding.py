"""Decode the bytes of a text file, and reject binary files."""

import codecs
import re
from pathlib import Path

from geomstats_spc.io._messages import warn

#: Number of bytes at the start of a file that are used to detect text and UTF-16.
N_SAMPLE_BYTES = 4096
#: Text may contain one control character, plus one per this many bytes.
BYTES_PER_CONTROL_CHARACTER = 25

#: The encoding for each byte-order mark. The UTF-32 marks are tested first, because the
#: little-endian UTF-32 mark begins with the UTF-16 mark.
_ENCODING_BY_BOM = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
#: A control character other than white space, escape or DOS's end-of-file mark.
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(path: Path, content: bytes, encoding: str | None) -> str:
    """Return the text of a file, which must not be empty.

    If no encoding is given, or detected from the first bytes, UTF-8 is tried and then
    Windows-1252.
    """
    if not encoding:
        encoding = _detect_encoding(content)
    if content.startswith(b"%PDF"):
        raise _binary_file_error(path)

    if encoding:
        try:
            text = content.decode(encoding)
        except (LookupError, UnicodeDecodeError) as error:
            raise ValueError(f"{path} cannot be read as {encoding}: {error}.") from None
    else:
        text = _decode_with_fallback(path, content)

    # Drop a byte-order mark, DOS's end-of-file mark, and zeros that pad the file.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise _binary_file_error(path)
    if not text or text.isspace():
        raise ValueError(f"{path} is empty.")
    return text


def _decode_with_fallback(path: Path, content: bytes) -> str:
    """Decode a file of unknown encoding as UTF-8, or else as Windows-1252."""
    # Zeros at the end of a file are only padding.
    has_inner_zeros = b"\x00" in content.rstrip(b"\x00")
    sample = content[:N_SAMPLE_BYTES].rstrip(b"\x00")
    if has_inner_zeros or not _looks_like_text(sample):
        raise _binary_file_error(path)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        warn(
            f"{path} is not UTF-8, and was read as Windows-1252. If its text looks "
            "wrong, give the encoding."
        )
        return content.decode("cp1252", errors="replace")


def _detect_encoding(content: bytes) -> str | None:
    """Return the encoding detected from a file's first bytes, or None."""
    for mark, encoding in _ENCODING_BY_BOM.items():
        if content.startswith(mark):
            return encoding

    sample = content[:N_SAMPLE_BYTES]
    even_bytes = sample[0::2]
    odd_bytes = sample[1::2]
    if _looks_like_utf16(low_bytes=even_bytes, high_bytes=odd_bytes):
        return "utf-16-le"
    if _looks_like_utf16(low_bytes=odd_bytes, high_bytes=even_bytes):
        return "utf-16-be"
    return None


def _looks_like_utf16(low_bytes: bytes, high_bytes: bytes) -> bool:
    """Return whether byte pairs are mostly ASCII in UTF-16, with a high byte of 0."""
    is_mostly_ascii = high_bytes.count(0) > len(high_bytes) / 2
    return is_mostly_ascii and _looks_like_text(low_bytes)


def _looks_like_text(sample: bytes) -> bool:
    """Return whether the sample has few enough control characters to be text."""
    n_control = len(_CONTROL_CHARACTER.findall(sample))
    n_allowed = 1 + len(sample) / BYTES_PER_CONTROL_CHARACTER
    return n_control <= n_allowed


def _binary_file_error(path: Path) -> ValueError:
    """Return the error for a file that is not text."""
    return ValueError(
        f"{path} is a binary file, in no format that can be read: save it as CSV."
    )
