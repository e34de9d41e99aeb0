"""Find the delimiter of a text table."""

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells import Kind, is_value, kind_of, split_line
from jtrawl.files.options import Options

ONE_COLUMN = "\x1f"  # a delimiter that no file uses
_CANDIDATES = ("\t", ";", "|", ",", " ")
_DATA = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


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
    return best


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
