import jax
import numpy as np
import pytest
from scipy import stats

import jtrawl as jt
from jtrawl.numerics import compiled
from jtrawl.uncertainty.simulator import Simulator
from tests.models.cases import BoxTrawl

OFFSETS = np.array([0, 1, 2, 5, 40])
# The hazard beyond the threshold that each of five times must pass; NaN leaves a time out.
N = np.nan
EVENTS = np.array(
    [[0, N, N, N, N], [N, N, N, N, 2], [0, 0, N, N, N], [N, 1, 1.5, N, N], [0, N, N, N, 0], [0, 0, N, 0, N]]
)


def model_with(alpha, latent, probability=0.2):
    """An excess of it is its own hazard."""
    return jt.GeneralModel(0.0, 1.0, 1 / probability - 1, alpha, latent)


def exact(model, times):
    u = np.nan_to_num(np.expm1((EVENTS + np.log1p(model.kappa)) / model.alpha))
    with jax.enable_x64(True):
        return np.exp([model.log_laplace(times, row) for row in u])


def assert_events(model, times, windows):
    """`windows` has the shape (independent series, windows, 5)."""
    shares = np.transpose([(~(windows <= event)).all(axis=-1).mean(axis=1) for event in EVENTS])
    errors = (shares.mean(axis=0) - exact(model, times)) / stats.sem(shares, axis=0)
    assert np.abs(errors).max() < 4


@pytest.mark.parametrize(
    ("alpha", "latent"),
    [
        *((alpha, jt.ExponentialTrawl(rho)) for alpha in (0.02, 0.3, 1, 6.33, 100) for rho in (0.01, 0.27)),
        (1, jt.ExponentialTrawl(50)),
        (1e5, jt.ExponentialTrawl(1)),
        (0.05, jt.PowerTrawl(2, 1.6)),
        (100, jt.PowerTrawl(5, 1.1)),
        (2, BoxTrawl(3.3)),
        *((alpha, chain(rho)) for chain in (jt.GaverLewis, jt.Warren) for alpha, rho in ((0.03, 0.99), (100, 0.7))),
    ],
    ids=repr,
)
def test_joint_survival_is_that_of_the_model(alpha, latent):
    model, n = model_with(alpha, latent), 2000
    simulator = Simulator(model, n, None)
    paths = np.array([simulator.excesses(1, index) for index in range(96)])
    assert_events(model, OFFSETS, np.stack([paths[:, k : n - OFFSETS[-1] + k] for k in OFFSETS], axis=-1))


@pytest.mark.parametrize("latent", [jt.PowerTrawl(2, 1.6), jt.GaverLewis(0.9)], ids=repr)
def test_irregular_times(latent):
    window, model = np.array([0, 0.01, 1.5, 2, 9]), model_with(0.4, latent)
    simulator = Simulator(model, 2000, (700.3 + 12.1 * np.arange(400)[:, None] + window).ravel())
    assert_events(model, window, np.reshape([simulator.excesses(1, index) for index in range(96)], (96, -1, 5)))


@pytest.mark.parametrize("latent", [jt.PowerTrawl(2, 1.2), jt.ExponentialTrawl(1e-14)], ids=repr)
def test_short_series_are_stationary_and_independent_of_each_other(latent):
    model = model_with(1.0, latent)
    simulator = Simulator(model, 5, None)
    paths = np.array([simulator.excesses(1, index) for index in range(4000)])
    assert_events(model, np.arange(5), paths[:, None])
    assert abs(np.corrcoef(paths[:-1, -1] > 0, paths[1:, 0] > 0)[0, 1]) < 4 / np.sqrt(len(paths))


@pytest.mark.portable
def test_each_time_has_its_own_margin():
    xi, sigma, kappa = np.array([[-0.3, 0.1], [1, 50], [1, 9]])
    model = jt.TransformedModel(*(np.resize(value, 20_000) for value in (xi, sigma, kappa)), jt.ExponentialTrawl(5))
    x = Simulator(model, 20_000, None).excesses(0, 0).reshape(-1, 2)
    assert np.abs((x.mean(axis=0) - sigma / (1 - xi) / (1 + kappa)) / stats.sem(x)).max() < 4


def test_a_series_depends_on_its_seed_and_index_alone_and_a_new_length_compiles_nothing():
    model = model_with(1.0, jt.PowerTrawl(2, 1.6))
    first, programs = Simulator(model, 300, None), set(compiled._programs)
    drawn = [first.excesses(3, index) for index in range(40)]
    np.testing.assert_array_equal(Simulator(model, 300, None).excesses(3, 37), drawn[37])
    assert len({path.tobytes() for path in [*drawn, first.excesses(4, 0)]}) == 41
    assert [len(Simulator(model, n, None).excesses(0, 0)) for n in (1, 16_384, 50_000)] == [1, 16_384, 50_000]
    assert set(compiled._programs) == programs
