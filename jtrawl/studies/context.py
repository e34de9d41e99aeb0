"""Where a study gets its data and puts its results."""

import dataclasses
import datetime
import hashlib
import json
import platform
from collections.abc import Collection, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
from matplotlib.figure import Figure

from jtrawl import __version__
from jtrawl.atomic import atomic_path, write_text
from jtrawl.files.write import write_table

_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "scipy", "pandas", "formulaic", "matplotlib")


@dataclasses.dataclass(frozen=True)
class Data:
    path: str
    covariates: str | None = None
    reading: dict[str, Any] = dataclasses.field(default_factory=dict)


class Files(Protocol):
    def path(self, name: str) -> Path: ...
    def series(self, data: Data) -> pd.Series: ...
    def stations(self, data: Data) -> pd.DataFrame: ...
    def covariates(self, data: Data, formulas: dict[str, str]) -> pd.DataFrame | None: ...


def option_names(*groups: Any, without: Collection[str] = ()) -> tuple[str, ...]:
    """For a study's `SHARED`: the library's own options, which are then keys of its config."""
    return tuple(field.name for group in groups for field in dataclasses.fields(group) if field.name not in without)


def blank_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


@dataclasses.dataclass
class Context:
    folder: Path
    files: Files
    written: list[str] = dataclasses.field(default_factory=list)

    def place(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def output(self, name: str) -> Path:
        self.written.append(name)
        return self.place(name)

    def table(self, name: str, frame: pd.DataFrame) -> None:
        write_table(frame, self.output(f"{name}.csv"))

    def figure(self, name: str, figure: Figure) -> None:
        with atomic_path(self.output(f"{name}.png")) as temporary:
            figure.savefig(temporary, dpi=130)

    def record(self, config: dict[str, Any], seed: int, inputs: Iterable[Path]) -> None:
        files = sorted(
            file for path in inputs for file in (path.iterdir() if path.is_dir() else [path]) if file.is_file()
        )
        record = {
            "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "seed": seed,
            "versions": {"jtrawl": __version__, "python": platform.python_version()}
            | {n: version(n) for n in _LIBRARIES},
            "config": config,
            "data_sha256": {file.name: _digest(file) for file in files},
            "results": list(self.written),
        }
        write_text(self.output("record.json"), json.dumps(record, indent=2, default=str) + "\n")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
