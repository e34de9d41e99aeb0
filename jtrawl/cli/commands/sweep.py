"""`jtrawl sweep`."""

import contextlib
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jtrawl.cli import options
from jtrawl.cli.groups import with_groups
from jtrawl.cli.modelling import Modelling, note_papers_defaults
from jtrawl.cli.options import option
from jtrawl.cli.output import check_output, protect_inputs, write_output
from jtrawl.cli.reading import Reading
from jtrawl.errors import JtrawlError

if TYPE_CHECKING:
    import xarray as xr


def tally(result: Any) -> str:
    import pandas as pd

    statuses = pd.Series(result["status" if "status" in result else "fit_status"].values.ravel())
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.value_counts().items())
    return f"{len(statuses):,} fits: {counts}."


@contextlib.contextmanager
def grid_in(file: str | Path, reading: Reading) -> Iterator["xr.DataArray | None"]:
    """The variable of a NetCDF file, unread, if it has two or more dimensions besides time."""
    from jtrawl.extras import require

    if Path(file).suffix.lower() not in (".nc", ".nc4", ".cdf") or reading.station is not None:
        yield None
        return
    for module in ("xarray", "netCDF4"):
        require(module, "netcdf", f"Reading {file}")
    from jtrawl.files.formats.netcdf import open_variable

    try:
        array = open_variable(file, reading.column, time=reading.time_column)  # type: ignore[arg-type]
    except JtrawlError:  # the general reader takes more layouts, and explains those that it cannot
        yield None
        return
    with array:
        if array.ndim < 3:
            yield None
        elif reading != Reading(column=reading.column, time_column=reading.time_column, year_start=reading.year_start):
            print("Note: with these reading options the grid is read whole, and gives a table.", file=sys.stderr)
            yield None
        else:
            steps = array.sizes[array.encoding["time"]]
            print(
                f"Read {file}: {array.name} in {math.prod(array.shape) // steps:,} cells, {steps:,} times.",
                file=sys.stderr,
            )
            yield array


def _one_or_list(text: str) -> str | list[str]:
    return listed if len(listed := options.names(text)) > 1 else listed[0]


def _stations(file: str, modelling: Modelling, reading: Reading, covariates: Any) -> Any:
    stations = reading.stations(file)
    if covariates is None or modelling.covariates is not None:
        return stations
    taken = {name.strip().casefold() for name in covariates}
    return stations[[name for name in stations if str(name).strip().casefold() not in taken]]


@with_groups
def sweep(
    file: Annotated[
        str, typer.Argument(help="A wide or long table, a folder of files, or a NetCDF grid.", metavar="FILE")
    ],
    quantiles: Annotated[str | None, option("Such as 0.9,0.95, or 0.9:0.99:10 for ten.", metavar="LIST")] = None,
    thresholds: Annotated[str | None, option("Or thresholds in the data's units.", metavar="LIST")] = None,
    auto: Annotated[bool, option("Give each station the choices of autofit.", "--auto")] = False,
    return_periods: Annotated[
        str | None, option("Add return levels with 95% intervals, as in 10,100.", metavar="YEARS")
    ] = None,
    recurrence: Annotated[bool, option("Levels passed once in T years on average.", "--recurrence")] = False,
    per_year: options.PerYear = None,
    year: options.Year = None,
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

    A NetCDF grid gives a NetCDF grid if OUT ends in .nc. After an interruption, the same command resumes.

    Example: jtrawl sweep stations.csv --auto --return-periods 10,100 --out levels.csv
    """
    import jtrawl as jt

    if not auto and (quantiles is None) == (thresholds is None):
        raise JtrawlError("Give exactly one of --quantiles and --thresholds, or let --auto choose.")
    given = {"quantiles": quantiles, "thresholds": thresholds, "return_periods": return_periods}
    keywords: dict[str, Any] = {name: options.numbers(f"--{name.replace('_', '-')}", t) for name, t in given.items()}
    keywords |= {"auto": auto, "recurrence": recurrence, "per_year": options.per_year(per_year), "year": year}
    check_output(out, file, modelling.covariates, checkpoint)
    protect_inputs(checkpoint, file, modelling.covariates)
    keywords |= modelling.keywords(reading, file)
    keywords |= {name: _one_or_list(keywords[name]) for name in ("model", "latent") if name in keywords}
    kept = checkpoint or (out and out.with_name(f"{out.name}.checkpoint"))
    gridded = out is not None and out.suffix.lower() == ".nc"
    with grid_in(file, reading) if gridded else contextlib.nullcontext() as grid:
        data = _stations(file, modelling, reading, keywords.get("covariates")) if grid is None else grid
        try:
            result = jt.sweep(data, **keywords, client=scheduler, checkpoint=kept, threads=threads, progress=not quiet)
        except KeyboardInterrupt:
            print("Interrupted." + (f" Run the same command to resume from {kept}." if kept else ""), file=sys.stderr)
            raise typer.Exit(130) from None
        if grid is None or out is None:
            write_output(result, out)
        else:
            from jtrawl.sweeps.cf import with_grid_of, write_grid

            write_grid(with_grid_of(result, file, str(grid.name)), out)
    if kept and checkpoint is None:
        kept.unlink(missing_ok=True)
    if not auto:
        note_papers_defaults("--thresholds" if quantiles is None else "--quantiles")
    print(tally(result) + (f" Wrote {out}." if out else ""), file=sys.stderr)
