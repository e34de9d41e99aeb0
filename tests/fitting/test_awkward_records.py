"""Whole fits to records that need screening, and to ensembles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.scenarios.year import steps_per_year
from jtrawl.series.record import as_record
from tests.awkward import draw, events
from tests.samples import SEASONAL_FORMULAS, assert_same_fit, clustered, seasonal


@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
def test_wet_days_with_the_absent_as_below_are_the_whole_record(rain, rain_fit, sign, tail, tmp_path):
    wet = sign * rain.where(rain > 3)
    with pytest.warns(jt.JtrawlWarning, match='absent="below"'):
        assert jt.fit(wet, sign * 10, tail=tail).marginal["exceedance_probability"] > 0.15
    fit = jt.fit(wet, sign * 10, tail=tail, absent="below")
    assert_same_fit(fit, rain_fit)
    assert not fit.warnings
    fit.save(tmp_path / "fit.json")
    assert jt.load(tmp_path / "fit.json").sample.record == fit.sample.record


def test_a_list_of_exceedances_alone_is_enough(rain, rain_fit):
    assert_same_fit(jt.fit(rain.where(rain > 10), 10, absent="below"), rain_fit)


def test_what_was_done_with_strays_is_said_once_and_kept(rain, rain_fit):
    with pytest.warns(jt.JtrawlWarning, match="extra readings") as raised:
        fit = jt.fit(pd.concat([rain, rain[rain > 8].shift(freq="5h")]), 10)
    assert_same_fit(fit, rain_fit)
    assert [str(warning.message) for warning in raised] == list(fit.warnings) and len(raised) == 1


def test_a_list_of_events_has_its_own_yearly_rate(rain_fit):
    series = events()
    listed = replace(rain_fit, sample=replace(rain_fit.sample, record=as_record(series)))  # spares a compilation
    years = (series.index[-1] - series.index[0]).days / 365.25
    assert steps_per_year(listed, None) == pytest.approx(len(series) / years, rel=0.002)


def test_copies_of_one_member_are_no_more_evidence_than_it(rain, rain_fit):
    fit = jt.fit([rain] * 3, 10, replicates="member")
    assert (fit.n_pairs, fit.loglik) == (3 * rain_fit.n_pairs, pytest.approx(3 * rain_fit.loglik))
    assert fit.params == pytest.approx(rain_fit.params, rel=1e-5)
    assert fit.stderr == pytest.approx(rain_fit.stderr, rel=1e-3)


def test_independent_members_are_as_much_evidence_as_one_long_series():
    members = [clustered(2000, seed).to_numpy() for seed in range(4)]
    fit = jt.fit(members, 10, replicates="member")
    long = jt.fit(np.concatenate([np.append(member, [np.nan] * 4) for member in members]), 10)
    assert (fit.n_pairs, fit.loglik) == (long.n_pairs, pytest.approx(long.loglik))
    assert fit.stderr == pytest.approx(long.stderr, rel=0.25)


def test_an_ensemble_with_covariates(seasonal_fit, tmp_path):
    series, covariates = seasonal()
    warmer = pd.concat({"a": covariates, "b": covariates}, names=["run"])
    jt.fit({"a": series, "b": series}, 0, replicates="run", formulas=SEASONAL_FORMULAS, covariates=warmer).save(
        tmp_path / "fit.json"
    )
    fit = jt.load(tmp_path / "fit.json")
    assert fit.stderr == pytest.approx(seasonal_fit.stderr, rel=1e-3)
    pd.testing.assert_series_equal(fit.excesses["b"], seasonal_fit.excesses, check_names=False, check_freq=False)
    days = ["2003-01-15", "2003-07-15"]
    np.testing.assert_allclose(jt.model_at(fit, days).sigma, jt.model_at(seasonal_fit, days).sigma, rtol=1e-4)


def test_the_order_of_a_sum_of_exponentials_is_limited():
    with pytest.raises(jt.JtrawlError, match="limit of 10"):
        jt.fit(draw(100), 1, latent="sum-exponential:500")
