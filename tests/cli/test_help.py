import re

import pytest
import typer

from jtrawl.cli.main import app


@pytest.mark.portable
@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_help_uses_the_usual_notation(jtrawl, command):
    code, out, _ = jtrawl(*command.split(), "--help")
    assert (code, "Usage" in out) == (0, True)
    assert re.findall(r"<[a-z]+[^>]*>|\{[A-Z]+\}|\[\[", out) == []
