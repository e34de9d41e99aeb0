"""The autocorrelation of the excesses under original models that share a trawl and an exceedance probability."""

import dataclasses
import itertools

import jax
import numpy as np
import pandas as pd

from jtrawl.arguments import probability
from jtrawl.errors import JtrawlError
from jtrawl.latent.families import ExponentialTrawl
from jtrawl.limits import check_max_lag
from jtrawl.models.variants import OriginalModel
from jtrawl.plot import style
from jtrawl.studies.context import Context, blank_figure


@dataclasses.dataclass(frozen=True)
class Gamma:
    alpha: float
    beta: float


@dataclasses.dataclass(frozen=True)
class AutocorrelationStudy:
    margins: list[Gamma]
    rho: float
    exceedance_probability: float
    max_lag: int = 20
    seed: int = 0

    def run(self, context: Context) -> None:
        rarity = probability("exceedance_probability", self.exceedance_probability)
        if not self.margins or min(margin.alpha for margin in self.margins) <= 2:
            raise JtrawlError(
                "margins must list at least one, each with alpha above 2: below, the variance is infinite."
            )
        table = pd.DataFrame(index=pd.Index(np.arange(1, 4 * check_max_lag(self.max_lag) + 1) / 4, name="lag"))
        figure = blank_figure(6, 4)
        ax = style.axes(figure.subplots())
        for margin, colour in zip(self.margins, itertools.cycle(style.SERIES)):
            kappa = margin.beta * (rarity ** (-1 / margin.alpha) - 1)
            model = OriginalModel(margin.alpha, margin.beta, kappa, ExponentialTrawl(self.rho))
            name = f"alpha={margin.alpha:g} beta={margin.beta:g}"
            with jax.enable_x64(True):
                table[name] = np.asarray(model.autocorrelation(table.index.to_numpy()))
            ax.plot(table[name], color=colour, label=f"α = {margin.alpha:g}, β = {margin.beta:g}")
        title = f"ρ = {self.rho:g}, {100 * rarity:g}% exceedances"
        ax.set(xlabel="Lag", ylabel="Autocorrelation of the excesses", title=title, ylim=(0, None))
        style.legend(ax)
        context.table("autocorrelation", table)
        context.figure("autocorrelation", figure)
