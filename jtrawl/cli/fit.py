"""`jtrawl fit`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from jtrawl.cli import options
from jtrawl.cli.groups import with_groups
from jtrawl.cli.modelling import Modelling, fit_quietly
from jtrawl.cli.options import option
from jtrawl.cli.output import protect_inputs
from jtrawl.cli.reading import Reading


@with_groups
def fit(
    file: options.File,
    threshold: options.Threshold = None,
    quantile: options.Quantile = None,
    as_json: Annotated[bool, option("Print one JSON object and nothing else.", "--json")] = False,
    save: Annotated[Path | None, option("Also save the fit, for jt.load and jtrawl simulate.", metavar="FILE")] = None,
    confint: Annotated[bool, option("Add 95% intervals for the parameters.", "--confint")] = False,
    return_periods: Annotated[str | None, option("Add return levels, as in 10,100.", metavar="YEARS")] = None,
    per_year: options.PerYear = None,
    year: options.Year = None,
    method: options.Interval = "auto",
    seed: options.Seed = 0,
    *,
    modelling: Modelling,
    reading: Reading,
) -> None:
    """Fit one series, with sandwich standard errors.

    Example: jtrawl fit rain.csv --column rain_mm --quantile 0.95 --return-periods 10,100
    """
    import jtrawl as jt

    periods, steps = options.numbers("--return-periods", return_periods), options.per_year(per_year)
    protect_inputs(save, file, modelling.covariates)
    result = fit_quietly(modelling.arguments(reading, file, threshold, quantile))
    if save is not None:
        result.save(save)
    if not as_json:
        print(result, flush=True)
    tables: dict[str, Any] = {}
    if confint:
        tables["confint"] = jt.confint(result, method=method, seed=seed)
    if periods:
        tables["return_levels"] = jt.return_level(result, periods, per_year=steps, year=year, method=method, seed=seed)
    if as_json or not sys.stdout.isatty():  # on a terminal, the table's own warnings are in sight
        for message in result.warnings:
            print(f"Warning: {message}", file=sys.stderr)
    if as_json:
        from jtrawl.fitting.summary import jsonable

        extra = {name: jsonable(table.reset_index().to_dict("records")) for name, table in tables.items()}
        print(json.dumps(result.to_dict() | extra, indent=2, allow_nan=False))
        return
    for name, table in tables.items():
        print(
            f"\n{'Parameters' if name == 'confint' else 'Return levels'} with 95% intervals ({table.attrs['method']})"
        )
        print(table.reset_index().to_string(index=False, float_format="{:.4g}".format, na_rep="none"))
