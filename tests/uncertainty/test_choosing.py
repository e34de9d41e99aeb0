import numpy as np
import pytest
from scipy import stats

import jtrawl as jt
from tests.samples import clustered, seasonal


def test_compare_ranks_by_clic(seasonal_fit):
    stationary = jt.fit(seasonal()[0], 0)
    table = jt.compare({"plain": stationary, "seasonal": seasonal_fit})
    assert list(table.index) == ["seasonal", "plain"]
    assert table["delta_clic"].tolist() == [0, stationary.clic - seasonal_fit.clic]
    assert "season(1)" in jt.compare([stationary, seasonal_fit]).index[0]


def test_compare_refuses_different_pairs(rain, rain_fit):
    for other, cause in (
        (jt.fit(rain, 11), "threshold"),
        (jt.fit(rain[1:], 10), "data"),
        (jt.fit(rain, 10, max_lag=8), "max_lag"),
    ):
        with pytest.raises(jt.JtrawlError, match=f"different {cause}"):
            jt.compare(rain_fit, other)


def test_one_held_parameter_tests_like_its_profile_interval(rain, rain_fit):
    limit = jt.confint(rain_fit, method="profile").loc["xi", "upper"]
    result = jt.likelihood_ratio_test(jt.fit(rain, 10, fixed={"xi": limit}), rain_fit)
    assert (result.df, result.p_value) == (pytest.approx(1), pytest.approx(0.05, abs=1e-3))


def test_p_values_are_uniform_under_a_stationary_null():
    series, formulas = [clustered(4000, seed) for seed in range(60)], {"kappa": "season(1)", "sigma": "trend"}
    p_values = [jt.likelihood_ratio_test(jt.fit(s, 8), jt.fit(s, 8, formulas=formulas)).p_value for s in series]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_a_real_season_is_found(seasonal_fit):
    result = jt.likelihood_ratio_test(jt.fit(seasonal()[0], 0), seasonal_fit)
    assert result.p_value < 1e-6
    assert 2 < result.df <= 3


def test_fits_that_are_not_nested_are_refused(rain, rain_fit):
    held, other = jt.fit(rain, 10, fixed={"xi": 0}), jt.fit(rain, 10, fixed={"xi": 0.2, "rho": 0.4})
    for null, alternative in (
        (rain_fit, held),
        (rain_fit, rain_fit),
        (other, held),
        (rain_fit, jt.fit(rain, 10, latent="warren")),
    ):
        with pytest.raises(jt.JtrawlError, match="not a special case"):
            jt.likelihood_ratio_test(null, alternative)


def test_long_memory_is_told_from_the_exponential_trawl():
    mixed = (clustered(seed=1, memory=0.99) + clustered(seed=2, memory=0.3)).to_numpy()
    null, alternative = (jt.fit(mixed, quantile=0.93, latent=latent) for latent in ("exponential", "power"))
    result = jt.likelihood_ratio_test(null, alternative, n_boot=39)
    assert (result.df, result.p_value) == (None, 1 / 40)


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_independence_test_has_its_size_and_power(rain_fit):
    assert jt.independence_test(rain_fit, n_boot=99).p_value == 0.01
    fits = (jt.fit(clustered(seed=seed, memory=0), 10) for seed in range(80))
    p_values = np.array([jt.independence_test(fit, n_boot=19, seed=k).p_value for k, fit in enumerate(fits)])
    assert stats.binomtest(int(np.sum(p_values <= 0.25)), 80, 0.25).pvalue > 0.01
    assert 0.3 < np.mean(p_values == 1) < 0.7  # about half of the fits end on the boundary


def test_a_simulated_null_agrees_with_the_adjustment_on_clear_cases(rain, rain_fit):
    near, far = (jt.fit(rain, 10, fixed={"sigma": rain_fit.params["sigma"] * factor}) for factor in (1.01, 1.5))
    assert jt.likelihood_ratio_test(far, rain_fit, simulate=True, n_boot=39).p_value == 1 / 40
    assert jt.likelihood_ratio_test(near, rain_fit, simulate=True).p_value > 0.6
