"""`jtrawl report`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from jtrawl.cli import options
from jtrawl.cli.groups import with_groups
from jtrawl.cli.modelling import Modelling, fit_quietly
from jtrawl.cli.options import option
from jtrawl.cli.output import protect_inputs
from jtrawl.cli.reading import Reading
from jtrawl.errors import JtrawlError

_DEFAULT_RARITY = 0.05


@with_groups
def report(
    file: options.File,
    threshold: options.Threshold = None,
    quantile: Annotated[
        float | None, option("Or a quantile; by default 0.95, or 0.05 for minima.", metavar="Q")
    ] = None,
    out: Annotated[Path, option("The page to write.", metavar="FILE")] = Path("report.html"),
    compare: Annotated[
        str, option("Other latent processes to rank, or none.", metavar="LIST")
    ] = "exponential,gaver-lewis,warren",
    return_periods: Annotated[str, option("In years.", metavar="YEARS")] = "2,5,10,20,50,100",
    per_year: options.PerYear = None,
    year: options.Year = None,
    method: options.Interval = "auto",
    seed: options.Seed = 0,
    *,
    modelling: Modelling,
    reading: Reading,
) -> None:
    """Write one HTML page with the fit, a comparison, return levels, figures and warnings.

    Example: jtrawl report rain.csv --threshold 20 --out rain.html
    """
    import jtrawl as jt
    from jtrawl.atomic import check_target

    protect_inputs(out, file, modelling.covariates)
    check_target(out)
    periods, steps = options.numbers("--return-periods", return_periods) or [], options.per_year(per_year)
    if threshold is None and quantile is None:
        quantile = _DEFAULT_RARITY if modelling.tail == "lower" else 1 - _DEFAULT_RARITY
        print(f"No threshold was given, so it is the {quantile:g} quantile.", file=sys.stderr)
    arguments = modelling.arguments(reading, file, threshold, quantile)
    fit = fit_quietly(arguments)
    for message in fit.warnings:
        print(f"Warning: {message}", file=sys.stderr)
    others = [name for name in options.names(compare) if name not in ("none", modelling.latent)]
    held = {
        name: value
        for name, value in arguments["fixed"].items()
        if name in fit.parameter_map.labels[: fit.family.latent_start]
    }
    changes: list[dict[str, Any]] = [{"latent": name, "fixed": held} for name in others]
    # The stationary fit joins in where it has the same exceedances.
    if fit.sample.rows is not None and compare != "none" and not (fit.n_dropped or fit.sample.threshold.varies):
        changes.append({"formulas": {}, "covariates": None, "fixed": {}})
    alternatives = []
    for change in changes:
        try:
            alternatives.append(fit_quietly(arguments | change))
        except JtrawlError as error:
            print(f"Warning: left out of the comparison: {error}", file=sys.stderr)
    jt.report(fit, out, alternatives=alternatives, periods=periods, per_year=steps, year=year, method=method, seed=seed)
    print(f"Wrote {out}.", file=sys.stderr)
