"""A table with a row for each station, and its coordinates and other attributes."""

import numpy as np
import pandas as pd

from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import Kind
from jtrawl.files.cells.table import Table, distinct_labels
from jtrawl.files.columns.flags import Screen
from jtrawl.files.columns.stations import chosen_columns
from jtrawl.files.options import Options
from jtrawl.notices import count, warn
from jtrawl.series.roles import STATION_NAMES, plain

_UNKNOWN = (-999, -999.9, -9999)  # smaller codes, such as -99.9, are also longitudes


def places_in(table: Table, options: Options) -> pd.DataFrame:
    """The columns asked for, or else all that hold numbers, indexed by the stations' names."""
    everything = range(len(table.names))
    named = [at for at in everything if plain(table.names[at]) in STATION_NAMES]
    named.sort(key=lambda at: plain(table.names[at]).endswith("name"))  # files of data go by the identifier
    texts = [at for at in everything if table.kinds[at] is Kind.TEXT]
    key = (chosen_columns(table, options) or named or texts)[:1]
    numeric = [table.find(name, "column") for name in options.columns]
    numeric = numeric or [at for at in everything if table.kinds[at] is Kind.NUMBER and at not in key]
    if not numeric:
        raise DataError("No column holds numbers. The table needs a row for each station, with its coordinates.")
    screen = Screen(table, options)
    loaded = table.load([], key + screen.needs(numeric), numeric)
    places = pd.DataFrame({table.labels[at]: screen.read(at, loaded, table.labels[at], None) for at in numeric})
    screen.report()
    if unknown := int(places.isin(_UNKNOWN).sum().sum()):
        warn(f"Treated {count(unknown, 'code')} such as -999 as missing.")
        places = places.mask(places.isin(_UNKNOWN))
    if not key:
        return places.set_axis([str(row) for row in range(1, len(places) + 1)])
    codes, labels = distinct_labels(loaded[key[0]])
    places = places.set_axis(np.array(labels, object)[codes])
    if (nameless := (places.index == "") & places.notna().any(axis=1)).any():
        raise DataError(f"{table.where(int(nameless.argmax())).capitalize()} has no station. Fill it in, or remove it.")
    places = places[places.index != ""]
    if places.index.has_duplicates:
        raise DataError(f"The station {places.index[places.index.duplicated()][0]!r} has several rows. Keep one.")
    return places
