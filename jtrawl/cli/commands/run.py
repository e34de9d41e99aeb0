"""`jtrawl run`."""

import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jtrawl.cli.config import read_config
from jtrawl.cli.modelling import read_covariates
from jtrawl.cli.options import option
from jtrawl.cli.reading import Reading
from jtrawl.errors import JtrawlError

if TYPE_CHECKING:
    import pandas as pd

    from jtrawl.studies.context import Data


@dataclasses.dataclass
class ConfigFiles:
    """The files that a config names, relative to it or else in one folder. It remembers which were read."""

    beside: Path
    folder: Path | None
    used: set[Path] = dataclasses.field(default_factory=set)

    def path(self, name: str) -> Path:
        path = self.beside / Path(name).expanduser() if self.folder is None else self.folder / Path(name).name
        if not path.exists():
            raise JtrawlError(
                f"The data file {path} does not exist. Put it there, change its path in the config, or name its "
                "folder with --data-dir. docs/experiments.md says where to get the public series."
            )
        self.used.add(path)
        return path

    def series(self, data: "Data") -> "pd.Series":
        return Reading.from_dict(data.reading).series(self.path(data.path))

    def stations(self, data: "Data") -> "pd.DataFrame":
        return Reading.from_dict(data.reading).stations(self.path(data.path))

    def covariates(self, data: "Data", formulas: dict[str, str]) -> "pd.DataFrame | None":
        other = None if data.covariates is None or not formulas else self.path(data.covariates)
        return read_covariates(Reading.from_dict(data.reading), self.path(data.path), other, formulas)


def run(
    config: Annotated[Path, typer.Argument(help="A study's TOML file.", metavar="CONFIG")],
    out: Annotated[
        Path | None, option("The folder for the results; by default results/NAME.", metavar="FOLDER")
    ] = None,
    data_dir: Annotated[
        Path | None, option("Look for the config's data files in this folder.", metavar="FOLDER")
    ] = None,
) -> None:
    """Run a study from a config: tables, figures and a record of the seed, versions and config.

    Example: jtrawl run configs/autocorrelation.toml
    """
    from jtrawl.studies.context import Context

    study, written = read_config(config)
    files = ConfigFiles(config.parent, data_dir)
    context = Context(out or Path("results") / config.stem, files)
    study.run(context)
    context.record(written, study.seed, files.used)
    print(f"Wrote {', '.join(context.written)} to {context.folder}.", file=sys.stderr)
