"""What can be checked without building the manual. `make docs` runs its examples and checks its links."""

import inspect
import re
from pathlib import Path

from tests.interface import public_objects

ROOT = Path(__file__).parents[1]


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in public_objects() if not re.search(rf"`{name}[`(]", reference)] == []


def test_every_public_name_has_a_docstring():
    assert [name for name, thing in public_objects().items() if not thing.__doc__] == []


def test_every_public_function_gives_its_arguments_its_result_and_an_example():
    """docs/tools/docstrings.py runs the examples."""
    functions = {name: thing for name, thing in public_objects().items() if inspect.isfunction(thing)}
    assert {"fit", "plot.qq"} <= functions.keys()
    lacking = [
        (name, part)
        for name, function in functions.items()
        for part in ("Args:\n", "Returns:\n", "Example:\n", ">>> ")
        if part not in function.__doc__
    ]
    assert lacking == []


def test_the_links_of_the_readme_lead_somewhere():
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []
