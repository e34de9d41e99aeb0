"""How `jtrawl fit` and `jtrawl report` treat a file with one value a year."""

import dataclasses
import re
from typing import TYPE_CHECKING, Annotated, Any

from jtrawl.cli.options import assignments, numbers, option
from jtrawl.errors import JtrawlError
from jtrawl.notices import collected

if TYPE_CHECKING:
    from jtrawl.maxima.result import MaximaFit

_TAKEN = ("data", "tail", "formulas", "covariates", "fixed", "prior", "year_start")
_UNSET = {"threshold": None, "quantile": None, "latent": "exponential", "estimator": "pairwise"}


def _option(text: str, metavar: str) -> Any:
    return option(f"{text}; repeat for more.", metavar=metavar, panel="A file of yearly peaks")


def _number(flag: str, text: str) -> float:
    found = numbers(flag, text) or []
    if len(found) != 1:
        raise JtrawlError(f"{flag} takes one number after the = sign, not {text!r}.")
    return found[0]


@dataclasses.dataclass(frozen=True)
class Floods:
    """What is known of the years before the gauge."""

    historical: Annotated[list[str] | None, _option("A flood before the gauge, as in 1897=25000", "YEAR=VALUE")] = None
    perception: Annotated[
        list[str] | None, _option("The level above which floods were noted, as in 1850-1929=18500", "YEARS=LEVEL")
    ] = None

    def keywords(self) -> dict[str, Any]:
        floods, periods = {}, {}
        for year, value in assignments("--historical", self.historical).items():
            if not year.isdecimal():
                raise JtrawlError(f"--historical takes a year and a value, as in 1897=25000, not {year!r}.")
            floods[int(year)] = _number("--historical", value)
        for years, level in assignments("--perception", self.perception).items():
            if not (match := re.fullmatch(r"(\d+)-(\d+)", years)):
                raise JtrawlError(f"--perception takes a period and a level, as in 1850-1929=18500, not {years!r}.")
            periods[int(match[1]), int(match[2])] = _number("--perception", level)
        return {"historical": floods or None, "perception": periods or None}


def fit_if_yearly(arguments: dict[str, Any], floods: Floods, risk: dict[str, Any]) -> "MaximaFit | None":
    """A GEV, if the series has one value a year and no threshold was given. `per_year` then leaves `risk`."""
    import jtrawl as jt
    from jtrawl.maxima.peaks import is_yearly

    has_threshold = arguments["threshold"] is not None or arguments["quantile"] is not None
    if has_threshold or not (risk["per_year"] == 1 or is_yearly(arguments["data"].dropna().index)):
        if floods != Floods():
            raise JtrawlError("--historical and --perception need a file with one value a year, and no threshold.")
        return None
    for name, value in arguments.items():
        if name not in _TAKEN and not (name in _UNSET and value == _UNSET[name]):
            raise JtrawlError(
                f"The file has one value a year, so it gets a GEV, on which --{name.replace('_', '-')} has no effect. "
                "Leave it out, or give --threshold or --quantile."
            )
    if risk["per_year"] == 1:
        risk["per_year"] = None
    taken = {name: arguments[name] for name in _TAKEN if name in arguments}
    with collected():
        return jt.fit_maxima(**taken, **floods.keywords())
