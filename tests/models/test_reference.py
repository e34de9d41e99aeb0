import json
from pathlib import Path

import jax
import pytest

from tests.models.cases import build

ROWS = json.loads((Path(__file__).parents[1] / "reference" / "values.json").read_text())


def evaluate(row):
    return getattr(build(row["model"]), row["quantity"])(**row["args"])


def name(row):
    return f"{row['quantity']}-{row['model']['model']}-{row['model']['latent']['kind']}"


@pytest.mark.parametrize("row", ROWS, ids=name)
def test_reference_value(row):
    tolerance = 1e-6 if row["quantity"] in ("mean", "autocovariance") else 1e-9
    assert float(evaluate(row)) == pytest.approx(row["value"], rel=tolerance, abs=0)


@pytest.mark.parametrize(
    "row",
    [row for row in ROWS if row["quantity"] == "pair_log_density" or row["model"]["latent"]["kind"] == "exponential"],
    ids=name,
)
def test_reference_value_in_float32(row):
    with jax.enable_x64(False):
        value = evaluate(row)
    assert value.dtype == "float32"
    assert float(value) == pytest.approx(row["value"], rel=2e-5, abs=0)
