"""Where the parts of a date stand in its text.

A shape is the text with each digit replaced by 0. A column has few shapes, so each is worked out once.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

ZEROED = bytes.maketrans(b"123456789", b"0" * 9)

# English, German, French, Spanish, Italian, Dutch and Portuguese. Three letters or more of a name are enough.
_MONTHS = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "er", "at", "年", "月", "日"}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_ZONE = rb"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?\s*$"
_HALF = rb"\s*(?:(?P<half>[ap])\.?m\.?)?"
_SECONDS = rb"(?P<second>00)(?:[.,](?P<fraction>0{1,6})0*)?"
_CLOCK = rb"(?P<hour>00?)[:h](?P<minute>00?)(?::" + _SECONDS + rb")?" + _HALF + _ZONE
_LOOSE_CLOCK = rb"(?P<hour>00?)(?:\.?(?P<minute>00)(?:\.?" + _SECONDS + rb")?)?" + _HALF + _ZONE
_CLOCKS = (rb"(?<=.{6})" + _CLOCK, rb"(?<=.{7}0[t _])" + _LOOSE_CLOCK)
_ONLY_CLOCK = rb"\s*" + _CLOCK
_TOKEN = re.compile(rb"0+|[a-z\x80-\xff]+")
_COMPACT = {4: 1, 6: 2, 8: 3, 10: 4, 12: 5, 14: 6}

Span = tuple[int, int]


@dataclass(frozen=True)
class Shape:
    spans: dict[str, Span] = field(default_factory=dict)
    month: int | None = None  # when it is written as a name
    order_unknown: bool = False  # the spans say day first, but the month may be
    half: bytes | None = None  # b"a" or b"p" on a 12-hour clock
    zone_hours: int | None = None
    zone_sign: int = 0


def looks_like_date(text: str) -> bool:
    return date_shape(text.encode().translate(ZEROED)) is not None


def looks_like_clock(text: str) -> bool:
    return clock_shape(text.encode().translate(ZEROED)) is not None


def month_number(word: str) -> int | None:
    word = word.strip(". ").casefold()
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def clock_shape(shape: bytes) -> Shape | None:
    match = re.match(_ONLY_CLOCK, shape.lower()) if re.search(rb"0[:hH]0", shape) else None
    return _with_clock(Shape(), match) if match else None


@lru_cache(maxsize=4096)
def date_shape(shape: bytes) -> Shape | None:
    shape = shape.lower().replace("\u00a0".encode(), b"  ").replace("\u202f".encode(), b"   ")
    if day := _day_shape(shape):
        return day
    for pattern in _CLOCKS if b"0" in shape else ():
        if (match := re.search(pattern, shape)) and (day := _day_shape(shape[: match.start()].rstrip(b" t_,:-"))):
            return _with_clock(day, match) if "day" in day.spans else None
    return None


def _with_clock(day: Shape, match: re.Match[bytes]) -> Shape | None:
    parts = ("hour", "minute", "second", "fraction", "zone_hour", "zone_minute")
    spans = day.spans | {part: match.span(part) for part in parts if match[part]}
    zone = match["zone"].decode() if match["zone"] else None
    if zone is not None and zone not in _ZONE_HOURS:
        return None
    sign = {None: 0, b"+": 1, b"-": -1}[match["sign"]]
    zone_hours = _ZONE_HOURS[zone] if zone else 0 if sign else None
    return Shape(spans, day.month, day.order_unknown, match["half"], zone_hours, sign)


def _day_shape(shape: bytes) -> Shape | None:
    if re.search(rb"[^-/.,_' 0a-z\x80-\xff]|0,0", shape):
        return None
    runs, months = [], []
    for token in _TOKEN.finditer(shape):
        word = token[0].decode(errors="replace").casefold()
        if word[0] == "0":
            runs.append(token.span())
        elif month := month_number(word):
            months.append(month)
        elif word not in _FILLERS and not (len(word) >= 3 and any(day.startswith(word) for day in _WEEKDAYS)):
            return None
    sizes = "".join("Y" if end - start == 4 else "n" if end - start <= 2 else "?" for start, end in runs)
    if months:
        order = {"nY": "day year", "nn": "day year", "Yn": "year day", "Y": "year", "n": "year"}.get(sizes)
        return Shape(dict(zip(order.split(), runs, strict=True)), months[0]) if order and len(months) == 1 else None
    if len(runs) == 1 and shape.strip(b" '").isdigit() and (parts := _COMPACT.get(runs[0][1] - runs[0][0])):
        edges = [runs[0][0] + offset for offset in (0, 4, 6, 8, 10, 12, 14)]
        names = ("year", "month", "day", "hour", "minute", "second")[:parts]
        return Shape({name: (edges[at], edges[at + 1]) for at, name in enumerate(names)})
    orders = {"Ynn": "year month day", "nnY": "day month year", "nnn": "day month year"}
    if order := (orders | {"Yn": "year month", "nY": "month year"}).get(sizes):
        return Shape(dict(zip(order.split(), runs, strict=True)), order_unknown=order.startswith("day"))
    return None
