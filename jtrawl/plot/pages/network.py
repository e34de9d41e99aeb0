"""The page for a network."""

import functools
import math
import os
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jtrawl.arguments import number_list
from jtrawl.atomic import check_target
from jtrawl.networks.network import Network
from jtrawl.notices import collected, count
from jtrawl.plot import networks
from jtrawl.plot.maps import level_map
from jtrawl.plot.pages import method, page
from jtrawl.plot.pages.levels import meaning
from jtrawl.sweeps.levels import SUFFIXES, level_column

_MAP = (5.2, 4.8)
_SHARING = (
    "How much stations differ in each part of the tail, as standard deviations: smoothly in space, with each "
    "attribute, and on their own. The last column is the error of one typical record. The smaller the others are "
    "beside it, the more the stations share. The scale and the clustering are logarithms."
)


def _level_maps(table: pd.DataFrame, period: float) -> str:
    draw = functools.partial(level_map, table.reset_index(), period, coordinates=table)
    return page.pair(
        *(page.drawing(functools.partial(draw, show=show), _MAP, margins=False) for show in ("level", "width"))
    )


def _shape_maps(table: pd.DataFrame) -> str:
    labels = {"xi_alone": "Shape ξ of each record alone", "xi": "Pooled shape ξ"}
    figures = {name: Figure(_MAP, layout="constrained") for name in labels if name in table}
    for name, figure in figures.items():
        networks.stations(table.reset_index(), table, figure.subplots(), parameter=name, label=labels[name])
    first, *others = (figure.axes[0].collections[0] for figure in figures.values())
    for dots in others:  # on one scale, to show how much of the scatter was noise
        dots.set(cmap=first.get_cmap(), norm=first.norm)
    return page.pair(*(page.image(figure, labels[name]) for name, figure in figures.items()))


def _verdict(table: pd.DataFrame, notes: list[str]) -> page.Verdict:
    odd = int(table["disagrees"].sum()) if "disagrees" in table else 0
    doubts = [f"Check the {count(odd, 'station')} below that the neighbours do not bear out."] * bool(odd)
    doubts += ["Read the warnings before you use the levels."] * bool(notes)
    text = " ".join(doubts) or "The stations gave no cause for a warning."
    return page.Verdict("Return levels", "caution" if doubts else "sound", text)


def _method(network: Network) -> str:
    return (
        f"The values {'above' if network.sign > 0 else 'below'} the {network.quantile:.4g} quantile of each of "
        f"{count(len(network.geography.gauges), 'gauge')} were given a generalised Pareto tail with {method.SOFTWARE}. "
        "Its parameters were pooled over the network, as far as the stations resemble each other. The return levels "
        f"are {network._sources()}."
    )


def _disagreements(table: pd.DataFrame) -> str:
    odd = table.loc[table["disagrees"], ["disagrees_in", "location_z", "scale_z", "shape_z"]]
    if odd.empty:
        return page.paragraph("No station differs from its neighbours by more than chance explains.")
    text = (
        "These stations differ from what the others predict, by the standard deviations below, at a "
        "false discovery rate of 1%. In those respects they keep their own estimates and do not move their "
        "neighbours'. Check them for errors, a move of the gauge or an unusual site."
    )
    return page.paragraph(text) + page.table(odd.set_axis(["in", "location", "scale", "shape"], axis=1), "{:.1f}")


def _levels(table: pd.DataFrame, periods: list[float]) -> pd.DataFrame:
    def cells(period: float) -> list[str]:
        rows = table[[level_column(period) + suffix for suffix in SUFFIXES]].to_numpy()
        decimals = max(1 - math.floor(math.log10(np.min(rows[:, 2] - rows[:, 1]))), 0)  # two digits of any interval
        return [
            f"{level:,.{decimals}f} ({lower:,.{decimals}f} to {upper:,.{decimals}f})" for level, lower, upper in rows
        ]

    return pd.DataFrame({f"{period:g} years": cells(period) for period in periods}, table.index)


def network_report(
    network: Network, path: str | os.PathLike[str], *, periods: Any = (2, 10, 100), **options: Any
) -> str:
    """Write the maps, warnings and levels of a network, and return its summary. The options are `return_level`'s."""
    check_target(path)
    wanted = list(dict.fromkeys(number_list("periods", periods)))
    with collected() as later:
        table = network.table(wanted, **options)
    notes, units = page.all_warnings(network.warnings, later), f" {network.units}" * bool(network.units)
    longest = table[level_column(max(wanted))]
    least, most = map(page.digits_for(longest, 3).format, (longest.min(), longest.max()))
    page.write_page(
        path,
        f"Extremes of a network of {count(len(table), 'place')}",
        page.paragraph(f"The {max(wanted):g}-year level ranges from {least} to {most}{units}.", "lead"),
        _level_maps(table, max(wanted)),
        page.verdicts([_verdict(table, notes)], notes),
        page.section(
            "Return levels",
            page.paragraph(f"Levels{units and ' in' + units}, with {table.attrs['level']:.0%} intervals."),
            page.table(_levels(table, wanted)),
            page.paragraph(meaning(table, network.sign), "aside"),
        ),
        page.section("Stations that disagree", _disagreements(table) if "disagrees" in table else ""),
        page.section("Method", page.quotation(_method(network))),
        page.section(
            "What the stations share",
            page.paragraph(_SHARING),
            page.table(network.sharing, "{:.3f}"),
            _shape_maps(table),
        ),
        method.to_repeat(None, {"periods": wanted} | options, ["fit = jt.load_network('network.npz')"]),
    )
    return repr(network)
