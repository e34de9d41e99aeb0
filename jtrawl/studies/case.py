"""One series under several latent processes, as in the paper's two applications."""

import dataclasses
import itertools
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jtrawl.arguments import whole_number
from jtrawl.checks.bands import runs_indices
from jtrawl.errors import JtrawlError
from jtrawl.files.write import safe_filename
from jtrawl.fitting.fit import fit
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import exceedances
from jtrawl.fitting.sample.threshold import Threshold
from jtrawl.fitting.settings import Settings
from jtrawl.plot import fits as figures
from jtrawl.plot import style
from jtrawl.plot.panel import diagnostics
from jtrawl.series.record import Record
from jtrawl.storms.empirical import require_regular
from jtrawl.studies.context import Context, Data, blank_figure, option_names
from jtrawl.uncertainty.bootstrap import simulate_model
from jtrawl.uncertainty.comparison import compare


@dataclasses.dataclass(frozen=True)
class CaseStudy:
    data: Data
    threshold: float | None = None
    quantile: float | None = None
    latents: list[str] = dataclasses.field(default_factory=lambda: ["exponential"])
    formulas: dict[str, str] = dataclasses.field(default_factory=dict)
    published: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    run_length: int = 3
    simulation_steps: int = 1_000_000
    seed: int = 0
    options: dict[str, Any] = dataclasses.field(default_factory=dict)

    SHARED: ClassVar = option_names(Settings, without=("latent", "optimizer", "replicates"))

    def __post_init__(self) -> None:
        Settings(**self.options)

    def run(self, context: Context) -> None:
        whole_number("simulation_steps", self.simulation_steps, 1000)
        if not self.latents or self.published.keys() - set(self.latents):
            raise JtrawlError("latents must name at least one latent process, and every one that is under published.")
        series, covariates = context.files.series(self.data), context.files.covariates(self.data, self.formulas)
        options: dict[str, Any] = self.options | {
            "quantile": self.quantile,
            "formulas": self.formulas,
            "covariates": covariates,
        }
        fits = {latent: fit(series, self.threshold, latent=latent, **options) for latent in self.latents}
        first = fits[self.latents[0]]
        context.table("estimates", self._estimates(fits))
        context.table("comparison", compare(fits))
        for latent, each in fits.items():
            each.save(context.output(f"fit-{safe_filename(latent)}.json"))
        figure = blank_figure(9, 3)
        figures.exceedances(first, figure.subplots())
        context.figure("exceedances", figure)
        if self.formulas:
            context.figure("diagnostics", diagnostics(first, blank_figure(1, 1), seed=self.seed))
        else:
            self._extremal_index(context, fits)

    def _estimates(self, fits: dict[str, Fit]) -> pd.DataFrame:
        rows = []
        for latent, each in fits.items():
            published = self.published.get(latent, {})
            if unknown := published.keys() - each.params.keys():
                raise JtrawlError(
                    f"Unknown key published.{latent}.{min(unknown)}. Choose from {', '.join(each.params)}."
                )
            for name, value in each.params.items():
                rows.append(
                    (latent, name, value, each.stderr[name], published.get(name, np.nan), each.clic, each.status)
                )
        return pd.DataFrame(rows, columns=["latent", "parameter", "estimate", "stderr", "published", "clic", "status"])

    def _extremal_index(self, context: Context, fits: dict[str, Fit]) -> None:
        sample = fits[self.latents[0]].sample
        require_regular(sample)
        excesses = np.linspace(0, np.sort(sample.sizes)[-10], 21)
        index = pd.Index(sample.threshold.level + sample.sign * excesses, name="threshold")
        table = pd.DataFrame({"empirical": runs_indices(sample, excesses, self.run_length)}, index)
        figure = blank_figure(7, 4.5)
        ax = style.axes(figure.subplots())
        style.points(ax, index, table["empirical"], "Data")
        for k, ((latent, each), colour) in enumerate(zip(fits.items(), itertools.cycle(style.SERIES))):
            path = simulate_model(each.model, self.simulation_steps, self.seed, k)
            simulated = exceedances(Record(path), 1, Threshold(0.0), None, np.ones(len(path), dtype=bool))
            with jax.enable_x64(True):
                table[f"{latent} exact"] = np.asarray(each.model.extremal_index(excesses, self.run_length))
            table[f"{latent} simulated"] = runs_indices(simulated, excesses, self.run_length)
            ax.plot(table[f"{latent} exact"], color=colour, label=latent)
            ax.plot(table[f"{latent} simulated"], "x", color=colour, markersize=4)
        title = f"Exact (lines) and from {self.simulation_steps:,} simulated steps (crosses)"
        ax.set(xlabel="Threshold", ylabel=f"Extremal index (run of {self.run_length})", title=title)
        style.legend(ax)
        context.table("extremal_index", table)
        context.figure("extremal_index", figure)
