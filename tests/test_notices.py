from pathlib import Path

import pytest

import jtrawl as jt
from jtrawl import notices


@pytest.mark.parametrize("name", ["script.py", "jtrawl_study.py", "jtrawl-work/script.py"])
def test_a_warning_names_the_line_of_a_script_beside_the_package(name):
    script = str(Path(jt.__file__).parents[1] / name)
    with pytest.warns(jt.JtrawlWarning) as caught:
        exec(compile("\nwarn('Mind this.')", script, "exec"), {"warn": notices.warn})
    assert (caught[0].filename, caught[0].lineno) == (script, 2)
