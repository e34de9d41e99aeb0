"""Find the stations of a long table, and the rows of each."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jtrawl.files.cells.kinds import Kind
from jtrawl.files.cells.table import Table, distinct_labels
from jtrawl.files.contents import KEY_JOINT, matching_stations, pick_station
from jtrawl.files.options import Options, listed
from jtrawl.series.roles import STATION_NAMES, plain

if TYPE_CHECKING:
    from jaxtyping import Real

    from jtrawl.files.contents import StationRows

_STATION_NUMBER = re.compile(r"\w*(station|site|gauge)(id|number|num|nr)")


class StationColumns(NamedTuple):
    """The columns that may name the stations. Which of them do is settled once they are read."""

    certain: list[int]  # together, as the user or the agency says
    instruments: list[int]
    named: list[int]  # called "station" or the like
    texts: list[int]

    @classmethod
    def find(cls, table: Table, chosen: list[int], free: list[int], value_is_known: bool) -> StationColumns:
        if chosen:
            return cls(chosen, [], [], [])
        certain, instruments = (
            [at for name in names if (at := table.by_plain_name.get(plain(name))) is not None and at in free]
            for names in (table.layout.stations, table.layout.instruments)
        )
        named = [at for at in free if at not in certain and _may_name_stations(table, at, value_is_known, free)]
        texts = [at for at in free if table.kinds[at] is Kind.TEXT and at not in (*certain, *named)]
        return cls(certain, instruments if certain else [], named, [] if named else texts[:4])

    @property
    def evident(self) -> list[int]:
        return self.certain + self.named

    def all(self, dated: bool) -> list[int]:
        return self.evident + self.instruments + (self.texts if dated else [])

    def rows(
        self, loaded: dict[int, pd.Series], times: Real[np.ndarray, " rows"] | None, wanted: str | int | None
    ) -> StationRows | None:
        """Each station's rows, or only those of the station `wanted`. Rows with no station are under ""."""
        key = self._with_instruments(loaded, times) if self.certain else self._likeliest(loaded, times)
        if not key:
            return None
        stations = _rows_by_label([loaded[at] for at in key])
        if wanted is None:
            return stations
        if not matching_stations(list(stations), wanted):  # it may be given by its name where the key is its number
            for at in (at for at in self.all(times is not None) if at not in (*key, *self.instruments)):
                others = _rows_by_label([loaded[at]])
                if len(found := matching_stations(list(others), wanted)) == 1:
                    owners = [name for name, rows in stations.items() if np.isin(rows[0], others[found[0]])]
                    wanted = owners[0] if len(owners) == 1 else wanted
        name = pick_station([name for name in stations if name], wanted)
        return {name: stations[name]}

    def _with_instruments(self, loaded: dict[int, pd.Series], times: Real[np.ndarray, " rows"] | None) -> list[int]:
        """The key, with each further column that tells apart some rows of the same station and time."""
        key = list(self.certain)
        for at in self.instruments if times is not None else ():
            if _clashes(times, [loaded[part] for part in (*key, at)]) < _clashes(times, [loaded[part] for part in key]):
                key.append(at)
        return key

    def _likeliest(self, loaded: dict[int, pd.Series], times: Real[np.ndarray, " rows"] | None) -> list[int]:
        """A column called "station" or the like, or else text that tells rows of the same time apart."""
        if not (candidates := self.all(times is not None)):
            return []
        repeated = 0.0 if times is None else float(pd.Index(times).duplicated().mean())
        distinct = {at: loaded[at].nunique() for at in candidates}
        if found := [at for at in self.named if distinct[at] <= max(1, len(loaded[at]) / 2) or repeated > 0.25]:
            return [max(found, key=lambda at: distinct[at])]
        for at in self.texts if repeated > 0.25 else ():
            if _clashes(times, [loaded[at]]) < repeated / 10 and distinct[at] <= len(loaded[at]) / 2:
                return [at]
        return []


def chosen_columns(table: Table, options: Options) -> list[int]:
    wanted = options.station_column
    names = wanted.split(",") if isinstance(wanted, str) and wanted not in table.names else listed(wanted)
    return [table.find(name, "station_column") for name in names]


def _may_name_stations(table: Table, at: int, value_is_known: bool, free: list[int]) -> bool:
    name = plain(table.names[at])
    if not (name in STATION_NAMES or _STATION_NUMBER.fullmatch(name)) or table.kinds[at] is Kind.MISSING:
        return False
    if table.kinds[at] is not Kind.NUMBER:
        return True
    has_values = value_is_known or any(table.kinds[other] is not Kind.TEXT for other in free if other != at)
    return has_values and not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in table.sample[at])


def _clashes(times: Real[np.ndarray, " rows"] | None, labels: list[pd.Series]) -> float:
    """The share of rows that repeat an earlier one's time and labels."""
    return float(pd.DataFrame(dict(enumerate([times, *map(np.asarray, labels)]))).duplicated().mean())


def _rows_by_label(columns: list[pd.Series]) -> StationRows:
    codes, labels = distinct_labels(columns[0])
    for column in columns[1:]:
        further, parts = distinct_labels(column)
        codes, pairs = pd.factorize(codes * len(parts) + further)
        labels = [f"{labels[pair // len(parts)]}{KEY_JOINT}{parts[pair % len(parts)]}" for pair in pairs]
    labels = [label if label.strip(KEY_JOINT) else "" for label in labels]
    return dict(
        zip(labels, np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]), strict=True)
    )
