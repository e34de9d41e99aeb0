"""The calls by which a fit learns what is odd about its record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.notices import count
from jtrawl.series.record import Record
from jtrawl.series.screening.absence import describe_absence, describe_threshold, with_absent_below
from jtrawl.series.screening.bounds import describe_cap
from jtrawl.series.screening.gaps import missing_runs
from jtrawl.series.screening.pace import describe_change_of_step
from jtrawl.series.screening.stretches import flaws_of
from jtrawl.series.screening.totals import describe_totals
from jtrawl.series.screening.units import describe_change_of_units

if TYPE_CHECKING:
    from jaxtyping import Float


def screened(record: Record, sign: int, *, absent: str | None = None, censored: bool = False) -> Record:
    """The record as a fit of this tail uses it, with its `doubts`. It is looked at once, for any number of thresholds.

    `absent` is the fit's option, and `censored` says that the fit treats a cap as one.
    """
    flaws, explain_gaps = _flaws(record, sign)
    doubts = [*flaws, None if censored else describe_cap(record, sign)]
    if absent != "below":
        doubts.append(None if explain_gaps else describe_absence(record, sign))
    elif record.absent is None:
        record = with_absent_below(record, sign)
    found = tuple(filter(None, doubts))
    return record if found == record.doubts else replace(record, doubts=found)


def _flaws(record: Record, sign: int) -> tuple[Sequence[str | None], bool]:
    """Where the record changes what it measures, and whether that is why steps are absent."""
    if record.members is not None or record.absent is not None:  # a model's output, or a record screened before
        return flaws_of(record), False
    present = ~np.isnan(record.values)
    if step := describe_change_of_step(record, sign, present):
        return [step], True  # totals over the longer step would also pass for other units
    totals = describe_totals(record, sign, present)
    return [totals, describe_change_of_units(record, sign, present)], totals is not None


def describe_layout(record: Record) -> list[str]:
    """Lines for a fit's summary, about what its counts of values include."""
    lines = []
    if record.members is not None:
        lines.append(f"{count(record.n_members, 'member')} on {record.n_times:,} shared times")
    if record.absent is not None:
        starts, ends = missing_runs(record.absent)
        steps = count(int(record.absent.sum()), "absent step")
        lines.append(f"{steps} counted as no exceedance, at most {(ends - starts).max():,} in a row")
    return lines


def record_warnings(record: Record, sign: int, threshold: float | Float[np.ndarray, " n"]) -> list[str]:
    """Everything to say about a screened record that is fitted at this threshold."""
    return [*record.notes, *record.doubts, *filter(None, [describe_threshold(record, sign, threshold)])]
