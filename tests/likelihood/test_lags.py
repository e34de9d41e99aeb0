import numpy as np

from jtrawl.likelihood.lags import chi_at


def test_chi_is_the_same_at_whole_steps_as_between_them_and_as_by_counting():
    rng, lags = np.random.default_rng(0), np.array([1, 2, 7, 500])
    observed = np.flatnonzero(rng.random(300) < 0.8) * 1.0
    exceeding = observed[rng.random(len(observed)) < 0.3]
    both, seen = (np.isin(exceeding + lags[:, None], times).sum(axis=1) for times in (exceeding, observed))
    for shift in (0, 0.5):
        np.testing.assert_allclose(chi_at(observed + shift, exceeding + shift, lags), both / np.maximum(seen, 1))
