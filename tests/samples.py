"""Made-up series for the tests."""

import functools

import jax
import numpy as np
import pandas as pd
from scipy import signal, stats

import jtrawl as jt

SEASONAL_FORMULAS = {"kappa": "season(1)", "sigma": "heat"}
SEASONAL_TRUTH = {
    "xi": 0.05,
    "log_sigma.intercept": 1.0,
    "log_sigma.heat": 0.04,
    "log_kappa.intercept": 3.0,
    "log_kappa.cos1": 1.0,
    "log_kappa.sin1": -0.4,
    "rho": 0.4,
}


def clustered(n=6500, seed=0, xi=0.1, memory=0.7):
    """A Gaussian AR(1) with a GPD margin, so about 7% of it lies above 10. It needs no compiled code."""
    z = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(seed).normal(size=n))
    values = stats.genpareto.isf(stats.norm.sf(z), xi, scale=3.3)
    return pd.Series(values.round(2), pd.date_range("2000-01-01", periods=n), name="rain")


def network(stations=6, n=3000):
    return pd.DataFrame({f"s{k}": clustered(n, seed=k) for k in range(stations)})


def years_of(dates):
    return 1970 + (dates - pd.Timestamp("1970-01-01")).days.to_numpy() / 365.25


def seasonal_model(dates, heat, params):
    xi, a, b, c, cos, sin, rho = (params[name] for name in SEASONAL_TRUTH)
    angle = 2 * np.pi * years_of(dates)
    kappa = np.exp(c + cos * np.cos(angle) + sin * np.sin(angle))
    return jt.TransformedModel(xi, np.exp(a + b * np.asarray(heat)), kappa, jt.ExponentialTrawl(rho))


@functools.cache
def seasonal():
    """Excesses that follow SEASONAL_TRUTH, and their covariate, whose few values let pairs repeat."""
    dates = pd.date_range("2000-01-01", "2015-12-31")
    covariates = pd.DataFrame({"heat": 10.0 + 5 * (dates.year % 4)}, dates)
    with jax.enable_x64(True):
        path = seasonal_model(dates, covariates["heat"], SEASONAL_TRUTH).simulate(jax.random.key(1), len(dates))
    return pd.Series(np.asarray(path), dates, name="ozone"), covariates


def assert_same_fit(one, other, rtol=1e-6):
    assert (one.status, one.n_exceedances, one.n_pairs) == (other.status, other.n_exceedances, other.n_pairs)
    np.testing.assert_allclose(list(one.params.values()), list(other.params.values()), rtol=rtol)
    np.testing.assert_allclose(list(one.stderr.values()), list(other.stderr.values()), rtol=100 * rtol)
    np.testing.assert_allclose(one.loglik, other.loglik, rtol=1e-10)
