import numpy as np

import jtrawl as jt
from jtrawl.bayes.variability import shortfall
from jtrawl.fitting.pairing import pair_up
from tests.samples import clustered


def test_the_corrected_variance_is_nearer_that_of_the_estimates_in_short_records():
    estimates, plain, corrected = [], [], []
    for seed in range(150):
        fit = jt.fit(clustered(2000, seed).to_numpy(), 10.005)
        inverse = np.linalg.inv(fit.estimate.information)
        added = inverse @ shortfall(pair_up(fit.sample, fit.settings), fit.estimate) @ inverse
        assert np.linalg.eigvalsh(added)[0] > -1e-12
        estimates.append(fit.estimate.free)
        plain.append(fit.estimate.free_cov.diagonal())
        corrected.append(plain[-1] + added.diagonal())
    plain, corrected = (np.mean(np.mean(each, axis=0) / np.var(estimates, axis=0)) for each in (plain, corrected))
    assert abs(corrected - 1) < 0.15 < 1 - plain
