"""Where a run of odd years begins and ends, to the step, and whether the values jump there."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jtrawl.series.record import Record
from jtrawl.series.screening.gaps import missing_runs
from jtrawl.series.time.calendars import month_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Indices = Int[np.ndarray, " m"]

# The calm steps on each side of a jump. A river may rise at once and stay high for days, but it cannot fall so.
_CALM_FALL, _CALM_RISE = 3, 8


class Edges:
    """`z` has the record's values on the scale on which the `odd` years are `shift` away from the others.

    The years begin at `starts` and last `length` steps.
    """

    def __init__(
        self,
        record: Record,
        z: Float[np.ndarray, " n"],
        starts: Int[np.ndarray, " years"],
        length: int,
        odd: Bool[np.ndarray, " years"],
        shift: float,
    ) -> None:
        self.record, self.odd, self.shift = record, odd, shift
        self.seen = np.flatnonzero(np.isfinite(z))
        self.z = z[self.seen]
        self.starts, self.stops = self.seen.searchsorted(starts), self.seen.searchsorted(starts + length)
        self.runs = list(zip(*missing_runs(odd), strict=True))

    def stretches(self, need_jump: bool) -> list[slice]:
        """Empty if the values glide there, as a river does into a drought, or if no edge has the jump needed."""
        turns = [turn for first, stop in self.runs for turn in ((first, self.shift), (stop, -self.shift))]
        jumps = {year: self._jumps(year, step) for year, step in turns if 0 < year < len(self.odd)}
        if need_jump and not any(map(len, jumps.values())):
            return []
        rest = np.concatenate([self.z[own] for own in map(slice, self.starts[~self.odd], self.stops[~self.odd])])
        edges = {0: 0, len(self.odd): len(self.z)}
        for year, step in turns:
            if year in jumps:
                if (edge := self._edge(year, step, rest, jumps[year])) is None:
                    return []
                edges[year] = edge
        if need_jump and not any(edges[year] in own for year, own in jumps.items()):
            return []
        found = [(edges[first], edges[stop]) for first, stop in self.runs]
        return [slice(int(self.seen[first]), int(self.seen[stop - 1]) + 1) for first, stop in found if first < stop]

    def _near(self, year: int, reach: int) -> Indices:
        """The values of the `reach` years on each side of the start of this one."""
        return np.arange(self.starts[max(year - reach, 0)] + 1, self.stops[min(year + reach, len(self.odd)) - 1])

    def _jumps(self, year: int, step: float) -> Indices:
        """Where the values pass from one calm level to another, about `step` away, at once."""
        calm, near = _CALM_FALL if step < 0 else _CALM_RISE, self._near(year, 2)
        near = near[(near >= calm) & (near <= len(self.z) - calm)]
        near = near[np.abs(self.z[near] - self.z[near - 1] - step) < abs(step) / 2.5]
        if not len(near):
            return near
        around = sliding_window_view(self.z, 2 * calm)[near - calm].reshape(-1, 2, calm)
        unbroken = self.seen[near + calm - 1] - self.seen[near - calm] < 2 * calm
        # Rough values are calm now and then by chance.
        smooth = np.median(np.abs(np.diff(self.z[self._near(year, 1)]))) < abs(step) / 6
        return near[smooth & unbroken & (np.ptp(around, axis=2).max(axis=1) < abs(step) / 3)]

    def _edge(self, year: int, step: float, rest: Float[np.ndarray, " m"], jumps: Indices) -> int | None:
        """The first value on the new level.

        The values are taken as an autoregression, so that an edge shows by its jump if they are smooth, and by the
        change of level if they are rough.
        """
        usual = rest - rest.mean()
        memory = float(usual[1:] @ usual[:-1] / (usual @ usual + 1e-300))
        noise, near = (1 - memory**2) * usual.var() + 1e-300, self._near(year, 2 if len(jumps) else 1)
        if not len(near):
            return None
        old_level = rest.mean() + (0 if step == self.shift else self.shift)
        news, lasting = self.z[near] - memory * self.z[near - 1] - (1 - memory) * old_level, (1 - memory) * step
        evidence = step * (news - step / 2) + np.append((lasting * (news - lasting / 2))[:0:-1].cumsum()[::-1], 0)
        odds = evidence / noise + self._log_odds_of_dates(near)
        best = int((odds + math.log(len(near)) * np.isin(near, jumps)).argmax())
        glides = step**2 > 16 * noise and np.max(news[max(best - 1, 0) : best + 2] / step) < 1 / 3
        return None if glides else int(near[best])

    def _log_odds_of_dates(self, near: Indices) -> Float[np.ndarray, " m"]:
        """Units change at a new year as often as on all its other steps together, and likewise with a new month."""
        clock = self.record.clock
        if clock is None:
            return np.zeros(len(near))
        old, new = (month_of(clock.ticks(self.seen[at]), clock.calendar) for at in (near - 1, near))
        return np.log(1 + clock.per_year * ((new // 12 > old // 12) + (new > old) / 12))
