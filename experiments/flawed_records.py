"""False alarms and detections of the checks for other units, accumulated totals and a change of step.

python experiments/flawed_records.py DATA, where DATA holds the real series. The rules were settled on every other
station, starting with the first; the rest are reported as "unseen".
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jtrawl.series.record import as_record
from jtrawl.series.screening.screen import screened
from jtrawl.series.screening.stretches import flaws_of

KINDS = ("rainhourly", "rain", "flow", "gust", "tmax", "tmin")


def trials(kind: str, series: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    years = series.index.year
    yield "as it is", series
    folds = max(2, years.nunique() // 15)
    for fold in range(folds):
        if (training := series.where(years % folds == fold)).count():
            yield "about 15 years kept", training
    counts = series.groupby(years).count()
    if len(full := counts.index[counts > 0.8 * counts.max()]) < 12 or kind == "rainhourly":
        return
    stretch = (years >= full[len(full) // 3]) & (years <= full[len(full) // 3 + 4])
    if kind in ("tmax", "tmin"):
        yield "temperature: Fahrenheit", series.mask(stretch, 1.8 * series + 32)
        return
    for factor in (1.94, 3.28, 1 / 3.28, 35.3):
        yield f"{kind}: times {factor:.3g}", series.mask(stretch, factor * series)
    if kind == "rain":
        day = series.index.day_of_week
        totals = series.mask(day == 0, series.rolling(3, min_periods=1).sum())
        yield "rain: weekend totals", totals.mask(day >= 5)
        yield "rain: weekend totals, zeros", totals.mask((day >= 5) & series.notna(), 0)


def main(data: Path) -> None:
    files = [file for own in ("series/*", "networks/*.gz", "*_rain.csv*", "*ozone*") for file in sorted(data.glob(own))]
    stations = ((file, own) for file in files for _, own in pd.read_csv(file, index_col=0, parse_dates=True).items())
    found = defaultdict(list)
    for number, (file, series) in enumerate(stations):
        kind = next((kind for kind in KINDS if kind in file.name), "other")
        for name, trial in trials(kind, series):
            record = screened(as_record(trial, quiet=True), -1 if kind == "tmin" else 1)
            found[name, "unseen" if number % 2 else "settled on"].append(bool(flaws_of(record)))
            if flaws_of(record) and ":" not in name:
                print(file.name, series.name, name, record.doubts[0])
    print(pd.Series({key: f"{np.sum(own)} of {len(own)}" for key, own in found.items()}).unstack().to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
