import itertools

import numpy as np
import pytest

import jtrawl as jt

HUGE = 10**10
EVERY = range(1, HUGE)
VALUES = np.random.default_rng(0).exponential(size=500)
CALLS = {
    "draws": lambda fit: jt.posterior(fit, draws=HUGE),
    "chains": lambda fit: jt.posterior(fit, chains=10_000),
    "warmup": lambda fit: jt.posterior(fit, warmup=HUGE),
    "steps": lambda fit: jt.forecast(fit, steps=10**7),
    "longest": lambda fit: jt.episodes(fit, longest=HUGE),
    "run": lambda fit: jt.clusters(VALUES, 1, run=10**30),
    "k": lambda fit: fit.model.consecutive_probability(0.0, 10**6),
    "simulated steps": lambda fit: jt.simulate(fit, HUGE),
    "n_boot of a threshold": lambda fit: jt.suggest_threshold(VALUES, n_boot=HUGE),
    "n_boot of a test": lambda fit: jt.independence_test(fit, n_boot=HUGE),
    "n_boot of a check": lambda fit: jt.check(fit, n_boot=HUGE),
    "max_steps": lambda fit: jt.fit(VALUES, 1, max_steps=10**30),
    "threads": lambda fit: jt.sweep(VALUES, 0.9, threads=10**6),
    "capacity": lambda fit: jt.fit_arrays(VALUES, 1.0, capacity=10**9),
    "capacity of loglik": lambda fit: jt.loglik(fit.model, VALUES, capacity=10**9),
    "lags": lambda fit: jt.fit(VALUES, 1, lags=EVERY),
    "endless lags": lambda fit: jt.autofit(VALUES, lags=itertools.count(1)),
    "lags of loglik": lambda fit: jt.loglik(fit.model, VALUES, lags=EVERY),
    "lags of a model": lambda fit: fit.model.chi(EVERY, 0.0),
    "periods": lambda fit: jt.return_level(fit, EVERY, per_year=365),
    "thresholds": lambda fit: jt.sweep(VALUES, thresholds=EVERY),
}


@pytest.mark.parametrize("size", CALLS)
def test_a_size_far_beyond_any_use_is_refused_before_any_work(rain_fit, size):
    with pytest.raises(jt.JtrawlError, match="limit of"):
        CALLS[size](rain_fit)
