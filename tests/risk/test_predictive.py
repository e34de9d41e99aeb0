import numpy as np
import pytest

import jtrawl as jt
from jtrawl.bayes.importance import draws_of
from jtrawl.risk.blocks import each, log_rate
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import year_block
from jtrawl.risk.risk_curves import RiskCurves
from tests.samples import clustered

PREDICTIVE = {"predictive": True, "method": "wald"}


@pytest.mark.parametrize(("name", "tolerance"), [("rain_fit", 0.002), ("seasonal_fit", 0.02)])
def test_each_draws_rate_is_that_of_its_own_model(request, name, tolerance):
    fit = request.getfixturevalue(name)
    block, draws = year_block(fit, RiskOptions())[0], draws_of(fit, 0)
    curves, some = RiskCurves(fit, block, draws), np.random.default_rng(0).choice(len(draws.free), 15, p=draws.weights)
    for rate in (1.0, 0.01):
        excesses = curves.excesses(rate)
        exact = [each(log_rate, fit, block, excesses[[k]], draws.free[k])[0][0] for k in some]
        np.testing.assert_allclose(np.exp(exact), rate, rtol=tolerance)


def test_predictive_levels_periods_and_risks_agree(rain_fit):
    plain, found = (
        jt.return_level(rain_fit, [10, 100], method="wald"),
        jt.return_level(rain_fit, [10, 100], **PREDICTIVE),
    )
    assert 1.02 < found.loc[100, "level"] / plain.loc[100, "level"] < 1.2
    np.testing.assert_array_equal(found[["lower", "upper"]], plain[["lower", "upper"]])
    np.testing.assert_allclose(jt.return_period(rain_fit, found["level"], **PREDICTIVE)["period"], [10, 100], rtol=1e-6)
    one_year, century = (jt.design_life_risk(rain_fit, found.loc[100, "level"], n, **PREDICTIVE) for n in (1, 100))
    assert one_year["probability"].item() == pytest.approx(0.01)
    # The years share their unknown parameters, so they are not independent trials.
    assert century["probability"].item() < 0.95 * (1 - 0.99**100)


def test_a_value_past_the_fitted_end_point_is_not_impossible():
    fit = jt.fit(clustered(xi=-0.3), 6.505)
    beyond = 6.505 - 1.01 * fit.params["sigma"] / fit.params["xi"]
    with pytest.warns(jt.JtrawlWarning, match="past the fitted end point"):
        assert 0 < jt.design_life_risk(fit, beyond, 50, predictive=True)["probability"].item() < 0.3
