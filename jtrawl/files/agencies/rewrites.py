"""Files that are no plain table, written as one. Every line keeps its number, so that messages point to it."""

import re

import pandas as pd

from jtrawl.errors import DataError
from jtrawl.notices import count, warn

_WATSTORE_CARD = re.compile(
    r"3(?P<site>.{15})(?P<year>\d{4})(?P<month>..)(?P<day>..)(?P<peak>.{7})(?P<codes>.{12})(?P<height>.{8})(?P<notes>.{4})"
)
_WATER_YEAR_STARTS = "{}-10-01"


def without_comments(text: str) -> str:
    return re.sub(r"(?m)^#.*", "#", text)


def usgs_peaks(text: str) -> str:
    """Old peaks have 00 for an unknown month or day. January lies in the water year of the same number."""
    text, vague = re.subn(r"\b(\d{4})-(?:00|(\d\d))-00\b", lambda date: f"{date[1]}-{date[2] or '01'}-01", text)
    if vague:
        warn(f"An unknown month or day was read as the first, in {count(vague, 'date')}.")
    return text


def watstore(text: str) -> str:
    """Cards of type 3 hold the yearly peaks, and each code stands right behind the last digit."""
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        if not line.startswith("3"):
            rows.append("#")
        elif card := _WATSTORE_CARD.match(line.ljust(80)):
            date = "-".join(card[part].replace(" ", "0") for part in ("year", "month", "day"))
            codes, notes = (",".join(re.findall(r"B[dm]|\S", card[part])) for part in ("codes", "notes"))
            rows.append("\t".join([card["site"].strip(), date, card["peak"], codes, card["height"], notes]))
        else:
            raise DataError(f"Line {number} has no year in characters 17 to 20, where WATSTORE has it. Correct it.")
    return usgs_peaks("\n".join(rows) + "\n")


def winfap(text: str) -> str:
    """The NRFA's .AM and .PT files are in sections, of which some list the periods that are rejected or missing."""
    lines = [line.strip(" ,") for line in text.splitlines()]
    sections: dict[str, dict[int, list[str]]] = {}
    for at, line in enumerate(lines):
        if heading := re.fullmatch(r"\[(?:AM |POT )?(.*)\]", line, re.IGNORECASE):
            section = sections.setdefault(heading[1].casefold(), {})
        elif line and sections:
            section[at] = [cell.strip() for cell in line.split(",")]
    rejected, gaps = (_periods(sections.get(name, {})) for name in ("rejected", "gaps"))
    rows = ["#"] * len(lines)
    for at, (date, *numbers) in sections.get("values", {}).items():
        void = any(start <= _day(date, at) < end for start, end in rejected)
        rows[at] = ",".join([date, *numbers, *[""] * (2 - len(numbers)), "R" * void])
    if "[POT" in text.upper() and (lost := gaps + rejected):
        start, end = max(lost, key=lambda period: period[1] - period[0])
        days = len({day for start, end in lost for day in range(start.toordinal(), end.toordinal())})
        warn(
            f"The file lists {count(len(lost), 'gap')} in the record, of {count(days, 'day')} in all. The longest "
            f"lasts {count((end - start).days, 'day')} from {start:%Y-%m-%d}. A list of peaks cannot show them, so "
            "a fit counts the shorter ones as time without a flood, which lowers its rates."
        )
    return "\n".join(rows) + "\n"


def _periods(section: dict[int, list[str]]) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The first day of each, and the day after its last. They are given as pairs of dates or of water years."""
    return [
        (_day(_WATER_YEAR_STARTS.format(first), at), _day(_WATER_YEAR_STARTS.format(int(last) + 1), at))
        if last.isdecimal()
        else (_day(first, at), _day(last, at) + pd.Timedelta(days=1))
        for at, cells in section.items()
        for first, last in zip(cells[::2], cells[1::2] or cells, strict=False)
    ]


def _day(text: str, line: int) -> pd.Timestamp:
    try:
        return pd.Timestamp(text).tz_localize(None).normalize()
    except (ValueError, AttributeError):
        raise DataError(f"Line {line + 1}: {text!r} is not a date. Correct it.") from None
