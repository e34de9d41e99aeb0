import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jtrawl as jt
from jtrawl.fitting.sample.resolution import Lattice, find_lattice
from jtrawl.uncertainty.bootstrap import simulated_sample
from tests.samples import clustered


def tail(seed, scale, size=400):
    return 30 + np.random.default_rng(seed).exponential(scale, size)


@given(
    st.integers(0, 10**6), st.sampled_from([1, 0.1, 0.36, 25.4, 0.514444, 1e-7]), st.floats(1, 30), st.floats(-300, 300)
)
def test_the_step_is_found_in_any_units_and_among_strays(seed, unit, scale, origin):
    values = tail(seed, scale)
    values[10:] = values[10:].round()
    assert find_lattice((values + origin) * unit).step == pytest.approx(unit, rel=1e-4)


def test_the_step_survives_single_precision_and_a_second_rounding():
    assert find_lattice(tail(0, 5).round(1).astype(np.float32).astype(float)).step == pytest.approx(0.1, rel=1e-5)
    celsius = ((tail(0, 4).round() + 28) * 5 / 9).round(1)
    assert find_lattice(celsius).step == pytest.approx(5 / 9, rel=0.01)


def test_exact_values_have_no_step_even_if_one_repeats():
    assert find_lattice(tail(0, 5)) is None
    assert find_lattice(np.append(tail(0, 5), [31.7] * 20)) is None


@pytest.mark.parametrize(
    ("level", "sign", "expected"), [(3, 1, 3.5), (3.2, 1, 3.5), (3.9, 1, 3.5), (3, -1, 2.5), (3.5, -1, 3.5)]
)
def test_the_threshold_moves_halfway_and_keeps_its_exceedances(level, sign, expected):
    assert Lattice(1.0, 7.0).midpoint_beyond(np.array(level), sign) == pytest.approx(expected)


@pytest.fixture(scope="module")
def coarse():
    return (clustered(365 * 30, memory=0.6) / 3.3).round()


def test_a_tiny_resolution_gives_the_exact_fit(rain, rain_fit):
    fit = jt.fit(rain, 10, resolution=1e-9)
    assert fit.params == pytest.approx(rain_fit.params, rel=1e-5)
    assert fit.stderr == pytest.approx(rain_fit.stderr, rel=1e-4)


def test_the_loglik_is_the_sum_over_rectangles(coarse, x64):
    fit = jt.fit(coarse, 3, resolution="auto", cap=8, lags=[1, 3])
    x = np.where(coarse >= 8, -4.5, np.maximum(coarse - 3.5, 0))
    assert (fit.threshold, fit.resolution, fit.n_exceedances) == (3.5, 1, (coarse > 3).sum())
    first, second, lags = np.r_[x[:-1], x[:-3]], np.r_[x[1:], x[3:]], np.repeat([1, 3], [len(x) - 1, len(x) - 3])
    assert fit.loglik == pytest.approx(float(fit.model.pair_log_probability(first, second, lags, 1).sum()), rel=1e-11)


def test_rounding_is_warned_of_and_its_bias_is_removed():
    shapes = []
    for seed in range(24):
        series = (clustered(365 * 30, seed, memory=0.6) / 3.3).round()
        with pytest.warns(jt.JtrawlWarning, match="rounded to steps of 1,.*resolution='auto'"):
            shapes.append([jt.fit(series, quantile=0.95, resolution=step).params["xi"] for step in (None, "auto")])
    (exact, rounded), error = np.mean(shapes, axis=0), stats.sem(shapes)[1]
    assert exact < -0.03
    assert abs(rounded - 0.1) < 3 * error < 0.06


def test_the_fit_does_not_depend_on_units_or_the_tail(coarse):
    fit, other = (
        jt.fit(coarse, 3, resolution="auto"),
        jt.fit(5 - 0.36 * coarse, 5 - 0.36 * 3, tail="lower", resolution="auto"),
    )
    assert (other.threshold, other.resolution) == pytest.approx((5 - 0.36 * 3.5, 0.36))
    assert (other.params["xi"], other.params["sigma"] / 0.36, other.loglik) == pytest.approx(
        (fit.params["xi"], fit.params["sigma"], fit.loglik)
    )


def test_simulated_samples_are_rounded_and_capped_as_the_data_are(coarse):
    fit = jt.fit(coarse, 3, resolution=1, cap=6)
    assert set(simulated_sample(fit, 0, 0).marks) == {0.5, 1.5, -2.5}


def test_censored_values_give_the_classical_censored_fit():
    values = clustered(365 * 30, memory=0).clip(upper=18) + np.random.default_rng(0).uniform(0, 0.01, 365 * 30)
    fit = jt.fit(values, 8, cap=18, fixed={"rho": 1e3}, lags=[1])
    excesses = values[values > 8].clip(upper=18) - 8
    xi, _, sigma = stats.genpareto.fit(stats.CensoredData.right_censored(excesses, excesses >= 10), floc=0)
    assert (fit.params["xi"], fit.params["sigma"]) == pytest.approx((xi, sigma), abs=2e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"resolution": 0}, "must be positive"),
        ({"resolution": "fine"}, "unless it is 'auto'"),
        ({"cap": 5}, "not beyond the threshold"),
        ({"resolution": 1, "estimator": "autocovariance"}, "Use 'pairwise'"),
    ],
)
def test_errors_name_the_cause(rain, options, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        jt.fit(rain, 10, **options)


def test_a_fill_value_is_no_step():
    assert find_lattice(np.append(tail(0, 5), 9.96921e36)) is None
    assert find_lattice(np.append(tail(0, 5).round(), 9.96921e36)).step == pytest.approx(1)
