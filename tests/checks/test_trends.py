import ast
import re

import numpy as np
import pytest

import jtrawl as jt
from jtrawl.automatic.trends import last_year
from jtrawl.checks.advice import for_trend
from jtrawl.checks.forms import misfits
from jtrawl.fitting.sample.exceedances import find_exceedances
from jtrawl.fitting.settings import Settings
from jtrawl.risk.annual import contradictions
from jtrawl.risk.drift import drift_of
from jtrawl.series.record import as_record
from jtrawl.series.years import years_of
from tests.climates import BY_DAY, flow, heat


def more_storms():
    rng, calm = np.random.default_rng(0), flow().clip(upper=60)
    return calm.mask(rng.random(len(calm)) < 0.012 * np.exp(1.3 * BY_DAY), 60 + rng.exponential(20, len(calm)))


def larger_storms():
    return flow().mask(flow() > 60, 60 + (flow() - 60) * np.exp(1.3 * BY_DAY))


def drift(series, sign=1):
    return drift_of(years_of(as_record(series), sign, 365.25), sign)


@pytest.mark.parametrize(
    ("form", "series"),
    [
        ("threshold", heat(shift=3)),
        ("factor", flow(log_factor=0.5)),
        ("kappa", more_storms()),
        ("sigma", larger_storms()),
    ],
)
def test_each_form_of_trend_is_told_from_the_others(form, series):
    found = misfits(find_exceedances(as_record(series), Settings(), None, 0.975, None))
    assert min(found, key=found.get) == form


def test_the_advice_for_a_shift_can_be_followed():
    series = heat(shift=3)
    advice = for_trend(jt.fit(series, 27), {"kappa": 1.0})
    assert f"rises, by a trend or a slow swing. Use quantile={np.mean(series <= 27):.4g}, formulas=" in advice
    assert ast.literal_eval(advice.partition("formulas=")[2].rstrip(".")) == {"threshold": "trend"}


@pytest.mark.parametrize(
    ("sign", "shift", "words"), [(1, 5, "maxima.*rise.*too low"), (-1, -5, "minima.*fall.*too high")]
)
def test_a_drift_has_its_size_and_direction(sign, shift, words):
    found = drift(heat(shift=shift), sign)
    assert found.per_decade == pytest.approx(shift / 3.9, rel=0.3)
    assert re.search(words, found.warning(dated=True))


def test_no_drift_is_found_without_one_even_if_years_resemble_each_other():
    rng, series = np.random.default_rng(0), heat()
    slow = (np.convolve(rng.normal(size=43), np.ones(4), "valid")[series.index.year - 1960] for _ in range(100))
    assert sum(drift(series + swing) is not None for swing in slow) <= 2


def test_levels_that_ignore_a_trend_say_so_and_others_do_not():
    series = heat(shift=5)
    with pytest.warns(jt.JtrawlWarning, match="maxima have a trend: they rise"):
        jt.return_level(jt.fit(series, quantile=0.97), 100)
    reasons = jt.sweep({"warming": series, "steady": heat()}, [0.97], return_periods=[100])["reason"]
    assert ["trend" in reason for reason in reasons] == [True, False]
    assert contradictions(jt.fit(series, quantile=0.97, formulas={"threshold": "trend"})).of_trend is None


def test_the_last_year_has_the_levels_of_the_shifted_tail():
    found = last_year(jt.fit(heat(shift=5), quantile=0.97), [10, 100])
    _, lower, upper, year = found.levels.loc[100]
    assert year == 1999
    assert 25 + 3 * 3.45 < lower < 25 + 3 * 4.03 < upper  # the 10 and 100-year levels of normal days
    assert "shifts by +1." in found.text
    assert last_year(found.fit, [100]) is None
