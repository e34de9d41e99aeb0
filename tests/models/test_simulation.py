import itertools

import jax
import numpy as np
import pytest
from scipy import stats

from jtrawl.errors import JtrawlError
from jtrawl.latent.chains import GaverLewis, Warren
from jtrawl.latent.families import ExponentialTrawl, PowerTrawl, SumExponentialTrawl, SupIGTrawl
from jtrawl.models.variants import GeneralModel, OriginalModel, TransformedModel
from tests.models.cases import PATH_LENGTH, BoxTrawl, kind_of, latent_paths, optimised, ozone, rain

KEY = jax.random.key(0)


def errors(samples, expected):
    """The distance of the mean of independent samples from its exact value, in standard errors."""
    return (np.mean(samples, axis=0) - expected) / stats.sem(samples, axis=0)


def assert_laplace_transform(model, times, values):
    """`values` has the shape (independent replicates, windows, 5). The checks are margins, pairs, a triple and all."""
    marks = np.array([[1, 0, 0, 0, 0], [0, 0, 0, 0, 4], [1, 1, 0, 0, 0], [1, 0, 0, 0, 1], [0, 3, 1, 2, 0], [1] * 5])
    u = marks * model.beta / np.sqrt(model.alpha) / 3
    expected = np.array([model.log_laplace(times, row) for row in u])
    assert np.abs(errors(np.exp(-values @ u.T - expected).mean(axis=1), 1)).max() < 4


def windows_of(paths, offsets):
    return np.stack([paths[:, offset : offset + paths.shape[1] - offsets[-1]] for offset in offsets], axis=-1)


@pytest.mark.parametrize(
    "model",
    [
        rain(ExponentialTrawl(0.27)),
        ozone(ExponentialTrawl(0.17)),
        ozone(ExponentialTrawl(1e-3)),
        ozone(ExponentialTrawl(1e3)),
        OriginalModel(5000, 2e4, 12, ExponentialTrawl(0.27)),
        OriginalModel(0.2, 1, 1, ExponentialTrawl(0.27)),
        rain(PowerTrawl(2, 1.6)),
        ozone(PowerTrawl(5, 1.1)),
        rain(SumExponentialTrawl([0.9, 0.1], [1.2, 0.08])),
        ozone(SupIGTrawl(1.5, 0.4)),
        *(
            OriginalModel(alpha, 2, 1, chain(rho))
            for chain, (alpha, rho) in itertools.product(
                [GaverLewis, Warren], [(6.33, 0.7), (0.2, 0.7), (1, 1e-30), (1, 0.999), (5000, 0.7)]
            )
        ),
    ],
    ids=repr,
)
def test_paths_follow_the_joint_laplace_transform(model):
    offsets = [0, 1, 2, 5, 40]
    assert_laplace_transform(model, offsets, windows_of(latent_paths(model, 30), offsets))


def test_a_trawl_is_told_from_beta_thinning():
    """Thinning has the trawl's margins and pairs, and differs only from three times on."""
    model, r, rng = ozone(ExponentialTrawl(0.7)), np.exp(-0.7), np.random.default_rng(0)
    # (f₀ − f₁)²(f₂ − f₁)² for f = exp(−Λ), multiplied out.
    expected = sum(
        a * b * np.exp(model.log_laplace(range(5), [i, 4 - i - j, j, 0, 0]))
        for (i, a), (j, b) in itertools.product(enumerate([1, -2, 1]), repeat=2)
    )
    thinned = [rng.gamma(1, size=10**6)]
    for _ in range(2):
        thinned.append(rng.beta(r, 1 - r, 10**6) * thinned[-1] + rng.gamma(1 - r, size=10**6))

    def distance(triples):
        first, middle, last = np.moveaxis(np.exp(-triples), -1, 0)
        return abs(errors(((first - middle) ** 2 * (last - middle) ** 2).mean(axis=1), expected))

    assert distance(windows_of(latent_paths(model, 50), [0, 1, 2])) < 3
    assert distance(np.transpose(thinned).reshape(50, -1, 3)) > 8


@pytest.mark.parametrize("latent", [BoxTrawl(3.3), GaverLewis(0.7)], ids=kind_of)
def test_irregular_times_in_any_order(latent):
    """Windows so far apart that they are independent."""
    window, model = np.array([0, 0.01, 1.5, 2, 9]), rain(latent)
    times, order = (1e9 * np.arange(20_000)[:, None] + window).ravel(), np.random.default_rng(0).permutation(100_000)
    path = np.empty(times.size)
    path[order] = model.simulate_latent(KEY, times=times[order])
    assert_laplace_transform(model, window, path.reshape(-1, 1, 5))


def test_a_batch_of_long_memory_paths_is_stationary_from_the_start():
    model = ozone(PowerTrawl(2, 1.3))
    paths = np.asarray(jax.jit(jax.vmap(lambda key: model.simulate_latent(key, 5)))(jax.random.split(KEY, 4000)))
    assert_laplace_transform(model, range(5), paths[:, None])
    assert stats.kstest(paths[:, 0], "expon").pvalue > 1e-3


@pytest.mark.parametrize("latent", [ExponentialTrawl(1e-14), GaverLewis(1 - 1e-14), Warren(1 - 1e-14)], ids=kind_of)
def test_a_frozen_process_keeps_a_stationary_first_value(latent):
    paths = latent_paths(rain(latent), 100)
    np.testing.assert_allclose(paths[:, -1], paths[:, 0], rtol=1e-4)
    assert stats.kstest(paths[:, 0] * 20.12, "gamma", (6.33,)).pvalue > 1e-3


def test_float32_keeps_the_tiny_latent_values_behind_the_extremes():
    with jax.enable_x64(False):
        paths = latent_paths(OriginalModel(0.25, 1, 1, ExponentialTrawl(0.3)), 50)
    assert paths.dtype == "float32"
    assert paths.min() > 0
    levels = np.array([1e-12, 1e-8, 1e-4, 1])
    assert np.abs(errors((paths[..., None] < levels).mean(axis=1), stats.gamma(0.25).cdf(levels))).max() < 4


@pytest.mark.parametrize(
    ("alpha", "latent", "x64"),
    [
        *itertools.product([0.02, 0.05, 100], [ExponentialTrawl(0.01), GaverLewis(0.5), Warren(0.99)], [True]),
        *itertools.product([0.13, 100], [ExponentialTrawl(0.01), Warren(0.99)], [False]),
    ],
    ids=repr,
)
def test_excesses_over_the_whole_range_of_alpha(alpha, x64, latent):
    model, hazards = GeneralModel(0.0, 1.0, 4.0, alpha, latent), np.array([0, 2, 4])
    with jax.enable_x64(x64), optimised():
        x = np.array([model.simulate(jax.random.key(seed), PATH_LENGTH) for seed in range(40)])
    assert np.isfinite(x).all()
    assert np.abs(errors((x[..., None] > hazards).mean(axis=1), np.exp(-hazards) / 5)).max() < 4
    both = ((x[:, :-20] > 1) & (x[:, 20:] > 1)).mean(axis=1)
    assert abs(errors(both, float(model.chi(20, 1.0)) / np.e / 5)) < 4


def test_an_alpha_too_small_for_the_precision_is_refused():
    with jax.enable_x64(False), pytest.raises(JtrawlError, match="enable_x64"):
        GeneralModel(0.0, 1.0, 4.0, 0.05, Warren(0.5)).simulate(KEY, 10)
    with pytest.raises(JtrawlError, match="larger alpha"):
        GeneralModel(0.0, 1.0, 4.0, 0.01, Warren(0.5)).simulate(KEY, 10)


@pytest.mark.parametrize("build", [rain, ozone])
def test_excesses_have_the_margin_and_the_clusters_of_the_model(build):
    model = build(ExponentialTrawl(0.27))
    x = np.array([model.simulate(jax.random.key(seed), PATH_LENGTH) for seed in range(40)])
    xi, sigma, log_p = (float(value) for value in model.margin)
    levels = np.array([0, sigma, 4 * sigma])
    survival = np.exp(log_p) * stats.genpareto(xi, scale=sigma).sf(levels)
    assert np.abs(errors((x[..., None] > levels).mean(axis=1), survival)).max() < 4
    above = windows_of(x > 0, [0, 1, 2, 3])
    ends = (above[..., 0] & ~above[..., 1:].any(axis=-1)).mean(axis=1)
    assert abs(errors(ends, survival[0] * float(model.extremal_index(0, 3)))) < 4


def test_each_time_has_its_own_margin():
    xi, sigma, kappa = np.array([[-0.3, 0.1], [1, 50], [1, 9]])
    model = TransformedModel(*(np.resize(value, PATH_LENGTH) for value in (xi, sigma, kappa)), ExponentialTrawl(5))
    x = np.asarray(model.simulate(KEY, PATH_LENGTH)).reshape(-1, 2)
    assert np.abs(errors(x, sigma / (1 - xi) / (1 + kappa))).max() < 4


def test_a_path_is_repeatable_and_differentiable_in_its_margin():
    def total(sigma):
        return TransformedModel(0.1, sigma, 3, GaverLewis(0.5)).simulate(KEY, PATH_LENGTH).sum()

    assert jax.grad(total)(2.0) == pytest.approx(float(total(1.0)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.simulate(KEY), "either n"),
        (lambda m: m.simulate(KEY, 2, times=[0, 1]), "either n"),
        (lambda m: m.simulate(KEY, 0), "at least 1"),
        (lambda m: m.simulate(0, 10), "one JAX key"),
        (lambda m: m.simulate(KEY, times=[0, 1, 1]), "same time twice"),
        (lambda m: TransformedModel(0, [1, 2], 3, m.latent).simulate(KEY, 3), "3 times"),
        (lambda m: jax.grad(lambda rho: rain(GaverLewis(rho)).simulate(KEY, PATH_LENGTH)[0])(0.5), "no derivative"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(JtrawlError, match=message):
        call(rain(GaverLewis(0.5)))
