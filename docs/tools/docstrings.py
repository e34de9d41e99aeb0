"""Runs the example in the docstring of each public function, or of those that are named.

    python docs/tools/docstrings.py [NAME ...]

An example has `np`, `pd` and `jt`, and starts in an empty folder. All share one process, and so their compiled fits.
"""

import contextlib
import doctest
import inspect
import sys
import tempfile

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import jtrawl as jt


def main(wanted: list[str]) -> None:
    matplotlib.use("agg")
    public = {name: getattr(jt, name) for name in jt.__all__}
    public |= {f"plot.{name}": getattr(jt.plot, name) for name in jt.plot.__all__}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for name in wanted or [name for name, thing in public.items() if callable(thing)]:
        names = {"np": np, "pd": pd, "jt": jt, "__name__": "__main__"}
        example = doctest.DocTestParser().get_doctest(inspect.getdoc(public[name]) or "", names, name, None, None)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            runner.run(example)
        plt.close("all")
    print(f"{runner.tries} statements were run, and {runner.failures} failed.")
    sys.exit(runner.failures > 0)


if __name__ == "__main__":
    main(sys.argv[1:])
