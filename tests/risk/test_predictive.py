import numpy as np
import pytest

import jtrawl as jt
from jtrawl.risk.blocks import block_for
from jtrawl.risk.model_curve import ModelCurve, model_curve
from jtrawl.uncertainty.draws import draws_of
from tests.samples import clustered


@pytest.mark.parametrize("name", ["rain_fit", "seasonal_fit"])
def test_each_draws_rate_is_that_of_its_own_model(request, name):
    fit, log_rates = request.getfixturevalue(name), np.log([1, 0.01])
    block, some = block_for(fit, 1, None, None, None, None)[0], draws_of(fit)[50::100]
    # The curve is linear in the dependence, and reads a sample of a changing year's steps.
    for free, excesses in zip(some, model_curve(fit, block).excesses(log_rates, some), strict=True):
        exact = ModelCurve(fit, block, free=free).log_rates(excesses[None])[0]
        np.testing.assert_allclose(np.exp(exact), np.exp(log_rates), rtol=0.02)


def test_predictive_levels_periods_and_risks_agree(rain_fit):
    plain, found = (jt.return_level(rain_fit, [10, 100], predictive=predictive) for predictive in (False, True))
    assert 1.02 < found.loc[100, "level"] / plain.loc[100, "level"] < 1.2
    np.testing.assert_array_equal(found[["lower", "upper"]], plain[["lower", "upper"]])
    periods = jt.return_period(rain_fit, found["level"], predictive=True)["period"]
    np.testing.assert_allclose(periods, [10, 100], rtol=1e-6)
    one_year, century = (jt.design_life_risk(rain_fit, found.loc[100, "level"], n, predictive=True) for n in (1, 100))
    assert one_year["probability"].item() == pytest.approx(0.01)
    # The years share their unknown parameters, so they are not independent trials.
    assert century["probability"].item() < 0.95 * (1 - 0.99**100)


def test_a_value_past_the_fitted_end_point_is_not_impossible():
    fit = jt.fit(clustered(xi=-0.3), 6.505)
    beyond = 6.505 - 1.01 * fit.params["sigma"] / fit.params["xi"]
    with pytest.warns(jt.JtrawlWarning, match="past the fitted end point"):
        probability, lower, upper = jt.design_life_risk(fit, beyond, 50, predictive=True).iloc[0]
    assert 0 == lower < probability < min(upper, 0.3)
