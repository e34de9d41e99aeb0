"""Likelihood ratio tests between nested fits, and the test for no dependence."""

import contextlib
import dataclasses

import numpy as np
from jaxtyping import Float
from scipy.special import chdtrc

from jtrawl.arguments import whole_number
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.estimate import inverse_where
from jtrawl.fitting.fit import estimate_one
from jtrawl.fitting.maximum import solve_many
from jtrawl.fitting.pairing import grid_for, pair_up
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.settings import Settings
from jtrawl.latent.families import ExponentialTrawl, PowerTrawl, SumExponentialTrawl, SupIGTrawl
from jtrawl.models.variants import TransformedModel
from jtrawl.numerics.parallel import in_threads
from jtrawl.uncertainty.bootstrap import batches, simulated_excesses
from jtrawl.uncertainty.comparison import check_comparable

DRAWS = 499
_NO_MEMORY = 1e8  # a rate at which the exponential trawl is independent at any lag
_TIE = 1e-4  # ratios this close are equal to within the solver's tolerance
# Simulation stops after this many ratios reach the observed one. The p-value stays valid, and is precise when small.
_ENOUGH_HITS = 25


@dataclasses.dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The result of a test. `df` is None where the null distribution is simulated."""

    statistic: float
    p_value: float
    df: float | None
    method: str

    def __repr__(self) -> str:
        df = "" if self.df is None else f" on {self.df:.3g} degrees of freedom"
        return f"{self.method}: statistic {self.statistic:.4g}{df}, p = {self.p_value:.3g}"


def _held(fit: Fit) -> np.ndarray:
    return np.isin(np.arange(fit.family.size), list(fit.parameter_map.hold(fit.settings.fixed).coordinates))


def _margin_rows(fit: Fit) -> Float[np.ndarray, "n margin_size"]:
    sample = fit.sample
    return np.ones((sample.n_observed, 3)) if sample.rows is None else sample.rows[sample.observed]


def _null_directions(null: Fit, alternative: Fit, with_latent: bool) -> Float[np.ndarray, "size free"]:
    """The directions in the alternative's parameters along which the null is free to move."""
    small, large = null.family, alternative.family
    # The transformed model is the general one at log α = 0.
    embedding = np.zeros((large.size, small.size))
    nested = small.model is large.model or (small.model is TransformedModel and large.frees_alpha)
    if nested and small.frees_alpha:
        embedding[large.margin_size, small.margin_size] = 1
    small_rows, large_rows = _margin_rows(null), _margin_rows(alternative)
    for inner, outer in zip(small.margin_blocks, large.margin_blocks, strict=True):
        columns, basis = small_rows[:, inner.where], large_rows[:, outer.where]
        embedding[outer.where, inner.where] = np.linalg.lstsq(basis, columns)[0]
        nested &= np.allclose(basis @ embedding[outer.where, inner.where], columns, atol=1e-6)
    held = _held(alternative)
    if with_latent:
        embedding[large.latent_start :, small.latent_start :] = np.eye(large.size - large.latent_start)
    directions = embedding[:, ~_held(null)]
    nested &= np.allclose(directions[held], 0, atol=1e-6)
    nested &= np.allclose((embedding @ null.estimate.free)[held], alternative.estimate.free[held], atol=1e-6)
    if not nested or directions.shape[1] >= (~held).sum():
        raise JtrawlError(
            "The first fit is not a special case of the second. Give the simpler fit first; "
            "for models that are not nested, use compare."
        )
    return directions


def _is_limit_of(null: Fit, alternative: Fit) -> bool:
    """Whether the null's latent process lies on the boundary of the alternative's."""
    small, large = null.family, alternative.family
    if _held(alternative)[large.latent_start :].any():
        return False
    if small.latent is ExponentialTrawl:
        return large.latent in (SumExponentialTrawl, PowerTrawl, SupIGTrawl)
    return small.latent is large.latent is SumExponentialTrawl and small.shapes < large.shapes


def _adjusted(ratio: float, alternative: Fit, directions: np.ndarray) -> HypothesisTest:
    """The ratio is a weighted sum of χ²₁ variables; Satterthwaite's approximation matches its mean and variance."""
    estimate = alternative.estimate
    if not estimate.has_errors:
        raise JtrawlError(f"The larger fit has no standard errors, so there is no test. {estimate.warnings[0]}")
    information, directions = estimate.information, directions * estimate.active[:, None]
    under_null = directions @ np.linalg.pinv(directions.T @ information @ directions, hermitian=True) @ directions.T
    weights = (inverse_where(estimate.active, information) - under_null) @ estimate.variability
    mean, half_variance = float(np.trace(weights)), float(np.trace(weights @ weights))
    if mean < 1e-6:
        raise JtrawlError(
            f"The tested parameters lie on a boundary, where this test does not hold. {estimate.warnings[0]}"
        )
    statistic, df = ratio * mean / half_variance, mean**2 / half_variance
    return HypothesisTest(statistic, float(chdtrc(df, statistic)), df, "Adjusted pairwise likelihood ratio")


def _simulated(ratio: float, null: Fit, alternative: Fit, n_boot: int, seed: int, name: str) -> HypothesisTest:
    n_boot, seed = whole_number("n_boot", n_boot, 19), whole_number("seed", seed, 0)
    if ratio <= _TIE:
        return HypothesisTest(ratio, 1.0, None, name)
    fits = [(fit, grid_for(fit.sample, fit.settings)) for fit in (null, alternative)]

    def ratios(indices: range) -> list[float]:
        pairings = []
        for index in indices:
            excesses = simulated_excesses(null, seed, index)
            with contextlib.suppress(DataError):
                pairings.append([pair_up(fit.sample.with_excesses(excesses), fit.settings, grid) for fit, grid in fits])
        small, large = (
            solve_many(fit.family, [pair[k].problem for pair in pairings]) for k, (fit, _) in enumerate(fits)
        )
        return [2 * float(b.loglik - a.loglik) for a, b in zip(small, large, strict=True)]

    hits = draws = 0
    for batch in in_threads(ratios, batches(n_boot)):
        for simulated in batch:
            draws, hits = draws + 1, hits + (simulated >= ratio - _TIE)
            if hits == _ENOUGH_HITS:
                return HypothesisTest(ratio, hits / draws, None, name)
    return HypothesisTest(ratio, (hits + 1) / (draws + 1), None, name)


def _refitted(fit: Fit, settings: Settings) -> Fit:
    return Fit(fit.sample, settings, estimate_one(pair_up(fit.sample, settings)))


def _without_prior(fit: Fit) -> Fit:
    return _refitted(fit, dataclasses.replace(fit.settings, prior=None)) if fit.settings.prior else fit


def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, simulate: bool = False, n_boot: int = DRAWS, seed: int = 0
) -> HypothesisTest:
    """Test a fit against a larger one that contains it, on the same data, threshold and lags.

    If the null holds parameters, has shorter formulas, or is the transformed model within the general one (α = 1), the
    pairwise likelihood ratio is adjusted to a χ² law. A fit with a prior is made again without it. The exponential
    trawl is on the boundary of the other trawls, so against those the ratio's law is simulated.

    Args:
        null: The smaller fit.
        alternative: The larger fit.
        simulate: Whether to simulate for any null, which is slower and more accurate with few clusters.
        n_boot: The most samples to simulate.
        seed: The same seed gives the same p-value.

    Returns:
        A `HypothesisTest`, with `statistic`, `df` and `p_value`.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> round(jt.likelihood_ratio_test(jt.fit(rain, 20, fixed={"xi": 0}), fit).p_value, 1)
        0.2
    """
    check_comparable(require_fit(null), require_fit(alternative))
    null, alternative = _without_prior(null), _without_prior(alternative)
    for fit in (null, alternative):
        if fit.settings.estimator != "pairwise" or fit.status == "not_converged":
            raise JtrawlError("A likelihood ratio needs two converged fits by estimator='pairwise'. Fit them again.")
    small, large = null.family, alternative.family
    same_latent = (small.latent, small.shapes) == (large.latent, large.shapes)
    if not (same_latent or _is_limit_of(null, alternative)):
        raise JtrawlError(
            f"The {small.latent_name} process is not a special case of the {large.latent_name} process as fitted. "
            "Give the simpler fit first; for models that are not nested, use compare."
        )
    directions = _null_directions(null, alternative, same_latent)
    if alternative.loglik < null.loglik - 0.01:
        raise JtrawlError(
            "The larger model fits worse than its special case, so it has missed its maximum. "
            "Fit it again from another starting point, given as latent=."
        )
    ratio = max(2 * (alternative.loglik - null.loglik), 0.0)
    if same_latent and not simulate:
        return _adjusted(ratio, alternative, directions)
    return _simulated(ratio, null, alternative, n_boot, seed, "Pairwise likelihood ratio, simulated null")


def independence_test(fit: Fit, *, n_boot: int = DRAWS, seed: int = 0) -> HypothesisTest:
    """Test whether the exceedances of a fit are independent, given its formulas.

    Whatever the fit's own model, the alternative is the transformed model with the exponential trawl. Independence is
    its boundary ρ = ∞, where no χ² law holds, so the ratio's law is simulated.

    Args:
        fit: The result of `fit` or `autofit`.
        n_boot: The most samples to simulate.
        seed: The same seed gives the same p-value.

    Returns:
        A `HypothesisTest`, with `statistic` and `p_value`.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.independence_test(fit, n_boot=99).p_value
        0.01
    """
    own = require_fit(fit).settings
    free = Settings(lags=own.paired_lags, tail=own.tail, formulas=own.formulas, resolution=own.resolution, cap=own.cap)
    null, alternative = _refitted(fit, dataclasses.replace(free, fixed={"rho": _NO_MEMORY})), _refitted(fit, free)
    ratio = max(2 * (alternative.loglik - null.loglik), 0.0)
    return _simulated(ratio, null, alternative, n_boot, seed, "Pairwise likelihood ratio against independence")
