"""Studies of a station network: a threshold sweep, and trends with false-discovery control."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from jtrawl.arguments import probability
from jtrawl.errors import DataError, JtrawlError
from jtrawl.files.read import read_coordinates
from jtrawl.plot import networks
from jtrawl.studies.context import Context, Data, blank_figure
from jtrawl.sweeps.sweep import sweep


@dataclasses.dataclass(frozen=True)
class Coordinates:
    path: str
    station: str = "station"
    x: str = "lon"
    y: str = "lat"
    decimal: str | None = None

    def read(self, context: Context) -> pd.DataFrame:
        return read_coordinates(context.files.path(self.path), self.station, self.x, self.y, self.decimal)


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
    models: list[str] = dataclasses.field(default_factory=lambda: ["transformed"])
    latents: list[str] = dataclasses.field(default_factory=lambda: ["exponential"])
    max_lag: int = 4
    tail: str = "upper"
    formulas: dict[str, str] = dataclasses.field(default_factory=dict)
    coordinates: Coordinates | None = None
    seed: int = 0

    def run(self, context: Context) -> None:
        places = self.coordinates and self.coordinates.read(context)
        options = {name: getattr(self, name) for name in ("quantiles", "thresholds", "max_lag", "tail", "formulas")}
        options |= {
            "model": self.models,
            "latent": self.latents,
            "covariates": context.files.covariates(self.data, self.formulas),
        }
        table = _resumable_sweep(context, context.files.stations(self.data), "sweep", **options)
        shown = [name for name in ("xi", "sigma", "rho") if name in table]
        figure = blank_figure(4.5 * len(shown), 7)
        for (network, single), name in zip(figure.subplots(2, len(shown)).T, shown, strict=True):
            networks.stability(table, network, parameter=name)
            networks.stability(table, single, parameter=name, station=table["station"].iloc[0])
        context.figure("stability", figure)
        if self.coordinates is not None:
            by, levels = ("quantile", self.quantiles) if self.quantiles else ("threshold", self.thresholds or [])
            middle = levels[len(levels) // 2]
            chosen = table[table[by] == middle].drop_duplicates("station")
            figure = blank_figure(4.5 * len(shown), 5)
            for ax, name in zip(figure.subplots(1, len(shown)), shown, strict=True):
                networks.stations(chosen, places, ax, parameter=name, x=self.coordinates.x, y=self.coordinates.y)
            figure.suptitle(f"Estimates at the {by} {middle:g}")
            context.figure("stations", figure)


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
