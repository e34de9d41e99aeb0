"""Tell measurements from flags, identifiers and coordinates."""

from __future__ import annotations

import re
from itertools import pairwise

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.agencies.layout import Flags
from jtrawl.files.cells.kinds import Kind, has_unit, kind_of
from jtrawl.files.cells.table import Table, without_units
from jtrawl.files.contents import several_columns
from jtrawl.files.dates.columns import Roles, is_time_part
from jtrawl.series.roles import listing, plain

_NOT_A_MEASUREMENT = re.compile(
    r"ind|flags?|qc|qa|qn\w*|(data)?qualit\w*|\w*flag\d*|status|sym(bol)?|lat(itude)?|lon(g|gitude)?|elev(ation)?"
    r"|alt(i|itude)?|eor|unnamed\d+|souid|comments?|notes?|remarks?"
)
_IDENTIFIER = re.compile(r"(.*[\W_])?(id|code|cd|number|num|nr|ind)|.+[\W_]no\.?|(id|num|code)[\W_].*", re.IGNORECASE)
_FLAG_WORDS = ("flag", "qc", "quality", "symbol", "sym", "status", "qualifier")
_ONLY_FLAG_WORDS = re.compile(rf"(data|qa|use)?({'|'.join(_FLAG_WORDS)})+(s|codes?)?")
_FLAG_COLUMNS = (
    *(f"{{name}} {word}" for word in (*_FLAG_WORDS, "q", "cd", "attributes")),
    *(f"{word} {{name}}" for word in ("flag", "qc", "q")),
    "{stem} symbol {number}",
    "flag {number}",
)
_MOST_FLAGS = 15


def flag_columns(table: Table, at: int) -> list[tuple[int, Flags]]:
    """The columns that qualify column `at`, each with what its flags mean."""
    name = plain(without_units(table.names[at]))
    own = [flags for flags in table.layout.flags if re.fullmatch(flags.of, name)]
    declared = [(_filled_in(table, flags.column, name), flags) for flags in own if flags.column]
    if declared:
        return [(column, flags) for column, flags in declared if column is not None and column != at]
    if len(table.names) < 3:
        return []
    found = [_filled_in(table, template, name) for template in _FLAG_COLUMNS]
    if at + 1 < len(table.names) and _ONLY_FLAG_WORDS.fullmatch(plain(table.names[at + 1])):
        found.append(at + 1)
    columns = [column for column in found if column is not None and column != at and _holds_flags(table, column)]
    named = [(column, Flags()) for column in columns[:1]]
    last = len(table.names) - 1
    remarked = table.names[at] and not table.names[last] and table.kinds[last] is Kind.TEXT
    return [*named, (last, attached_flags(table))] if remarked else named


def attached_flags(table: Table) -> Flags:
    """The meanings of flags on the numbers themselves, and of remarks at the end of a row."""
    return next((flags for flags in table.layout.flags if flags.column is None), Flags())


def _filled_in(table: Table, template: str, name: str) -> int | None:
    """The column that a template makes of a plain name."""
    stem = name.rstrip("0123456789")
    if not name or ("{number}" in template and stem == name):
        return None
    spelling = template.casefold().replace(" ", "").replace("_", "")
    return table.by_plain_name.get(spelling.format(name=name, stem=stem, number=name[len(stem) :]))


def _holds_flags(table: Table, at: int) -> bool:
    cells = set(table.sample[at])
    return len(cells) <= _MOST_FLAGS and not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells)


def is_measurement(table: Table, at: int) -> bool:
    """As far as the column's own name and cells tell."""
    name = table.names[at]
    if _NOT_A_MEASUREMENT.fullmatch(plain(without_units(name))):
        return False
    if name and re.fullmatch(table.layout.not_values, name, re.IGNORECASE):
        return False
    return not (_IDENTIFIER.fullmatch(name) and _identifies(table.sample[at]))


def _identifies(cells: list[str]) -> bool:
    """Whether these are whole numbers that repeat or count the rows, unlike a sunspot number."""
    numbers = [int(cell) for cell in cells if re.fullmatch(r"-?\d+", cell)]
    if len(numbers) < sum(kind_of(cell) is Kind.NUMBER for cell in cells):
        return False
    return len(set(numbers)) <= max(1, len(numbers) / 4) or all(a < b for a, b in pairwise(numbers))


def value_columns(table: Table, free: list[int], roles: Roles, many: bool) -> list[int]:
    """The columns to read when the user names none. `many` says whether there may be several."""
    numeric = [
        at for at in free if table.kinds[at] is Kind.NUMBER or (table.kinds[at] is Kind.MISSING and table.names[at])
    ]
    if not many:  # passing over such a column could hand the user another quantity
        numeric = sorted(numeric + [at for at in free if table.kinds[at] is Kind.TEXT and _has_units(table.sample[at])])
    if roles:
        numeric = [at for at in numeric if not is_time_part(table.names[at])] or numeric
    if any(table.names[at] for at in numeric):
        numeric = [at for at in numeric if table.names[at] or not _only_counts(table, at)]
    elif roles:  # a station's number before the dates
        numeric = [at for at in numeric if at > min(roles.values()) or not _is_constant(table.sample[at])] or numeric
    flags = {column for at in numeric for column, _ in flag_columns(table, at)}
    numeric = [at for at in numeric if at not in flags and is_measurement(table, at)] or numeric
    if not numeric:
        if len(free) == 1:
            return free  # reading it names the first cell that is no number
        raise DataError(f"No column of values was found among {listing(table.labels)}. Name it with {flag('column')}.")
    if len(numeric) > 1 and not many:
        raise several_columns([table.labels[at] for at in numeric])
    return numeric


def _only_counts(table: Table, at: int) -> bool:
    """For an unnamed column: the row numbers that pandas and R write, or counts that the header passes over."""
    return (at == 0 or bool(table.written)) and all(map(str.isdecimal, table.sample[at]))


def _is_constant(cells: list[str]) -> bool:
    return len(cells) > 2 and len(set(cells)) == 1 and cells[0].isdecimal()


def _has_units(cells: list[str]) -> bool:
    present = [cell for cell in cells if kind_of(cell) is not Kind.MISSING]
    return len(set(present)) > 1 and 2 * sum(map(has_unit, present)) > len(present)
