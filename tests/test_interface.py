"""Programs and scripts written for a release keep working. The interface may grow, and nothing else."""

import json
from pathlib import Path

import pytest

from tests import interface


@pytest.fixture(params=["0.1.0", "cf4f170"])
def released(request):
    return json.loads((Path(__file__).parent / "fixtures" / f"interface-{request.param}.json").read_text("utf-8"))


def positional(parameters):
    return [name_of(parameter) for parameter in parameters[: [*parameters, "*"].index("*")]]


def name_of(parameter):
    return parameter.partition("=")[0]


def breaks(old, new):
    """The ways in which a call that suited the old parameters fails, or means something else, with the new."""
    if old is None:
        return []
    if new is None:
        return ["can no longer be called"]
    now = {name_of(parameter): parameter for parameter in new if parameter != "*"}
    before = {name_of(parameter): parameter for parameter in old if parameter != "*"}
    found = [f"lost {name}" for name in before if name not in now]
    found += [f"{was} became {now[name]}" for name, was in before.items() if "=" in was and now.get(name, was) != was]
    found += [f"needs {name}" for name, parameter in now.items() if name not in before and "=" not in parameter]
    if positional(new)[: len(positional(old))] != positional(old):
        found.append("positions changed")
    return found


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (["a=0", "b=1", "d=3", "c=2", "*", "e=4"], []),
        (["a", "b=1"], ["lost c"]),
        (["a", "b=5", "*", "c"], ["b=1 became b=5", "c=2 became c"]),
        (["a", "b=1", "*", "c=2", "d"], ["needs d"]),
        (["a", "d=3", "b=1", "*", "c=2"], ["positions changed"]),
        (["a", "*", "b=1", "c=2"], ["positions changed"]),
    ],
)
def test_a_break_is_told_from_an_addition(new, expected):
    assert breaks(["a", "b=1", "*", "c=2"], new) == expected


@pytest.mark.portable
def test_names_and_signatures_are_kept(released):
    now = interface.signatures()
    found = {name: breaks(old, now[name]) if name in now else ["gone"] for name, old in released["signatures"].items()}
    # Wald's limits for a risk contradicted those of the return period, which was a wrong result.
    found["design_life_risk"] = set(found.get("design_life_risk", ())) - {"method='wald' became method='auto'"}
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.mark.portable
def test_flags_are_kept(released):
    """A default may become None, which leaves the choice to the library, whose defaults the test above holds."""
    now = interface.flags()
    changed = {
        flag: now.get(flag)
        for flag, (takes, default) in released["flags"].items()
        if now.get(flag) not in ([takes, default], [takes, None])
    }
    assert changed == {}
    commands = {flag.split()[0] for flag in released["flags"]}
    required = {flag for flag, (_, default) in now.items() if default == interface.REQUIRED}
    assert {flag for flag in required if flag.split()[0] in commands} <= released["flags"].keys()
