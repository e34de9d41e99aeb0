"""`jtrawl network`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from jtrawl.cli import options
from jtrawl.cli.groups import with_groups
from jtrawl.cli.options import option
from jtrawl.cli.output import check_output, protect_inputs, write_output
from jtrawl.cli.reading import Reading


@with_groups
def network(
    file: Annotated[str, typer.Argument(help="A wide or long table, or a folder of files.", metavar="FILE")],
    coordinates: Annotated[
        Path, option("A table with station, lat and lon (or x and y), and any attributes.", metavar="FILE")
    ],
    return_periods: Annotated[str, option("In years.", metavar="YEARS")] = "2,5,10,20,50,100",
    quantile: Annotated[
        float | None, option("The stations' thresholds; by default from the data.", metavar="Q")
    ] = None,
    tail: Annotated[str, option("upper, or lower for minima.", metavar="SIDE")] = "upper",
    attributes: Annotated[
        str | None, option("Columns of the coordinates to use, or none; by default all numbers.", metavar="LIST")
    ] = None,
    at: Annotated[
        Path | None, option("Give the levels at these places instead, listed likewise.", metavar="FILE")
    ] = None,
    predictive: Annotated[bool, option("Average the risk over the uncertainty.", "--predictive")] = False,
    recurrence: Annotated[bool, option("Levels passed once in T years on average.", "--recurrence")] = False,
    per_year: Annotated[str, option("Time steps in a year, if there are no dates.", metavar="STEPS")] = "observed",
    out: options.Out = None,
    report: Annotated[Path | None, option("Also write an HTML page with maps.", metavar="FILE")] = None,
    save: Annotated[Path | None, option("Also save the network, for jt.load_network.", metavar="FILE")] = None,
    *,
    reading: Reading,
) -> None:
    """Pool the stations of a network, and give each one's return levels with 95% intervals.

    Example: jtrawl network rain.csv --coordinates stations.csv --out levels.csv --report network.html
    """
    import jtrawl as jt
    from jtrawl.atomic import check_target
    from jtrawl.files.read import read_places
    from jtrawl.plot.pages.network import network_report
    from jtrawl.risk.periods import RiskOptions

    risk = {"predictive": predictive, "recurrence": recurrence}
    periods = RiskOptions(recurrence=recurrence).checked(options.numbers("--return-periods", return_periods))
    check_output(out, file, coordinates, at, report, save)
    for path, other in ((report, save), (save, report)):
        if path is not None:
            protect_inputs(path, file, coordinates, at, other)
            check_target(path)
    chosen = None if attributes is None else [name for name in options.names(attributes) if name != "none"]
    places, elsewhere = read_places(coordinates), None if at is None else read_places(at)
    pooled = jt.fit_network(
        reading.stations(file),
        places,
        quantile=quantile,
        attributes=chosen,
        tail=tail,
        year_start=reading.year_start,
        per_year=options.per_year(per_year),
    )
    print(pooled.summary(), file=sys.stderr)
    if save is not None:
        pooled.save(save)
    if report is not None:
        network_report(pooled, report, periods=periods, **risk)
    write_output((pooled if elsewhere is None else pooled.at(elsewhere)).table(periods, **risk), out)
    if written := [str(path) for path in (out, report, save) if path is not None]:
        print(f"Wrote {', '.join(written)}.", file=sys.stderr)
