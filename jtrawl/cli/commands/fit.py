"""`jtrawl fit`."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Any

from jtrawl.cli import options
from jtrawl.cli.groups import with_groups
from jtrawl.cli.modelling import Modelling, fit_quietly, scenario
from jtrawl.cli.options import option
from jtrawl.cli.output import protect_inputs
from jtrawl.cli.reading import Reading
from jtrawl.cli.yearly import Floods, fit_if_yearly
from jtrawl.errors import JtrawlError
from jtrawl.numerics.progress import Progress
from jtrawl.wording import worded


def print_table(name: str, table: Any) -> None:
    notes = []
    if name == "checks":
        print("\nChecks")
        notes = [f"{check}: {worded(text)}" for check, text in table.pop("advice").items() if text]
        notes.append(table.attrs["verdict"])
    else:
        print(
            f"\n{'Parameters' if name == 'confint' else 'Return levels'} with 95% intervals ({table.attrs['method']})"
        )
    print(table.reset_index().to_string(index=False, float_format=_number, na_rep="none"))
    for note in notes:
        print(textwrap.fill(note, 100, subsequent_indent="  "))


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def _note_unused(risk: options.Risk, has_levels: bool, has_limits: bool) -> None:
    unused = [] if has_levels else ["year", "recurrence", "predictive"] + ["method"] * (not has_limits)
    if given := [f"--{name}" for name in unused if getattr(risk, name) != getattr(options.Risk, name)]:
        print(f"Warning: without --return-periods, nothing uses {', '.join(given)}.", file=sys.stderr)


@with_groups
def fit(
    file: options.File,
    threshold: options.Threshold = None,
    quantile: options.Quantile = None,
    as_json: Annotated[bool, option("Print one JSON object and nothing else.", "--json")] = False,
    save: Annotated[Path | None, option("Also save the fit, for jt.load and jtrawl simulate.", metavar="FILE")] = None,
    confint: Annotated[bool, option("Add 95% intervals for the parameters.", "--confint")] = False,
    check: Annotated[bool, option("Add the checks of the fit against its data.", "--check")] = False,
    return_periods: Annotated[str | None, option("Add return levels, as in 10,100.", metavar="YEARS")] = None,
    auto: options.Auto = False,
    *,
    risk: options.Risk,
    modelling: Modelling,
    floods: Floods,
    reading: Reading,
) -> None:
    """Fit one series. Without a threshold, that and the model are chosen for you.

    A file with one value a year gets a GEV.

    Example: jtrawl fit rain.csv --column rain_mm --return-periods 10,100
    """
    import jtrawl as jt

    periods, keywords = options.numbers("--return-periods", return_periods), risk.keywords()
    protect_inputs(save, file, modelling.covariates)
    _note_unused(risk, bool(periods), confint)
    with Progress():
        arguments = modelling.arguments(reading, file, threshold, quantile)
        keywords |= scenario(arguments, risk.year)
        yearly = fit_if_yearly(arguments, floods, keywords)
        if yearly and check:
            raise JtrawlError("A GEV is checked as it is fitted, and warns of what it finds. Leave out --check.")
        result: Any = yearly or fit_quietly(arguments, auto, keywords["per_year"])
    if save is not None:
        result.save(save)
    if not as_json:
        print(result, flush=True)
    tables: dict[str, Any] = {}
    if confint:
        tables["confint"] = jt.confint(result, method=risk.method, seed=risk.seed)
    if periods:
        tables["return_levels"] = jt.return_level(result, periods, **keywords)
    if check:
        tables["checks"] = jt.check(result, per_year=keywords["per_year"], seed=risk.seed)
    if as_json or not sys.stdout.isatty():  # on a terminal, the table's own warnings are in sight
        for message in result.warnings:
            print(f"Warning: {worded(message)}", file=sys.stderr)
    if as_json:
        from jtrawl.fitting.results.summary import jsonable

        extra = {name: jsonable(table.reset_index().to_dict("records")) for name, table in tables.items()}
        print(json.dumps(result.to_dict() | extra, indent=2, allow_nan=False))
        return
    for name, table in tables.items():
        print_table(name, table)
