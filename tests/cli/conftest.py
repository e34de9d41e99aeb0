import sys
from typing import NamedTuple

import pytest

from jtrawl.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def jtrawl(tmp_path, monkeypatch, capsys, rain):
    """Run the command in this process, in a folder that holds rain.csv."""
    monkeypatch.chdir(tmp_path)
    rain.rename_axis("date").to_csv("rain.csv")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["jtrawl", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run
