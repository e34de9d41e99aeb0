"""`jtrawl report`."""

import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from jtrawl.cli import options
from jtrawl.cli.commands.fit import print_table
from jtrawl.cli.groups import with_groups
from jtrawl.cli.modelling import Modelling, fit_quietly, scenario
from jtrawl.cli.options import option
from jtrawl.cli.output import protect_inputs
from jtrawl.cli.reading import Reading, labelled
from jtrawl.cli.yearly import Floods, fit_if_yearly
from jtrawl.errors import JtrawlError
from jtrawl.notices import collected
from jtrawl.numerics.progress import Progress

if TYPE_CHECKING:
    from jtrawl.fitting.results.result import Fit


_COMPARED = "exponential,gaver-lewis,warren"


def _alternatives(fit: "Fit", latents: list[str]) -> list["Fit"]:
    """The same fit with other latent processes, and without its formulas where the exceedances then stay the same."""
    from jtrawl.fitting.fit import estimate_one, fit_of
    from jtrawl.fitting.pairing import pair_up

    sample, settings, alternatives = fit.sample, fit.settings, []
    shared = {*fit.parameter_map.labels[: fit.family.latent_start], *(block.name for block in fit.family.model_blocks)}
    kept = {name: {k: v for k, v in getattr(settings, name).items() if k in shared} for name in ("fixed", "prior")}
    variants: list[tuple[Any, dict[str, Any]]] = [
        (sample, kept | {"latent": name}) for name in latents if name != settings.latent
    ]
    if sample.rows is not None and not (fit.n_dropped or sample.threshold.varies):
        constant = {"formulas": {}, "fixed": {}, "prior": {k: v for k, v in settings.prior.items() if "." not in k}}
        variants.append((dataclasses.replace(sample, design=None), constant))
    for exceedances, changes in variants:
        try:
            pairing = pair_up(exceedances, dataclasses.replace(settings, **changes))
            alternatives.append(fit_of(pairing, estimate_one(pairing)))
        except JtrawlError as error:
            print(f"Warning: left out of the comparison: {error}", file=sys.stderr)
    return alternatives


@with_groups
def report(
    file: options.File,
    threshold: options.Threshold = None,
    quantile: options.Quantile = None,
    out: Annotated[Path, option("The page to write.", metavar="FILE")] = Path("report.html"),
    compare: Annotated[
        str | None,
        option(f"Other latent processes to rank, or none. With a threshold, by default {_COMPARED}.", metavar="LIST"),
    ] = None,
    return_periods: Annotated[str, option("In years.", metavar="YEARS")] = "2,5,10,20,50,100",
    auto: options.Auto = False,
    units: options.Units = None,
    *,
    risk: options.Risk,
    modelling: Modelling,
    floods: Floods,
    reading: Reading,
) -> None:
    """Write one HTML page with return levels, durations, a verdict on each, and the method.

    Example: jtrawl report rain.csv --units mm --out rain.html
    """
    import jtrawl as jt
    from jtrawl.atomic import check_target
    from jtrawl.scenarios.scenario import changes_by_year

    protect_inputs(out, file, modelling.covariates)
    check_target(out)
    periods, keywords = options.numbers("--return-periods", return_periods) or [], risk.keywords()
    with Progress("Report"):
        arguments = modelling.arguments(reading, file, threshold, quantile)
        arguments["data"] = labelled(arguments["data"], file, units)
        keywords |= scenario(arguments, risk.year)
        yearly = fit_if_yearly(arguments, floods, keywords)
        fit: Any = yearly or fit_quietly(arguments, auto, keywords["per_year"])
        compared = compare or ("none" if yearly or fit.choices else _COMPARED)
        if yearly and compared != "none":
            raise JtrawlError("A file with one value a year gets a GEV, which has no latent process to --compare.")
        alternatives = [] if compared == "none" else _alternatives(fit, options.names(compared))
        lines = jt.report(fit, out, alternatives=alternatives, periods=periods, **keywords).splitlines()
    notes = [line for line in lines if line.startswith("Warning: ")]
    print(*(line for line in lines if line not in notes), sep="\n", flush=True)
    with collected(), contextlib.suppress(JtrawlError):  # the page has said what is doubtful or missing
        levels = jt.return_level(fit, periods, **keywords)
        is_for_any_year = not (yearly or changes_by_year(fit))
        print_table("return_levels", levels.drop(columns="year", errors="ignore") if is_for_any_year else levels)
    print(*notes, f"Wrote {out}.", sep="\n", file=sys.stderr)
