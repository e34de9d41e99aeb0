"""What users get from pooling: its tables, and the ways to show and keep them."""

import os
import textwrap
from typing import Any

import pandas as pd

from jtrawl.networks import storage
from jtrawl.networks.pooled import Pooled
from jtrawl.notices import count
from jtrawl.risk.questions import return_level
from jtrawl.sweeps.levels import SUFFIXES, level_column

_MOST_NAMED = 8


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88, subsequent_indent="  ")


class Network(Pooled):
    """Stations with pooled tails. `jt.return_level` and its kin take it, and `.at` moves it to places with no gauge."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network, without its series, atomically. `jtrawl.load_network` reads it back."""
        storage.save(self, path)

    def table(self, periods: Any, **options: Any) -> pd.DataFrame:
        """`stations` with the columns `level_100`, `level_100_lower` and so on. The options are `return_level`'s."""
        found, table = return_level(self, periods, **options), self.stations
        first = table.columns.get_loc("location")
        wanted = found.index.get_level_values("period")[: len(found) // len(table)]
        names = [level_column(period) + suffix for period in wanted for suffix in SUFFIXES]
        levels = pd.DataFrame(found.to_numpy().reshape(len(table), -1), table.index, names)
        table = pd.concat([table.iloc[:, :first], levels, table.iloc[:, first:]], axis=1)
        table.attrs = found.attrs
        return table

    def _sources(self) -> str:
        words = "from the pooled tail alone"
        if yearly := self.yearly:
            words = (
                f"{1 - yearly.weight:.0%} from the pooled tail, and {yearly.weight:.0%} from the yearly maxima, whose "
                f"shape is {yearly.xi:.2f}"
            )
        return words + (f"; at {count(len(self.dry), 'gauge')} that ran dry, from its own years" if self.dry else "")

    def summary(self) -> str:
        """The text that `print` shows, without the warnings."""
        table, gauges = self.stations, len(self.geography.gauges)
        side = "above" if self.sign > 0 else "below"
        lines = [f"Network of {count(gauges, 'gauge')}, {side} each one's {self.quantile:.4g} quantile"]
        lines += [_wrapped(f"Threshold: {self.why_quantile}")] if self.why_quantile else []
        lines.append(_wrapped(f"Levels: {self._sources()}"))
        if logged := [*["location"] * abs(self.region.location_scale.side), *self.geography.logged]:
            lines.append(_wrapped(f"Compared by their logarithms: {', '.join(logged)}"))
        if ungauged := int((self.gauge < 0).sum()):
            lines.append(f"{count(ungauged, 'place')} with no record to pool")
        spans = table[["location", "sigma", "xi", "extremal_index"]].quantile([0, 0.5, 1]).T
        lines += ["", spans.set_axis(["least", "median", "most"], axis=1).to_string(float_format="{:.3g}".format)]
        lines += ["", "Standard deviations between stations, and of one record's error:"]
        lines += [self.sharing.to_string(float_format="{:.3f}".format, na_rep="")]
        if "disagrees" in table:
            odd = [f"{name} ({what})" for name, what in table.loc[table["disagrees"], "disagrees_in"].items()]
            more = f" and {len(odd) - _MOST_NAMED} more" if len(odd) > _MOST_NAMED else ""
            lines += ["", _wrapped(f"Disagree with their neighbours: {', '.join(odd[:_MOST_NAMED]) or 'none'}{more}")]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(_wrapped(f"Warning: {message}") for message in self.warnings)])


def load_network(path: str | os.PathLike[str]) -> Network:
    """Read a saved network.

    Args:
        path: A file that `Network.save` or `jtrawl network --save` wrote.

    Returns:
        The `Network`.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, (7305, 3))
        >>> rain = pd.DataFrame(rain[1:] + 0.4 * rain[:-1], columns=["a", "b", "c"])
        >>> places = pd.DataFrame({"lat": [52, 53, 54], "lon": [-8, -6, -7]}, ["a", "b", "c"])
        >>> jt.fit_network(rain.set_axis(pd.date_range("2001", periods=7304)), places).save("network.npz")
        >>> jt.load_network("network.npz").stations.index.tolist()
        ['a', 'b', 'c']
    """
    return Network(**storage.read(path))
