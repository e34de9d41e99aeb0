"""Work on all the lines of a large text at once."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.shapes import ZEROED

if TYPE_CHECKING:
    from jaxtyping import Int, UInt8

_BLOCK = 1 << 18
_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'
_OPENS_CELL = re.compile(rb'(?:^|[,;\t|])\s*"(?:[^"]|"")*$')
_TOUCHING = rb"(?<=\d)(?=-(?:\d+\.\d|999))"
_LONGEST_CELL_LINES = 20


class Lines:
    """Text that ends with a newline, indexed by line from 0."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        offset = np.int32 if len(text) < 2**31 else np.int64
        ends = [(np.flatnonzero(block == _NEWLINE) + (start + 1)).astype(offset) for start, block in _blocks(text)]
        self.starts = np.concatenate([np.zeros(1, offset), *ends])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def raw(self, line: int) -> bytes:
        return self.text[self.starts[line] : self.starts[line + 1] - 1]

    def __getitem__(self, line: int) -> str:
        return self.raw(line).decode()

    def count(self, mark: str) -> Int[np.ndarray, " lines"]:
        """How often a character stands in each line, outside quotes."""
        counts = []
        quoted = mark != '"' and b'"' in self.text
        for _, block in _blocks(self.text):
            found = block == ord(mark)
            if quoted:
                found &= ~np.logical_xor.accumulate(block == _QUOTE)
            newline = block == _NEWLINE
            counts.append((np.diff(np.flatnonzero(newline[found | newline]), prepend=-1) - 1).astype(np.int32))
        return np.concatenate(counts)

    def all_have(self, mark: str, times: int, first: int, stop: int) -> bool:
        """A quick test that a range of lines has no quotes and holds a character `times` times in each line."""
        others = bytes(set(range(256)) - {ord(mark), _NEWLINE, _QUOTE})
        line = mark.encode() * times + b"\n"
        stride = max(1, _BLOCK * len(self) // len(self.text))
        for start in range(first, stop, stride):
            end = min(start + stride, stop)
            if self.text[self.starts[start] : self.starts[end]].translate(None, others) != line * (end - start):
                return False
        return True

    def starting_with(self, prefix: bytes, first: int) -> Int[np.ndarray, " _"]:
        """The lines from `first` on that start with `prefix`."""
        if self.text.find(prefix[:1], self.starts[first]) < 0:
            return np.zeros(0, dtype=np.int64)
        characters = np.frombuffer(self.text, np.uint8)
        found = np.flatnonzero(characters[self.starts[first:-1]] == prefix[0]) + first
        for offset, character in enumerate(prefix[1:], 1):
            found = found[characters[self.starts[found] + offset] == character]
        return found

    def spliced(self, first: int, stop: int, edits: dict[int, bytes]) -> bytes:
        """Lines from `first` up to `stop`, with some replaced. A replacement brings its own newline."""
        pieces: list[bytes | memoryview] = []
        text = memoryview(self.text)
        for line in sorted(edits):
            pieces += [text[self.starts[first] : self.starts[line]], edits[line]]
            first = line + 1
        return b"".join([*pieces, text[self.starts[first] : self.starts[stop]]])


def _blocks(text: bytes) -> Iterator[tuple[int, UInt8[np.ndarray, " _"]]]:
    """Whole lines, a block at a time, so that the masks stay in the cache."""
    start = 0
    while start < len(text):
        stop = text.find(b"\n", start + _BLOCK) + 1 or len(text)
        yield start, np.frombuffer(text, np.uint8, stop - start, start)
        start = stop


def close_quotes(lines: Lines) -> Lines:
    """Put a quoted cell that spans lines on one line, and drop stray quotes. Line numbers do not change."""
    if b'"' not in lines.text:
        return lines
    unbalanced = np.flatnonzero(lines.count('"') % 2).tolist()
    edits: dict[int, bytes] = {}
    for line, following in zip(unbalanced, [*unbalanced[1:], None], strict=False):
        if line in edits:
            continue
        if following is not None and _is_one_record(lines, line, following):
            edits |= dict.fromkeys(range(line, following + 1), b"\n")
            edits[line] = b" ".join(lines.raw(part) for part in range(line, following + 1)) + b"\n"
        else:
            edits[line] = b"".join(lines.raw(line).rsplit(b'"', 1)) + b"\n"
    return Lines(lines.spliced(0, len(lines), edits)) if edits else lines


def _is_one_record(lines: Lines, first: int, last: int) -> bool:
    if last - first > _LONGEST_CELL_LINES or not _OPENS_CELL.search(lines.raw(first)):
        return False
    # Ditto marks also leave quotes open, and must not swallow the dated rows between them.
    rest = (lines.raw(line).translate(ZEROED) for line in range(first + 1, last + 1))
    return not any(re.search(rb"0[-/.]\w+[-/.]00|0{8}|^0+[,;\t|]", line) for line in rest)


def commented_out(lines: Lines, ranges: list[tuple[int, int | None]]) -> Lines:
    """The text with some ranges of lines made into empty comments, so that line numbers do not change."""
    for start, stop in ranges:
        start, stop, _ = slice(start, stop).indices(len(lines))
        lines = Lines(lines.text[: lines.starts[start]] + b"#\n" * (stop - start) + lines.text[lines.starts[stop] :])
    return lines


def numbers_parted(lines: Lines) -> Lines:
    """Put a blank before each minus sign that touches the number to its left, as full fields of fixed width do."""
    last_rows = (lines.raw(line) for line in range(max(0, len(lines) - 40), len(lines)))
    if not any(
        len(row.split()) > 12 and re.fullmatch(rb"[-\d. ]+", row) and re.search(_TOUCHING, row) for row in last_rows
    ):
        return lines
    return Lines(re.sub(_TOUCHING, b" ", lines.text))


def aligned_spans(rows: list[str]) -> list[tuple[int, int]]:
    """Where the columns stand that blanks part in every row."""
    used = {at for row in rows for at, character in enumerate(row) if not character.isspace()}
    mask = "".join("x" if at in used else " " for at in range(max(used, default=0) + 1))
    return [run.span() for run in re.finditer("x+", mask)]


def fields_to_tabs(lines: Lines, widths: tuple[int, ...]) -> Lines:
    """Put tabs between fields of fixed widths. Flags of one character may be absent from the end of a line."""
    ends = np.cumsum(widths)
    rows = [row.rstrip() for row in lines.text.split(b"\n")[:-1]]
    for line, row in enumerate(rows):
        if row not in (b"", b"#") and not ends[np.array(widths) > 1][-1] <= len(row) <= ends[-1]:
            raise DataError(
                f"Line {line + 1} has {len(row)} characters where the format has {ends[-1]}. "
                f"Download the file again, or leave the line out with {flag('skip')}."
            )
    characters = np.array([(row or b"#").ljust(ends[-1]) + b"\n" for row in rows]).view(np.uint8)
    return Lines(np.insert(characters.reshape(len(rows), -1), ends[:-1], _TAB, axis=1).tobytes())


def blanks_to_tabs(text: bytes) -> bytes:
    """Replace each run of blanks between cells with one tab."""
    pieces = []
    for _, block in _blocks(text):
        blank = (block == _SPACE) | (block == _TAB)
        if (quotes := block == _QUOTE).any():
            blank &= ~np.logical_xor.accumulate(quotes)
        block = np.where(blank, _TAB, block).astype(np.uint8)
        block = block[~(blank & np.r_[True, blank[:-1] | (block[:-1] == _NEWLINE)])]
        pieces.append(block.tobytes().replace(b"\t\n", b"\n"))
    return b"".join(pieces)
