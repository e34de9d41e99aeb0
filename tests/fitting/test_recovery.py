"""Parameters come back from simulated data, for every latent process and estimator."""

import numpy as np
import pytest
from scipy import stats

import jtrawl as jt
from jtrawl.uncertainty.bootstrap import simulate_model

MARGIN = {"xi": 0.1, "sigma": 5.0, "kappa": 9.0}
CASES = [
    (jt.ExponentialTrawl(0.3), {"rho": 0.3}),
    (
        jt.SumExponentialTrawl([0.08, 0.92], [0.1, 1.2]),
        {"weight_1": 0.92, "weight_2": 0.08, "rho_1": 1.2, "rho_2": 0.1},
    ),
    (jt.PowerTrawl(2.0, 2.2), {"scale": 2.0, "power": 2.2}),
    (jt.SupIGTrawl(1.0, 0.6), {"gamma": 1.0, "delta": 0.6}),
    (jt.GaverLewis(0.6), {"rho": 0.6}),
    (jt.Warren(0.85), {"rho": 0.85}),
]


def simulated(latent, n, seed=0):
    # Rounding up keeps the table of pairs small.
    return np.ceil(simulate_model(jt.TransformedModel(**MARGIN, latent=latent), n, seed) * 20) / 20


@pytest.mark.parametrize(("latent", "truth"), CASES, ids=[latent.kind for latent, _ in CASES])
def test_every_latent_process(latent, truth):
    fit = jt.fit(simulated(latent, 20_000), 0, latent=latent.kind, max_lag=8)
    assert fit.status == "ok"
    for name, value in (MARGIN | truth).items():
        assert abs(fit.params[name] - value) < 3 * fit.stderr[name], name
    for lag in (1, 3, 8):
        assert float(fit.model.latent.autocorrelation(lag)) == pytest.approx(
            float(latent.autocorrelation(lag)), abs=0.06
        )
    limits = jt.confint(fit, method="wald")
    assert ((limits["lower"] < limits["estimate"]) & (limits["estimate"] < limits["upper"])).all()


def test_the_first_stage_is_the_ordinary_pareto_fit(rain):
    fit, values = jt.fit(rain, 10, estimator="two-stage"), rain.to_numpy()
    xi, _, sigma = stats.genpareto.fit(values[values > 10] - 10, floc=0)
    assert [fit.params["xi"], fit.params["sigma"]] == pytest.approx([xi, sigma], abs=5e-4)
    assert fit.marginal["exceedance_probability"] == pytest.approx(np.mean(values > 10))


@pytest.mark.parametrize("estimator", ["pairwise", "two-stage", "autocovariance"])
def test_errors_match_the_spread_of_the_estimates(estimator):
    fits = [jt.fit(simulated(jt.ExponentialTrawl(0.3), 20_000, seed), 0, estimator=estimator) for seed in range(100)]
    for name, value in (MARGIN | {"rho": 0.3}).items():
        estimates, errors = np.transpose([(fit.params[name], fit.stderr[name]) for fit in fits])
        # The standard deviation of 100 estimates is itself uncertain by 7%.
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(estimates.std(), rel=0.25), name
        assert abs(estimates.mean() - value) < 0.5 * estimates.std(), name


def test_autocovariances_need_a_fourth_moment():
    with pytest.raises(jt.DataError, match="fourth moment"):
        jt.fit(np.random.default_rng(0).pareto(2, 5000), quantile=0.9, estimator="autocovariance")
