import numpy as np
import pandas as pd
import pytest

from jtrawl.covariates.formulas import YEARS, build_columns
from jtrawl.errors import JtrawlError

FRAME = pd.DataFrame({YEARS: 1990 + np.arange(3000) / 365.25})


def columns_of(formula):
    columns, values = build_columns(formula, FRAME, np.ones(len(FRAME), bool), centred=False)
    return columns.labels, values * columns.scale


def test_a_season_in_parts_follows_the_smooth_one_in_steps():
    (labels, smooth), (same_labels, stepped) = columns_of("season(2)"), columns_of("season(2, 52)")
    assert labels == same_labels == ("intercept", "cos1", "sin1", "cos2", "sin2")
    assert len(np.unique(stepped, axis=0)) == 52
    assert np.abs(stepped - smooth).max() <= 2 * np.pi / 52  # half a part, at the second harmonic's slope


@pytest.mark.parametrize("season", ["season(1)", "season(2, 52)"])
def test_a_season_alone_has_the_columns_that_formulaic_gives_it(season):
    (labels, values), (same_labels, expected) = columns_of(season), columns_of(f"1 + {season}")
    assert labels == same_labels
    np.testing.assert_allclose(values, expected, atol=1e-14)


@pytest.mark.parametrize("formula", ["season(2, 4)", "season(1, 52.5)", "season(1, 367)"])
def test_parts_that_cannot_carry_the_harmonics(formula):
    with pytest.raises(JtrawlError, match=r"parts|not allowed"):
        columns_of(formula)
