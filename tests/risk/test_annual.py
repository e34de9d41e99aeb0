import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jtrawl as jt
from experiments import skill
from jtrawl.risk.annual import binomial_p_value, contradictions, years_of
from jtrawl.risk.gev import fit_gev
from tests.samples import clustered


@given(st.integers(1, 300), st.floats(0, 1), st.floats(0.001, 0.999))
def test_the_binomial_test_equals_scipys(trials, share, chance):
    successes = round(share * trials)
    assert binomial_p_value(successes, trials, chance) == pytest.approx(
        stats.binomtest(successes, trials, chance).pvalue, rel=1e-6, abs=1e-290
    )


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.25])
def test_the_gev_is_recovered(xi):
    maxima = stats.genextreme.ppf((np.arange(20_000) + 0.5) / 20_000, -xi, 10, 2)
    law, chances = fit_gev(maxima), np.array([0.5, 0.01])
    assert law == pytest.approx((10, 2, xi), abs=0.005)
    np.testing.assert_allclose(law.level(-np.log1p(-chances)), stats.genextreme.isf(chances, -xi, 10, 2), rtol=0.003)
    assert fit_gev(maxima[:9]) is None


def test_broken_years_are_left_out(rain):
    broken = rain.mask((rain.index.year == 2003) & (rain.index.month < 5))
    expected = rain[:"2016"].resample("YS").max().drop("2003-01-01")
    np.testing.assert_array_equal(years_of(jt.fit(broken, 10)).maxima[:16], expected)


@pytest.mark.parametrize(
    "risk", [jt.return_level, jt.return_period, lambda fit, value, **o: jt.design_life_risk(fit, value, 30, **o)]
)
def test_every_risk_function_warns_of_levels_that_the_years_contradict(risk):
    with pytest.warns(jt.JtrawlWarning) as raised:
        risk(jt.fit(clustered(365 * 40, memory=0.95), quantile=0.95), 20, method="wald")
    assert any("contradicts these return levels, which are not extreme enough" in str(w.message) for w in raised)


def test_a_trend_that_is_fitted_is_no_contradiction():
    series = clustered(365 * 40, memory=0.4)
    fit = jt.fit(series + np.linspace(0, 8, len(series)), quantile=0.95, formulas={"kappa": "trend"})
    assert not any(contradictions(fit))


def test_one_impossible_value_is_named():
    series = clustered(365 * 60, memory=0.4, xi=-0.2)
    series["2031-05-06"] = 90
    assert "90 at 2031-05-06" in contradictions(jt.fit(series, quantile=0.9)).of_one_value


def test_daily_rain_stays_quiet_and_the_danube_does_not(shared_data, recwarn):
    rain, flow = (
        skill.load(shared_data / name) for name in ("heathrow_rain.csv", "series/flow_danube_donauwoerth.csv.gz")
    )
    jt.return_level(jt.fit(rain, quantile=0.95), 100, method="wald")
    assert not [w for w in recwarn if w.category is jt.JtrawlWarning]
    assert "the 2-year level" in contradictions(jt.fit(flow, quantile=0.95)).of_years
