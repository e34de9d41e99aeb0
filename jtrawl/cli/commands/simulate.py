"""`jtrawl simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jtrawl.cli import options
from jtrawl.cli.options import option
from jtrawl.cli.output import check_output, write_output
from jtrawl.cli.reading import Reading
from jtrawl.errors import JtrawlError

if TYPE_CHECKING:
    import pandas as pd

_MOST_STEPS = 100_000_000


def _from_parameters(model: str, latent: str, values: dict[str, Any], n: int, seed: int) -> "pd.Series":
    import pandas as pd

    from jtrawl.likelihood.family import model_named
    from jtrawl.uncertainty.bootstrap import simulate_model

    return pd.Series(simulate_model(model_named(model, latent, values), n, seed), name="excess").rename_axis("step")


def simulate(
    saved: Annotated[Path | None, typer.Argument(help="A fit from jtrawl fit --save.", metavar="[FIT]")] = None,
    n: Annotated[
        int | None, option("The number of steps; by default the fit's own times.", "--n", "-n", metavar="STEPS")
    ] = None,
    param: Annotated[
        list[str] | None, option("Instead of FIT, a parameter such as rho=0.2; repeat for each.", metavar="NAME=VALUE")
    ] = None,
    model: Annotated[
        str | None, option("With --param: transformed (the default), original, general or gaussian.", metavar="NAME")
    ] = None,
    latent: Annotated[str | None, option(f"With --param: {options.LATENTS}.", metavar="NAME")] = None,
    covariates: Annotated[Path | None, option("Covariates for times beyond the fit's data.", metavar="FILE")] = None,
    seed: options.Seed = 0,
    out: options.Out = None,
) -> None:
    """Simulate excesses from a saved fit or from given parameters.

    Example: jtrawl simulate -n 10000 --param xi=-0.11 --param sigma=20.7 --param kappa=32.7 --param rho=0.17
    """
    import jtrawl as jt

    if n is not None and not 1 <= n <= _MOST_STEPS:
        raise JtrawlError(f"--n must be from 1 to {_MOST_STEPS:,}, not {n}.")
    check_output(out, saved, covariates)
    if saved is None:
        if n is None or not param or covariates:
            raise JtrawlError("Give a saved fit, or else --n and a --param for each parameter. --help has an example.")
        values = options.parameter_values("--param", param)
        excesses = _from_parameters(model or "transformed", latent or "exponential", values, n, seed)
    elif param or model or latent:
        raise JtrawlError("A saved fit has its own model. Leave out --param, --model and --latent.")
    else:
        from jtrawl.cli.modelling import read_covariates

        fit = jt.load(saved)
        scenario = covariates and read_covariates(Reading(), saved, covariates, fit.settings.formulas)
        excesses = jt.simulate(fit, n, scenario, seed=seed).rename_axis("date" if fit.sample.record.clock else "step")
    write_output(excesses.reset_index(), out)
