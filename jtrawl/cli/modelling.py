"""The options that describe a model, for every command that fits one."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from jtrawl.cli.cache import use_cache
from jtrawl.cli.options import LATENTS, assignments, check_one_of, option, parameter_values
from jtrawl.cli.reading import Reading
from jtrawl.errors import JtrawlError, JtrawlWarning

if TYPE_CHECKING:
    import pandas as pd

    from jtrawl.fitting.result import Fit


def _option(text: str, metavar: str) -> Any:
    return option(text, metavar=metavar, panel="Model")


@dataclasses.dataclass(frozen=True)
class Modelling:
    model: Annotated[str, _option("transformed or original.", "NAME")] = "transformed"
    latent: Annotated[str, _option(f"{LATENTS}.", "NAME")] = "exponential"
    max_lag: Annotated[int, _option("Values at most this many steps apart form a pair.", "STEPS")] = 4
    tail: Annotated[str, _option("upper, or lower for minima.", "SIDE")] = "upper"
    formula: Annotated[
        list[str] | None,
        _option("For xi, sigma, kappa or threshold, as in 'kappa=season(1) + trend'; repeat for more.", "NAME=TERMS"),
    ] = None
    covariates: Annotated[Path | None, _option("The file with the formulas' covariates, if not FILE.", "FILE")] = None
    fix: Annotated[list[str] | None, _option("Hold a parameter, as in xi=0; repeat for more.", "NAME=VALUE")] = None
    bandwidth: Annotated[int | None, _option("The longest lag in the sandwich; by default from the data.", "STEPS")] = (
        None
    )
    estimator: Annotated[str, _option("pairwise, two-stage or autocovariance.", "NAME")] = "pairwise"

    def keywords(self, reading: Reading, file: str) -> dict[str, Any]:
        """The arguments that `fit` and `sweep` share."""
        formulas = assignments("--formula", self.formula)
        plain = {name: getattr(self, name) for name in ("model", "latent", "max_lag", "tail", "bandwidth", "estimator")}
        covariates = read_covariates(reading, file, self.covariates, formulas)
        return plain | {"formulas": formulas, "fixed": parameter_values("--fix", self.fix), "covariates": covariates}

    def arguments(self, reading: Reading, file: str, threshold: float | None, quantile: float | None) -> dict[str, Any]:
        """All the arguments of `fit`."""
        check_one_of(threshold=threshold, quantile=quantile)
        return {"data": reading.series(file), "threshold": threshold, "quantile": quantile} | self.keywords(
            reading, file
        )


def fit_quietly(arguments: dict[str, Any]) -> "Fit":
    """A fit whose warnings are left for the caller to show."""
    from jtrawl.fitting.fit import fit

    use_cache()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JtrawlWarning)
        return fit(**arguments)


def read_covariates(
    reading: Reading, file: str | Path, other: Path | None, formulas: dict[str, str]
) -> "pd.DataFrame | None":
    """The columns that the formulas name, from their own file or from that of the series."""
    needed = []
    if formulas:
        from jtrawl.covariates.design import needed_covariates

        needed = needed_covariates(formulas)
    if not needed:
        if other is not None:
            raise JtrawlError("A file of covariates was given, but no formula names one. Add one, as in sigma=NAME.")
        return None
    if other is not None:
        return Reading(missing=reading.missing, dayfirst=reading.dayfirst).stations(other, needed)
    if str(file) == "-" or reading.aggregate is not None:
        raise JtrawlError("With standard input or --aggregate, the covariates need a file of their own: --covariates.")
    return reading.stations(file, needed)
