"""Bias and error of the estimates against `max_lag`, by simulation."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import whole_number
from jtrawl.errors import JtrawlError
from jtrawl.likelihood.family import model_named
from jtrawl.plot import style
from jtrawl.studies.context import Context, blank_figure
from jtrawl.sweeps.sweep import sweep
from jtrawl.uncertainty.bootstrap import simulate_model


@dataclasses.dataclass(frozen=True)
class Truth:
    name: str
    n: int
    params: dict[str, float]
    model: str = "transformed"
    latent: str = "exponential"


@dataclasses.dataclass(frozen=True)
class MaxLagStudy:
    designs: list[Truth]
    max_lags: list[int]
    replicates: int = 500
    seed: int = 0

    def run(self, context: Context) -> None:
        if not self.designs or not self.max_lags:
            raise JtrawlError("designs and max_lags must each list at least one.")
        table = pd.DataFrame([row for design in self.designs for row in self._rows(design)])
        context.table("max_lag", table)
        figure = blank_figure(10, 3.6 * len(self.designs))
        for (name, rows), pair in zip(
            table.groupby("design", sort=False), figure.subplots(len(self.designs), 2, squeeze=False), strict=False
        ):
            bias, error = map(style.axes, pair)
            for (parameter, own), colour in zip(rows.groupby("parameter", sort=False), style.SERIES, strict=False):
                look: dict[str, Any] = {
                    "color": colour,
                    "marker": "o",
                    "markersize": 3,
                    "label": style.label_of(parameter),
                }
                bias.plot(own["max_lag"], own["bias"] / own["sd"], **look)
                error.plot(own["max_lag"], own["rmse"] / own["rmse"].min(), **look)
            bias.axhline(0, color=style.QUIET, linewidth=0.8)
            bias.set(xlabel="max_lag", ylabel="Bias / standard deviation", title=style.literal(name))
            error.set(xlabel="max_lag", ylabel="RMSE / its least value", title=style.literal(name))
            style.legend(error)
        context.figure("max_lag", figure)

    def _rows(self, design: Truth) -> list[dict[str, Any]]:
        """Every `max_lag` sees the same series, so the differences between them are precise."""
        model, n = model_named(design.model, design.latent, design.params), whole_number("n", design.n, 100)
        paths = {
            k: simulate_model(model, n, self.seed, k) for k in range(whole_number("replicates", self.replicates, 2))
        }
        rows = []
        for max_lag in self.max_lags:
            fits = sweep(
                paths, thresholds=[0], model=design.model, latent=design.latent, max_lag=max_lag, progress=False
            )
            regular = fits[fits["status"] == "ok"]
            for parameter, truth in design.params.items():
                errors = regular[parameter] - truth
                rows.append(
                    {
                        "design": design.name,
                        "max_lag": max_lag,
                        "parameter": parameter,
                        "truth": truth,
                        "ok": len(regular),
                    }
                    | {"bias": errors.mean(), "sd": errors.std(), "rmse": np.sqrt((errors**2).mean())}
                    | {"mean_stderr": regular[f"{parameter}_se"].mean()}
                )
        return rows
