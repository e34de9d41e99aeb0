"""The `jtrawl` command. Each subcommand imports what it needs when it runs, so `--help` starts without JAX."""

import gc
import io
import os
import re
import sys
import warnings
from typing import Annotated

import typer

from jtrawl import __version__
from jtrawl.cli.commands.demo import demo
from jtrawl.cli.commands.durations import durations
from jtrawl.cli.commands.fit import fit
from jtrawl.cli.commands.network import network
from jtrawl.cli.commands.report import report
from jtrawl.cli.commands.run import run
from jtrawl.cli.commands.simulate import simulate
from jtrawl.cli.commands.sweep import sweep
from jtrawl.cli.help import Command, Group
from jtrawl.errors import JtrawlError, JtrawlWarning
from jtrawl.wording import in_command, worded

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (fit, sweep, network, durations, report, simulate, run, demo):
    app.command(cls=Command)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jtrawl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Latent trawl models for time series whose extremes come in clusters.

    Results go to standard output; notes, warnings and progress go to standard error.
    """


def _say(kind: str, message: object) -> None:
    is_config = sys.argv[1:2] == ["run"]  # whose keys are Python's names
    print(f"{kind}: {message if is_config else worded(str(message))}", file=sys.stderr)


def _fail(message: str) -> None:
    _say("Error", message)
    sys.exit(1)


def _prepare_streams() -> None:
    """Let any name be printed. On Windows a pipe or an old console has a code page that lacks most letters.

    Redirected results become UTF-8, like the files that we write, unless PYTHONIOENCODING has chosen otherwise. What a
    stream then cannot encode is escaped.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            free = stream is sys.stdout and not stream.isatty() and not os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding="utf-8" if free else None, errors="backslashreplace")


def main() -> None:
    _prepare_streams()
    with warnings.catch_warnings(), in_command(sys.argv[1:]):
        warnings.simplefilter("always", JtrawlWarning)
        warnings.showwarning = lambda message, *_, **__: _say("Warning", message)
        try:
            app(prog_name="jtrawl")
        except JtrawlError as error:
            _fail(str(error))
        except (MemoryError, RuntimeError) as error:
            # XLA has no class of its own for this.
            if isinstance(error, RuntimeError) and not re.search("RESOURCE_EXHAUSTED|Out of memory", str(error)):
                raise
            _fail("Out of memory. Use fewer stations, a shorter series or a smaller --max-lag.")
        except OSError as error:
            _fail(f"{error.strerror or error}" + (f": {os.fsdecode(error.filename)}" if error.filename else ""))


def start() -> None:
    """`main` as a process. Collecting garbage among the imported modules would take a quarter of a short run."""
    gc.set_threshold(200_000)
    try:
        main()
    except SystemExit as stop:
        if stop.code == 130:  # Ctrl-C: a compilation cannot be stopped, and Python would wait for it
            sys.stdout.flush()
            os._exit(130)
        raise
    finally:
        gc.freeze()
