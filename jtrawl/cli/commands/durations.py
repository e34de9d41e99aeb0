"""`jtrawl durations`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from jtrawl.cli import options
from jtrawl.cli.groups import with_groups
from jtrawl.cli.options import option
from jtrawl.cli.output import check_output, protect_inputs, write_output
from jtrawl.cli.reading import Reading, labelled


@with_groups
def durations(
    file: options.File,
    durations: Annotated[str, option("Multiples of the step, as in 1h,6h,24h or 7d.", "--durations", metavar="LIST")],
    return_periods: Annotated[str, option("In years.", metavar="YEARS")] = "2,5,10,20,50,100",
    tail: Annotated[str, option("upper, or lower for low flows.", metavar="SIDE")] = "upper",
    how: Annotated[
        str | None, option("sum or mean; by default sum for the upper tail, else mean.", "--how", metavar="WORD")
    ] = None,
    absent: Annotated[str | None, option("below: the file lists only the wet steps.", metavar="WORD")] = None,
    out: options.Out = None,
    report: Annotated[Path | None, option("Also write an HTML page with the figures.", metavar="FILE")] = None,
    save: Annotated[Path | None, option("Also save the fit, for jt.load.", metavar="FILE")] = None,
    recurrence: Annotated[bool, option("Levels passed once in T years on average.", "--recurrence")] = False,
    predictive: Annotated[bool, option("Levels averaged over their uncertainty.", "--predictive")] = False,
    seed: options.Seed = 0,
    units: options.Units = None,
    *,
    reading: Reading,
) -> None:
    """Tabulate the return levels of running totals or means, by duration and period.

    Example: jtrawl durations rain.csv --durations 1h,6h,24h --report rain.html
    """
    import jtrawl as jt
    from jtrawl.atomic import check_target

    check_output(out, file, report, save)
    for path, other in ((report, save), (save, report)):
        if path is not None:
            protect_inputs(check_target(path), file, other)
    periods = options.numbers("--return-periods", return_periods) or []
    wanted = [int(name) if name.isdecimal() else name for name in options.names(durations)]
    series = labelled(reading.series(file), file, units)
    fit = jt.fit_durations(series, wanted, tail=tail, how=how, absent=absent, year_start=reading.year_start)
    print(fit.summary(), file=sys.stderr)
    keywords: dict[str, Any] = {"recurrence": recurrence, "predictive": predictive, "seed": seed}
    write_output(jt.return_level(fit, periods, **keywords).reset_index(), out)
    if save is not None:
        fit.save(save)
    if report is not None:
        jt.report(fit, report, periods=periods, **keywords)
