"""How a text table is written: its encoding, its line ends and its delimiter."""

import codecs
from collections import Counter

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import Kind, is_value, kind_of, split_line
from jtrawl.files.dates.columns import names_a_part, names_a_time
from jtrawl.files.options import Options
from jtrawl.notices import warn

ONE_COLUMN = "\x1f"  # a delimiter that no file uses
_CANDIDATES = ("\t", ";", "|", ",", " ")
_DATA = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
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


def find_delimiter(head: list[str], body: list[str], options: Options) -> str:
    """The delimiter that turns most of `body`, a spread of the file's lines, into numbers and dates."""
    if options.delimiter is not None:
        return options.delimiter
    scores = {mark: [_recognised(line[:400], mark) for line in body] for mark in _CANDIDATES}
    best = max(_CANDIDATES, key=lambda mark: sum(scores[mark]))
    split = sum(score > 0 for score in scores[best])
    whole = sum(kind_of(line.strip('" ')) is Kind.NUMBER for line in body)
    if not split or (whole >= split and (best != "," or _commas_are_in_numbers(head, body, options))):
        return ONE_COLUMN
    if best == " " and whole > split / 2 and not any(len(line.split()) > 1 for line in _text_lines(head)[-1:]):
        return best if split >= whole else ONE_COLUMN
    return " " if best == "\t" and _header_counts_blanks(head, body) else best


def _header_counts_blanks(head: list[str], body: list[str]) -> bool:
    """Whether a header has a name for each piece of rows that part some cells with tabs and some with spaces."""
    (pieces, cells), _ = Counter((len(line.split()), line.count("\t") + 1) for line in body).most_common(1)[0]
    headers = [line for line in head if len(line.split()) == pieces] if pieces > cells else []
    return any(
        sum(map(names_a_part, line.split("\t")[0].split())) > 2 if "\t" in line else names_a_time(line.split()[0])
        for line in headers
    )


def _recognised(line: str, delimiter: str) -> int:
    cells = split_line(line, delimiter)
    return sum(len(cell) for cell in cells if kind_of(cell) in _DATA) if len(cells) > 1 else 0


def _text_lines(head: list[str]) -> list[str]:
    """The lines above the first number."""
    first = next((at for at, line in enumerate(head) if kind_of(line) is Kind.NUMBER), 0)
    return [line for line in head[:first] if not is_value(line)]


def _commas_are_in_numbers(head: list[str], body: list[str], options: Options) -> bool:
    """Whether lines such as 12,5 hold one number or two."""
    if options.decimal == ",":
        return True
    if above := _text_lines(head):
        return "," not in above[-1]
    rows = [line.split(",") for line in body if kind_of(line) is Kind.NUMBER]
    if len({len(row) for row in rows}) > 1:
        return True
    if options.decimal == "." or len(rows[0]) != 2 or any("." in row[0] + row[1] for row in rows):
        return False
    counters = [int(row[0]) for row in rows if row[0].strip().isdigit()]
    if len(counters) == len(rows) and counters == sorted(set(counters)):
        return False
    raise DataError(
        f"{','.join(rows[0])!r} could be one number or two, and there is no header. "
        f"Set {flag('decimal')} to ',' for one, or {flag('delimiter')} to ',' for two."
    )
