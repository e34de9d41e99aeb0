"""One self-contained HTML page about a network."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jtrawl import __version__
from jtrawl.arguments import number_list
from jtrawl.atomic import check_target
from jtrawl.networks.network import Network
from jtrawl.notices import collected, count
from jtrawl.plot import networks, page
from jtrawl.plot.maps import level_map
from jtrawl.sweeps.levels import SUFFIXES, level_column

_SHARING = (
    "How much stations differ in each part of the tail, as standard deviations: smoothly in space, with each "
    "attribute, and on their own. The last column is the error of one typical record. The smaller the others are "
    "beside it, the more the stations share. The scale and the clustering are logarithms."
)


def _level_maps(table: pd.DataFrame, period: float) -> Figure:
    figure = Figure((11, 5.5), layout="constrained")
    for ax, show in zip(figure.subplots(1, 2), ("level", "width"), strict=True):
        level_map(table.reset_index(), period, ax, coordinates=table, show=show)
    return figure


def _shape_maps(table: pd.DataFrame) -> Figure:
    figure = Figure((11, 5.5), layout="constrained")
    labels = {"xi_alone": "Shape ξ of each record alone", "xi": "Pooled shape ξ"}
    shown = [name for name in labels if name in table]
    for ax, name in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        networks.stations(table.reset_index(), table, ax, parameter=name, label=labels[name])
    dots = [ax.collections[0] for ax in figure.axes[: len(shown)]]
    for each in dots[1:]:  # on one scale, to show how much of the scatter was noise
        each.set(cmap=dots[0].get_cmap(), norm=dots[0].norm)
    return figure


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
    kind = "Predictive levels" if options.get("predictive") else "Levels"
    meaning = (
        "passed once in T years on average" if options.get("recurrence") else "that a year passes with probability 1/T"
    )
    units = f", in {network.units}" if network.units else ""
    parts = [
        page.paragraph(network.summary().partition("\n")[0] + "."),
        *(page.paragraph(message, "warning") for message in (*network.warnings, *later)),
        "<h2>Maps</h2>",
        page.image(_level_maps(table, max(wanted)), "Maps of the return level and its uncertainty"),
        page.image(_shape_maps(table), "Maps of the shape"),
        "<h2>What the stations share</h2>",
        page.paragraph(_SHARING),
        page.table(network.sharing, "{:.3f}"),
        *(["<h2>Stations that disagree</h2>", _disagreements(table)] if "disagrees" in table else []),
        "<h2>Return levels</h2>",
        page.paragraph(f"{kind} {meaning}{units}, with {table.attrs['level']:.0%} intervals."),
        page.table(_levels(table, wanted)),
    ]
    page.write_page(
        path,
        f"Extremes of a network of {count(len(table), 'place')}",
        "\n".join(parts),
        f"Made by jtrawl {__version__}.",
    )
    return repr(network)
