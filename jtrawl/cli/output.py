"""Tables out, to a file or to standard output."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from jtrawl.errors import JtrawlError

if TYPE_CHECKING:
    import pandas as pd


def protect_inputs(out: Path | None, *inputs: str | Path | None) -> None:
    if out is not None and any(path is not None and Path(path).resolve() == out.resolve() for path in inputs):
        raise JtrawlError(f"{out} is also read by this command, and writing would destroy it. Choose another name.")


def check_output(out: Path | None, *inputs: str | Path | None) -> None:
    """Refuse before the work what could not, or should not, be written after it."""
    from jtrawl.files.write import check_writable

    protect_inputs(out, *inputs)
    if out is not None:
        check_writable(out)


def write_output(table: "pd.DataFrame", out: Path | None) -> None:
    from jtrawl.files.write import write_csv, write_table

    if out is None:
        write_csv(table, sys.stdout)
    else:
        write_table(table, out)
