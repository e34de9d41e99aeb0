"""`jtrawl sweep`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jtrawl.cli import options
from jtrawl.cli.groups import with_groups
from jtrawl.cli.modelling import Modelling
from jtrawl.cli.options import option
from jtrawl.cli.output import check_output, write_output
from jtrawl.cli.reading import Reading

if TYPE_CHECKING:
    import pandas as pd


def tally(table: "pd.DataFrame") -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in table["status"].value_counts().items())
    return f"{len(table):,} fits: {counts}."


@with_groups
def sweep(
    file: Annotated[str, typer.Argument(help="A wide or long table, or a folder of files.", metavar="FILE")],
    quantiles: Annotated[str | None, option("Such as 0.9,0.95, or 0.9:0.99:10 for ten.", metavar="LIST")] = None,
    thresholds: Annotated[str | None, option("Or thresholds in the data's units.", metavar="LIST")] = None,
    out: options.Out = None,
    checkpoint: Annotated[
        Path | None,
        option("Keep finished stations here. By default OUT.checkpoint, removed at the end.", metavar="FILE"),
    ] = None,
    scheduler: Annotated[str | None, option("Run on the Dask scheduler at this address.", metavar="ADDRESS")] = None,
    threads: Annotated[int | None, option("By default enough for every core.", metavar="N")] = None,
    quiet: Annotated[bool, option("Show no progress.", "--quiet")] = False,
    *,
    modelling: Modelling,
    reading: Reading,
) -> None:
    """Fit every station at every threshold. --model and --latent take lists with commas.

    After an interruption, the same command resumes.

    Example: jtrawl sweep stations.csv --quantiles 0.9,0.95 --out results.csv
    """
    import jtrawl as jt

    options.check_one_of(quantiles=quantiles, thresholds=thresholds)
    levels = {
        "quantiles": options.numbers("--quantiles", quantiles),
        "thresholds": options.numbers("--thresholds", thresholds),
    }
    check_output(out, file, modelling.covariates, checkpoint)
    stations, keywords = reading.stations(file), modelling.keywords(reading, file)
    if keywords.get("covariates") is not None and modelling.covariates is None:
        covariates = {name.strip().casefold() for name in keywords["covariates"]}
        stations = stations[[name for name in stations if str(name).strip().casefold() not in covariates]]
    keywords |= levels | {
        "model": options.names(modelling.model or "transformed"),
        "latent": options.names(modelling.latent),
    }
    kept = checkpoint or (out and out.with_name(f"{out.name}.checkpoint"))
    try:
        table = jt.sweep(stations, **keywords, client=scheduler, checkpoint=kept, threads=threads, progress=not quiet)
    except KeyboardInterrupt:
        print("Interrupted." + (f" Run the same command to resume from {kept}." if kept else ""), file=sys.stderr)
        raise typer.Exit(130) from None
    write_output(table, out)
    if kept and checkpoint is None:
        kept.unlink(missing_ok=True)
    print(tally(table) + (f" Wrote {out}." if out else ""), file=sys.stderr)
