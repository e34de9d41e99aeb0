"""Whether the parts of a stored fit belong together. A fit shows one copy of its numbers and computes with another."""

import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jtrawl.fitting.estimate import MARGINAL, inverse_where
from jtrawl.fitting.maximum import SolverInput, report
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.results.fitted import Fitted
from jtrawl.fitting.results.summary import as_dict
from jtrawl.likelihood import pair_sum
from jtrawl.likelihood.family import Family
from jtrawl.numerics import compiled


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(what)


def check_summary(fit: Fitted, stored: dict[str, Any]) -> None:
    """Raise ValueError unless the fit is of one size throughout, and says what its stored summary says."""
    sizes = len(fit.estimate.free), len(fit.estimate.values)
    _require(sizes == (fit.family.size, len(fit.parameter_map.labels) + len(MARGINAL)), "it holds another model")
    # These are worked out again from the data, and their last bits depend on the processor.
    anew = {"threshold_params", "threshold_stderr", *["stderr"] * bool(fit.parameter_map.tied)}
    for name, value in as_dict(fit).items():
        _require(name in anew or stored.get(name, value) == value, f"its summary and its content disagree about {name}")


@compiled.brief
def _at_estimate(family: Family, problem: SolverInput, free: Float[Array, " size"]) -> tuple[Array, Array, Array]:
    reported = functools.partial(report, family, problem)
    return pair_sum.value(family, problem.terms, free), reported(free), jax.jacfwd(reported)(free)


def _same_covariance(stored: Float[np.ndarray, "k k"], implied: Float[np.ndarray, "k k"]) -> bool:
    """On the scale of correlations, wherever the stored one exists."""
    spread = np.sqrt(np.abs(implied.diagonal()))
    return bool((np.isnan(stored) | (np.abs(stored - implied) <= 1e-4 * np.outer(spread, spread) + 1e-300)).all())


def check_against_data(fit: Fitted) -> None:
    """Raise ValueError unless the data and the unconstrained estimate give the results that the fit shows."""
    estimate, pairing = fit.estimate, pair_up(fit.sample, fit.settings)
    is_regular = estimate.status == "ok"
    _require(estimate.status in ("ok", "boundary", "not_converged"), "its status is unknown")
    _require(not is_regular or (estimate.has_errors and not len(estimate.flat)), "its status is not that of its errors")
    loglik, reported, jacobian = compiled.fetch(_at_estimate, (fit.family,), pairing.problem, estimate.free)
    values, jacobian = fit.parameter_map.with_coefficients(estimate.free, reported, jacobian)
    _require(
        np.allclose(estimate.values, values[:-1], rtol=1e-7, atol=1e-12),
        "the parameters that it shows are not those that it computes with",
    )
    _require(
        np.isclose(estimate.loglik, loglik, rtol=1e-8 if is_regular else 1e-5) and estimate.n_pairs == pairing.n_pairs,
        "its data and model do not give its log-likelihood",
    )
    if estimate.has_errors:
        jacobian = jacobian.copy()
        jacobian[[fit.parameter_map.labels.index(label) for label in pairing.fixed]] = 0
        implied = jacobian[:-1] @ estimate.free_cov @ jacobian[:-1].T
        _require(
            _same_covariance(estimate.cov, implied), "the errors that it shows are not those that it computes with"
        )
    if is_regular and fit.settings.estimator == "pairwise" and not fit.choices:  # autofit allows for its choices
        inverse = inverse_where(estimate.active, estimate.information)
        sandwich = inverse @ estimate.variability @ inverse
        _require(_same_covariance(estimate.free_cov, sandwich), "its errors do not follow from its information")
