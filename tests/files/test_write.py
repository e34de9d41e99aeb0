import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jtrawl.atomic import atomic_path, write_text
from jtrawl.errors import JtrawlError
from jtrawl.files.write import check_writable, safe_filename, write_csv, write_table

RESULTS = pd.DataFrame({"station": ["=1+1", "-a", "@b", "+c", "Cork"], "xi": [-0.1, 0.2, np.nan, 0, 1], "n": range(5)})


def test_station_names_stay_text_in_csv(tmp_path):
    write_table(RESULTS.rename(columns={"n": "=n"}), tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines == ["station,xi,'=n", "'=1+1,-0.1,0", "'-a,0.2,1", "'@b,,2", "'+c,0.0,3", "Cork,1.0,4"]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("out.parquet", pd.read_parquet),
        ("out.nc", lambda path: xr.load_dataset(path).to_pandas().reset_index(drop=True)),
    ],
)
def test_binary_formats_round_trip(tmp_path, name, read):
    write_table(RESULTS.set_index("station"), tmp_path / name)
    pd.testing.assert_frame_equal(read(tmp_path / name), RESULTS, check_dtype=False)
    write_table(pd.DataFrame({"station": [7, "a", ("b", 1)]}), tmp_path / name)
    assert read(tmp_path / name).station.tolist() == ["7", "a", "('b', 1)"]


def test_bad_paths_are_refused_early(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    (tmp_path / "folder.csv").mkdir()
    reasons = {"a.txt": "format", "no/a.csv": "does not exist", "a.parquet": "pip install", "folder.csv": "is a folder"}
    for name, reason in reasons.items():
        with pytest.raises(JtrawlError, match=reason):
            check_writable(tmp_path / name)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path, ordinary = tmp_path / "fit.json", tmp_path / "ordinary"
    write_text(path, "first")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir()), temporary.suffix) == ("first", [path], ".json")
    ordinary.touch()
    assert path.stat().st_mode == ordinary.stat().st_mode


def test_names_never_steer_a_path():
    names = ["../x", "/x", "a/b", "a\\b", "a_b", "..", "", "NUL", "con.csv", "-rf", "é" * 500, "a\0b", "C:x"]
    safe = [safe_filename(name) for name in names]
    assert len(set(safe)) == len(names)
    assert all(Path(name).name == name and name[0].isalnum() and len(name.encode()) < 120 for name in safe)
    assert not {"NUL", "con"} & {name.split(".")[0] for name in safe}
    assert safe_filename("Mâcon-2") == "Mâcon-2"


def test_lines_end_once_on_a_windows_console(monkeypatch):
    monkeypatch.setattr(os, "linesep", "\r\n")
    console = io.TextIOWrapper(io.BytesIO(), newline="\r\n", write_through=True)
    write_csv(pd.DataFrame({"n": [1]}), console)
    assert console.buffer.getvalue() == b"n\r\n1\r\n"
