"""Text in any encoding, with any line ends, to UTF-8 with newlines."""

import codecs

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.notices import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Only the bytes that are not UTF-8 are translated, so a file patched together from both keeps its names.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def to_utf8(content: bytes, encoding: str | None) -> bytes:
    """The text as UTF-8 bytes in which every line ends with a newline."""
    encoding = encoding or _marked_encoding(content)
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except UnicodeError as error:
            raise DataError(f"The text is not valid {encoding}. Set {flag('encoding')} to the right one.") from error
    content = content.rstrip(b"\0\x1a")  # the end-of-file marks of loggers and DOS
    if b"\0" in content:
        raise DataError(
            "The file has zero bytes in it: it is damaged, or not text, xlsx, Parquet or NetCDF. Export it as CSV."
        )
    if not content.isascii():
        content = _valid_utf8(content).replace(codecs.BOM_UTF8, b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content if content.endswith(b"\n") else content + b"\n"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # digits in UTF-16 have every other byte zero
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _valid_utf8(content: bytes) -> bytes:
    try:
        content.decode()
    except UnicodeDecodeError:
        warn(f"The text is not UTF-8 and was read as Windows-1252. If names look wrong, set {flag('encoding')}.")
        return content.decode(errors="surrogateescape").translate(_WINDOWS).encode()
    return content
