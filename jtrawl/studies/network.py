"""Studies of a station network: a sweep, pooled return levels, and trends with false-discovery control."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from jtrawl.arguments import number_list, probability
from jtrawl.errors import DataError, JtrawlError
from jtrawl.files.read import read_coordinates, read_places
from jtrawl.fitting.settings import Settings
from jtrawl.networks.fit import NOT_FOR_NETWORKS, fit_network
from jtrawl.option_groups import picked
from jtrawl.plot import networks
from jtrawl.plot.maps import level_map
from jtrawl.plot.pages.network import network_report
from jtrawl.risk.periods import RiskOptions
from jtrawl.studies.context import Context, Data, blank_figure, option_names
from jtrawl.sweeps.levels import LevelOptions
from jtrawl.sweeps.sweep import NOT_FOR_SWEEPS, sweep


@dataclasses.dataclass(frozen=True)
class Coordinates:
    path: str
    station: str = "station"
    x: str = "lon"
    y: str = "lat"
    decimal: str | None = None

    def read(self, context: Context) -> pd.DataFrame:
        return read_coordinates(context.files.path(self.path), self.station, self.x, self.y, self.decimal)

    def read_all(self, context: Context) -> pd.DataFrame:
        """With every column of numbers, and with x and y called lon and lat if they can be degrees."""
        places = read_places(context.files.path(self.path), self.station, self.decimal)
        far = {self.x, self.y} <= set(places) and (places[[self.x, self.y]].abs() > [360, 90]).any(axis=None)
        projected = far and (self.x, self.y) != ("lon", "lat")
        return places.rename(columns={self.x: "x", self.y: "y"} if projected else {self.x: "lon", self.y: "lat"})


def _resumable_sweep(context: Context, stations: pd.DataFrame, name: str, **options: Any) -> pd.DataFrame:
    checkpoint = context.place(f"{name}.checkpoint")
    table = sweep(stations, checkpoint=checkpoint, progress=True, **options)
    context.table(name, table)
    checkpoint.unlink()
    return table  # type: ignore[no-any-return]


@dataclasses.dataclass(frozen=True)
class SweepStudy:
    data: Data
    quantiles: list[float] | None = None
    thresholds: list[float] | None = None
    auto: bool = False
    models: list[str] | None = None
    latents: list[str] | None = None
    coordinates: Coordinates | None = None
    seed: int = 0
    options: dict[str, Any] = dataclasses.field(default_factory=dict)

    SHARED: ClassVar = option_names(Settings, LevelOptions, without=("model", "latent", *NOT_FOR_SWEEPS))

    def __post_init__(self) -> None:
        for group in (Settings, LevelOptions):
            picked(group, self.options)

    def run(self, context: Context) -> None:
        places = None if self.coordinates is None else self.coordinates.read(context)
        own = {"quantiles": self.quantiles, "thresholds": self.thresholds, "model": self.models, "latent": self.latents}
        options: dict[str, Any] = self.options | {name: value for name, value in own.items() if value is not None}
        options["covariates"] = context.files.covariates(self.data, options.get("formulas", {}))
        table = _resumable_sweep(context, context.files.stations(self.data), "sweep", auto=self.auto, **options)
        shown = [name for name in ("xi", "sigma", "rho") if name in table]
        by, levels = ("quantile", self.quantiles) if self.quantiles else ("threshold", self.thresholds)
        if levels:
            figure = blank_figure(4.5 * len(shown), 7)
            for (network, single), name in zip(figure.subplots(2, len(shown)).T, shown, strict=True):
                networks.stability(table, network, parameter=name)
                networks.stability(table, single, parameter=name, station=table["station"].iloc[0])
            context.figure("stability", figure)
        if places is None:
            return
        title = "automatic thresholds"
        if levels:  # a rounded record's threshold has moved, so the rows are picked by their place
            middle, each = len(levels) // 2, len(table) // table["station"].nunique() // len(levels)
            table, title = table[table.groupby("station").cumcount() == middle * each], f"the {by} {levels[middle]:g}"
        table = table.drop_duplicates("station")
        figure = blank_figure(4.5 * len(shown), 5)
        for ax, name in zip(figure.subplots(1, len(shown)), shown, strict=True):
            networks.stations(table, places, ax, parameter=name, x=places.columns[0], y=places.columns[1])
        figure.suptitle(f"Estimates at {title}")
        context.figure("stations", figure)
        if "return_periods" in options:
            _level_maps(context, table, options["return_periods"], places)


def _level_maps(context: Context, source: Any, periods: Any, places: pd.DataFrame | None = None) -> None:
    wanted = number_list("return_periods", periods)[-3:]
    figure = blank_figure(4.5 * len(wanted), 5)
    for ax, period in zip(figure.subplots(1, len(wanted), squeeze=False)[0], wanted, strict=True):
        level_map(source, period, ax, coordinates=places)
    context.figure("levels", figure)


@dataclasses.dataclass(frozen=True)
class NetworkStudy:
    data: Data
    coordinates: Coordinates
    return_periods: list[float] = dataclasses.field(default_factory=lambda: [2, 10, 100])
    quantile: float | None = None
    attributes: list[str] | None = None
    per_year: Any = "observed"
    predictive: bool = False
    recurrence: bool = False
    seed: int = 0
    options: dict[str, Any] = dataclasses.field(default_factory=dict)

    SHARED: ClassVar = option_names(Settings, without=NOT_FOR_NETWORKS)

    def __post_init__(self) -> None:
        Settings(**self.options)
        RiskOptions(recurrence=self.recurrence).checked(self.return_periods)

    def run(self, context: Context) -> None:
        own = {name: getattr(self, name) for name in ("quantile", "attributes", "per_year")}
        places = self.coordinates.read_all(context)
        network = fit_network(context.files.stations(self.data), places, **own, **self.options)
        risk = {"predictive": self.predictive, "recurrence": self.recurrence}
        table = network.table(self.return_periods, **risk)
        context.table("levels", table)
        network.save(context.output("network.npz"))
        network_report(network, context.output("report.html"), periods=self.return_periods, **risk)
        _level_maps(context, table.reset_index(), self.return_periods, network.places)


def trend_tests(fits: pd.DataFrame, coefficient: str, sign: int, rate: float, method: str) -> pd.DataFrame:
    """Wald tests of a log-scale trend at each station, adjusted for false discoveries, with the change in percent."""
    estimate, error = sign * fits[coefficient], fits[f"{coefficient}_se"]
    p_value = pd.Series(2 * stats.norm.sf(np.abs(estimate / error)), fits.index)
    q_value, tested = p_value.copy(), p_value.notna()
    q_value[tested] = stats.false_discovery_control(p_value[tested], method=method)
    change = 100 * np.expm1(estimate).where(tested)
    return pd.DataFrame({"change": change, "p_value": p_value, "q_value": q_value, "discovery": q_value <= rate})


@dataclasses.dataclass(frozen=True)
class TrendStudy:
    data: Data
    coordinates: Coordinates
    quantile: float = 0.95
    harmonics: int = 1
    false_discovery_rate: float = 0.05
    control: str = "by"
    max_lag: int = 4
    seed: int = 0

    def run(self, context: Context) -> None:
        rate, places = probability("false_discovery_rate", self.false_discovery_rate), self.coordinates.read(context)
        if self.control not in ("by", "bh"):
            raise JtrawlError("control must be 'by' (Benjamini–Yekutieli) or 'bh' (Benjamini–Hochberg).")
        formula = "trend" + (f" + season({self.harmonics})" if self.harmonics else "")
        options = {
            "quantiles": [self.quantile],
            "max_lag": self.max_lag,
            "formulas": {"kappa": formula, "sigma": formula},
        }
        fits = _resumable_sweep(context, context.files.stations(self.data), "fits", **options)
        if "log_kappa.trend" not in fits:
            raise DataError(f"No station could be fitted. The first says: {fits['reason'].iloc[0]}")
        figure, trends = blank_figure(10, 5.5), [fits[["station", "status"]]]
        quantities = (
            ("rate", "log_kappa.trend", -1, "Odds of an exceedance"),
            ("scale", "log_sigma.trend", 1, "Scale σ"),
        )
        for ax, (name, coefficient, sign, title) in zip(figure.subplots(1, 2), quantities, strict=True):
            tests = trend_tests(fits, coefficient, sign, rate, self.control)
            trends.append(tests.add_prefix(f"{name}_"))
            shown = tests.rename(columns={"change": "% a decade"}).assign(station=fits["station"])
            networks.stations(
                shown,
                places,
                ax,
                parameter="% a decade",
                x=self.coordinates.x,
                y=self.coordinates.y,
                highlight="discovery",
            )
            ax.set_title(title)
        figure.suptitle(f"Trends above the {self.quantile:g} quantile, at a false discovery rate of {100 * rate:g}%")
        context.table("trends", pd.concat(trends, axis=1))
        context.figure("trends", figure)
