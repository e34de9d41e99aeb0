import dataclasses
import inspect

import pytest
import typer
from typer.testing import CliRunner

from jtrawl.cli.groups import with_groups
from jtrawl.cli.reading import Reading
from jtrawl.errors import JtrawlError
from jtrawl.files.read import read_series, read_stations

app = typer.Typer()


@app.command()
@with_groups
def total(path: str, reading: Reading, times: int = 1):
    """Add up a series."""
    print(reading.series(path).sum() * times)


def test_options_reach_the_reader_and_it_says_what_it_read():
    table = "date,rain,wind\n01/02/2000,1.5,0\n02/02/2000,-1,0\n04/02/2000,T,0\n"
    result = CliRunner().invoke(
        app, ["-", "--column", "rain", "--dayfirst", "--missing", "-1", "--times", "2"], input=table
    )
    assert result.stdout == "3.0\n"
    assert "Note: standard input: Read 1 trace" in result.stderr
    assert "Read standard input: rain, 2000-02-01 to 2000-02-04, step 1 day, 2 values, 2 missing." in result.stderr


def test_aggregation_from_a_config(file, capsys):
    path = file("time,a,b\n2000-01-01 12:00,1,2\n2000-01-01 24:00,3,4\n")
    reading = Reading.from_dict({"aggregate": "sum", "stamped-at-end": True, "missing": [-1]})
    assert reading.stations(path).to_numpy().tolist() == [[4, 6]]
    assert "Aggregated by sum: a, b, 2000-01-01 to 2000-01-01" in capsys.readouterr().err
    assert list(reading.stations(path, ["b"])) == ["b"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"colum": "a"}, "Unknown"), ({"dayfirst": "yes"}, "dayfirst cannot be"), ({"window": 8}, "needs --aggregate")],
)
def test_bad_configs(settings, message):
    with pytest.raises(JtrawlError, match=message):
        Reading.from_dict(settings)


def test_commands_and_both_readers_offer_the_same_options():
    options = list(inspect.signature(read_series).parameters)[1:]
    assert options == list(inspect.signature(read_stations).parameters)[1:]
    assert options == [field.name for field in dataclasses.fields(Reading)][: len(options)]
    assert "Reading" in CliRunner().invoke(app, ["--help"]).stdout
