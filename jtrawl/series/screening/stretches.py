"""What the searches for a faulty stretch of a record share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.time.axis import labels_of
from jtrawl.series.time.stamps import date_text

if TYPE_CHECKING:
    from jaxtyping import Real

# How these warnings open. A saved fit keeps only their text.
_FLAW = "The values do not all measure the same thing."


def flaw(finding: str) -> str:
    return f"{_FLAW} {finding}"


def flaws_of(record: Record) -> list[str]:
    """Where a screened record changes what it measures. Other checks would misread that, so they give way to it."""
    return [doubt for doubt in record.doubts if doubt.startswith(_FLAW)]


def best_stretch(scores: Real[np.ndarray, " n"]) -> slice:
    """The consecutive scores with the highest sum."""
    sums = np.concatenate([[0], scores.cumsum()])
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    return slice(stop - int(sums[: stop + 1][::-1].argmin()), stop)


def dates(record: Record, first: int, last: int) -> str:
    """Such as "1995-01-01 to 1999-12-31", for the values at two indices."""
    ends = labels_of(record.positions()[[first, last]], record.clock, record.start)
    return ("position " if record.clock is None else "") + " to ".join(map(date_text, ends))


def direction(sign: int, too_extreme: bool) -> str:
    return f"too {'extreme' if too_extreme else 'mild'} (too {'high' if too_extreme == (sign > 0) else 'low'})"
