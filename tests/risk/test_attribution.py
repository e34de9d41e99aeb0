import numpy as np
import pytest

import jtrawl as jt
from tests.samples import clustered

WALD = {"method": "wald"}


def test_two_scenarios_of_one_fit(seasonal_fit):
    table = jt.probability_ratio(seasonal_fit, 40, scenario={"heat": 25.0}, reference={"covariates": {"heat": 10.0}})
    hot, cold = (
        jt.return_period(seasonal_fit, 40, covariates={"heat": h}, **WALD)["period"].item() for h in (25.0, 10.0)
    )
    as_rare = jt.return_level(seasonal_fit, hot, covariates={"heat": 10.0}, **WALD)["level"].item()
    np.testing.assert_allclose(table["estimate"], [1 / hot, 1 / cold, cold / hot, 40 - as_rare], rtol=1e-6)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert table.loc["ratio", "lower"] > 1
    # The two scenarios share their draws, so a scenario differs from itself by nothing.
    same = jt.probability_ratio(seasonal_fit, 40, scenario={"year": 2003}, reference={"year": 2003})
    np.testing.assert_allclose(same.loc["ratio"], 1)


def test_two_fits_are_independent_and_a_shift_is_the_change_in_intensity(rain, rain_fit):
    table = jt.probability_ratio(jt.fit(rain + 3, 13 + 1e-9), 35, reference=rain_fit)
    estimate, lower, upper = table.loc["intensity_change"]
    assert estimate == pytest.approx(3, rel=1e-5)
    assert lower < 0 < 6 < upper
    # Two fits to equal records are equally uncertain, so a ratio is as likely as its inverse.
    _, lower, upper = jt.probability_ratio(rain_fit, 35, reference=jt.fit(rain, 10)).loc["ratio"]
    assert upper > 1.5
    assert np.log(upper) == pytest.approx(-np.log(lower), rel=0.15)


def test_an_event_that_could_not_happen_has_an_unbounded_ratio():
    series = clustered(xi=-0.3)
    before, after = jt.fit(series, 6.505), jt.fit(series + 2, 8.505)
    end_point = 6.505 - before.params["sigma"] / before.params["xi"]
    estimate, lower, upper = jt.probability_ratio(after, end_point + 0.01, reference=before).loc["ratio"]
    assert 1 < lower < estimate == upper == np.inf
    with pytest.warns(jt.JtrawlWarning, match="past the fitted end point"):
        assert jt.probability_ratio(before, end_point + 0.01, reference=after).loc["ratio", "estimate"] == 0


def test_errors_name_the_cause(rain, rain_fit, seasonal_fit):
    for message, (fit, value, reference) in {
        "does not change with time": (rain_fit, 30, {"year": 2001}),
        "no covariate 'warmth'": (seasonal_fit, 30, {"warmth": 1.0}),
        "less extreme than the threshold": (rain_fit, 5, rain_fit),
        "must be a fit, or a dict": (seasonal_fit, 30, 1950),
        "same tail": (rain_fit, 30, jt.fit(50 - rain, 40, tail="lower")),
    }.items():
        with pytest.raises(jt.JtrawlError, match=message):
            jt.probability_ratio(fit, value, reference=reference)
