import itertools

import jax
import numpy as np
import pytest

from jtrawl.errors import JtrawlError
from jtrawl.latent.chains import GaverLewis
from jtrawl.latent.families import ExponentialTrawl
from jtrawl.models.variants import TransformedModel
from tests.models import oracle
from tests.models.cases import LAWS, ozone


def pattern_probability(model, pattern):
    above = [i for i, exceeds in enumerate(pattern) if exceeds]
    return float(oracle.model_density(model, range(len(pattern)), [0] * len(pattern), above))


def test_cluster_law_matches_a_list_of_the_patterns():
    model, quiet = ozone(GaverLewis(0.7)), (0, 0)
    clusters = [(1,), (1, 1), (1, 0, 1), (1, 1, 1), (1, 1, 0, 1), (1, 0, 1, 1), (1, 1, 1, 1)]
    start = pattern_probability(model, (*quiet, 1))
    shares = [pattern_probability(model, quiet + cluster + quiet) / start for cluster in clusters]
    law = model.cluster_law(0, run=2, longest=4)
    np.testing.assert_allclose(law.size, np.bincount([sum(c) - 1 for c in clusters], shares), rtol=1e-10)
    np.testing.assert_allclose(law.duration, np.bincount([len(c) - 1 for c in clusters], shares), rtol=1e-10)
    assert law.beyond == pytest.approx(1 - sum(shares), rel=1e-10)
    assert law.mean_size == pytest.approx(1 / 33.69 / start, rel=1e-10)


def test_clusters_of_independent_steps_are_geometric():
    law = TransformedModel(0, 1, 3, ExponentialTrawl(500)).cluster_law([0, np.log(2)], run=1, longest=12)
    p = np.array([[1 / 4], [1 / 8]])
    np.testing.assert_allclose(law.size, (1 - p) * p ** np.arange(12), rtol=1e-10)
    np.testing.assert_allclose(law.beyond, p[:, 0] ** 12, rtol=1e-10)


def test_consecutive_exceedances():
    model = ozone(LAWS[0])
    expected = [float(oracle.model_density(model, range(5), [x] * 5, range(5))) for x in (0, 60)]
    np.testing.assert_allclose(model.consecutive_probability([0, 60, 200], 5), [*expected, 0], rtol=1e-12)


@pytest.mark.parametrize(("rho", "excess"), list(itertools.product([1e-9, 0.17, 30], [0, 188])))
def test_extremal_index_at_extreme_levels_and_rates(rho, excess):
    model = ozone(ExponentialTrawl(rho))
    u = oracle.argument(-0.11, 20.73, 32.69, 1, excess)
    expected = oracle.density(ExponentialTrawl, rho, 1, [(0, 1, u)] * 4, range(4), [0] * 4, above=[0]) * (1 + u)
    assert model.extremal_index(excess, 3) == pytest.approx(float(expected), rel=1e-10)


def test_gradient_of_the_extremal_index():
    def value(rho):
        return ozone(ExponentialTrawl(rho)).extremal_index(15, 3)

    assert jax.jit(jax.grad(value))(0.2) == pytest.approx(float(value(0.200001) - value(0.199999)) / 2e-6, rel=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.extremal_index(0, 18), "run must be below 18"),
        (lambda m: m.extremal_index(0, 0), "run must be at least 1"),
        (lambda m: m.extremal_index(0, 1.5), "whole number"),
        (lambda m: jax.jit(lambda run: m.extremal_index(0, run))(3), "static argument"),
        (lambda m: m.extremal_index(189, 3), "upper end point"),
        (lambda m: m.cluster_law(0, run=5), "at most 18"),
        (lambda m: TransformedModel(0, 1, 1e-5, m.latent).extremal_index(0, 3), "cancel"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(JtrawlError, match=message):
        call(ozone(LAWS[0]))
