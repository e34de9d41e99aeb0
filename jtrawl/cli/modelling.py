"""The options that describe a model, for every command that fits one."""

import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from jtrawl.cli.options import LATENTS, assignments, names, option, parameter_values
from jtrawl.cli.reading import Reading
from jtrawl.errors import JtrawlError
from jtrawl.notices import collected

if TYPE_CHECKING:
    import pandas as pd

    from jtrawl.fitting.results.result import Fit


def _option(text: str, metavar: str) -> Any:
    return option(text, metavar=metavar, panel="Model")


def _number_or_word(text: str | None) -> Any:
    """The library checks what comes out, and knows which words it allows."""
    for kind in (int, float):
        with contextlib.suppress(TypeError, ValueError):
            return kind(text)  # type: ignore[arg-type]
    return text


def _unless_none(given: list[str] | None) -> list[str] | None:
    return None if given == ["none"] else given


@dataclasses.dataclass(frozen=True)
class Modelling:
    """An option that is left out has the default of `fit` or, without a threshold, is chosen by `autofit`."""

    model: Annotated[str | None, _option("transformed (the default), original, general or gaussian.", "NAME")] = None
    latent: Annotated[str | None, _option(f"{LATENTS}. By default the first.", "NAME")] = None
    max_lag: Annotated[
        str | None, _option("Values at most this many steps apart form a pair: 4 by default, or auto.", "STEPS")
    ] = None
    lags: Annotated[str | None, _option("Or the lags themselves, as in 1,2,4,8.", "LIST")] = None
    resolution: Annotated[str | None, _option("The step to which values are rounded, auto, or none.", "STEP")] = None
    cap: Annotated[str | None, _option("The instrument's limit, or auto: values at it are censored.", "VALUE")] = None
    absent: Annotated[str | None, _option("below: scattered absent steps are no exceedances.", "WORD")] = None
    tail: Annotated[str, _option("upper, or lower for minima.", "SIDE")] = "upper"
    formula: Annotated[
        list[str] | None,
        _option(
            "For xi, sigma or kappa, as in 'kappa=season(1)'; threshold=trend shifts the tail, and factor=trend scales "
            "it; repeat for more; or none.",
            "NAME=TERMS",
        ),
    ] = None
    covariates: Annotated[Path | None, _option("The file with the formulas' covariates, if not FILE.", "FILE")] = None
    fix: Annotated[list[str] | None, _option("Hold a parameter, as in xi=0; repeat for more.", "NAME=VALUE")] = None
    prior: Annotated[
        list[str] | None, _option("A centre and a spread, as in xi=0,0.15; repeat for more; or none.", "NAME=VALUES")
    ] = None
    bandwidth: Annotated[int | None, _option("The longest lag in the sandwich; by default from the data.", "STEPS")] = (
        None
    )
    estimator: Annotated[str, _option("pairwise, two-stage or autocovariance.", "NAME")] = "pairwise"

    def keywords(self, reading: Reading, file: str) -> dict[str, Any]:
        """The arguments that `fit` and `sweep` share, without those that were left out."""
        formulas = assignments("--formula", _unless_none(self.formula))
        keywords = {name: getattr(self, name) for name in ("model", "latent", "tail", "bandwidth", "estimator")}
        keywords |= {name: _number_or_word(getattr(self, name)) for name in ("max_lag", "resolution", "cap")}
        keywords |= {
            "absent": self.absent,
            "year_start": reading.year_start,
            "lags": None if self.lags is None else [_number_or_word(lag) for lag in names(self.lags)],
            "formulas": formulas if self.formula else None,
            "fixed": parameter_values("--fix", self.fix),
            "prior": parameter_values("--prior", _unless_none(self.prior)) if self.prior else None,
            "covariates": read_covariates(reading, file, self.covariates, formulas),
        }
        return {
            name: None if isinstance(value, str) and value == "none" else value
            for name, value in keywords.items()
            if value is not None
        }

    def arguments(self, reading: Reading, file: str, threshold: float | None, quantile: float | None) -> dict[str, Any]:
        """All the arguments of `fit`."""
        if threshold is not None and quantile is not None:
            raise JtrawlError("Give --threshold or --quantile, not both; or neither, to have it chosen.")
        return {"data": reading.series(file), "threshold": threshold, "quantile": quantile} | self.keywords(
            reading, file
        )


def note_papers_defaults(flag: str) -> None:
    print(
        f"Note: with {flag}, nothing is chosen for you. Options that you leave out have the paper's defaults, which "
        f"many real series reject. Add --auto to keep {flag} and have the rest chosen.",
        file=sys.stderr,
    )


def fit_quietly(arguments: dict[str, Any], auto: bool = False, per_year: Any = None) -> "Fit":
    """A fit whose warnings are left for the caller to show. Without a threshold, it is `autofit`'s."""
    import jtrawl as jt

    with collected():
        if auto or (arguments["threshold"] is None and arguments["quantile"] is None):
            return jt.autofit(**arguments, per_year=None if isinstance(per_year, str) else per_year)
        result = jt.fit(**arguments)
    note_papers_defaults("--threshold" if arguments["quantile"] is None else "--quantile")
    return result


def scenario(arguments: dict[str, Any], year: int | None) -> dict[str, Any]:
    """For the risk functions. The file of covariates may go on beyond the data, to the year that is asked for."""
    return {} if year is None or "covariates" not in arguments else {"covariates": arguments["covariates"]}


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
