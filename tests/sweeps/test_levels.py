import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jtrawl as jt
from tests.samples import SEASONAL_FORMULAS, clustered, network, seasonal

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")


def levels(row, periods):
    return np.array([[row[f"level_{period}{side}"] for side in ("", "_lower", "_upper")] for period in periods])


@pytest.mark.parametrize("options", [{}, {"per_year": 100, "recurrence": True}])
def test_a_level_is_that_of_the_single_fit(rain, rain_fit, options):
    found = levels(jt.sweep(rain, thresholds=10, return_periods=[2.5, 100], **options).iloc[0], [2.5, 100])
    np.testing.assert_allclose(found, jt.return_level(rain_fit, [2.5, 100], **options), rtol=1e-7)


def test_levels_under_formulas(seasonal_fit):
    series, covariates = seasonal()
    options = {"formulas": SEASONAL_FORMULAS, "covariates": covariates, "year": 2010}
    found = levels(jt.sweep(series, thresholds=0, return_periods=50, **options).iloc[0], [50])
    np.testing.assert_allclose(found, jt.return_level(seasonal_fit, 50, year=2010).drop(columns="year"), rtol=1e-6)


def test_the_lower_tail_mirrors_the_upper(rain):
    upper = jt.sweep(rain, thresholds=10, return_periods=[100]).iloc[0]
    lower = jt.sweep(-rain, thresholds=-10, return_periods=[100], tail="lower").iloc[0]
    np.testing.assert_allclose(levels(lower, [100]), -levels(upper, [100])[:, [0, 2, 1]])


def test_what_is_missing_or_doubtful_is_in_the_reason():
    stations = network(2)
    stations.loc[stations.index.month < 5, "s1"] = np.nan
    table = jt.sweep(stations.assign(flat=1.0), [0.9, 0.99], return_periods=[1.01, 10]).set_index(
        ["station", "quantile"]
    )
    assert table["level_10"].notna().tolist() == [True] * 4 + [False] * 2
    assert np.isnan(table.loc[("s0", 0.99), "level_1.01"])
    assert "no 1.01-year level" in table.loc[("s0", 0.99), "reason"]
    assert table["reason"].str.contains("per_year='observed'").tolist() == [False, False, True, True, False, False]
    with pytest.raises(jt.JtrawlError, match="per_year"):
        jt.sweep(stations.to_numpy(), [0.9], return_periods=10)


def test_the_intervals_cover_where_walds_do_not():
    """Independent values have an exact level. Wald's upper limit is below it in about one such record in eight."""
    stations = pd.DataFrame({k: clustered(3000, seed=k, xi=-0.1, memory=0) for k in range(300)})
    table = jt.sweep(stations, [0.95], return_periods=100, progress=False).dropna(subset="level_100_upper")
    truth = stats.genpareto.ppf(0.99 ** (1 / 365.25), -0.1, scale=3.3)
    assert len(table) > 290
    assert 0.92 <= table["level_100_lower"].le(truth).mean() + table["level_100_upper"].ge(truth).mean() - 1 <= 0.995
