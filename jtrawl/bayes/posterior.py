"""`posterior`: from a fit to draws of its parameters."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.arguments import probability, whole_number
from jtrawl.bayes import convergence, nuts
from jtrawl.bayes.density import MOST_PAIRS, posterior_surface
from jtrawl.bayes.priors import priors_for
from jtrawl.bayes.result import Posterior
from jtrawl.extras import require
from jtrawl.fitting.estimate import MARGINAL
from jtrawl.fitting.results import storage
from jtrawl.fitting.results.documents import Document
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.likelihood.family import Family
from jtrawl.notices import warn
from jtrawl.numerics import compiled
from jtrawl.numerics.progress import Progress


@compiled.brief
def _margins(family: Family, free: Float[Array, "draws size"], row: Array | None) -> Float[Array, "draws 3"]:
    xi, sigma, log_probability = jax.vmap(lambda at: family.model_at(at, row).margin)(free)
    return jnp.stack([xi, sigma, jnp.exp(log_probability)], axis=1)


def _reported(fit: Fit, free: Float[np.ndarray, "draws size"]) -> Float[np.ndarray, "draws reported"]:
    """The parameters, then those of MARGINAL."""
    parameter_map, rows = fit.parameter_map, fit.sample.rows
    unconstrained = np.transpose([parameter_map.unconstrained(at)[0] for at in free])
    values = [each.constrain(x) for each, x in zip(parameter_map.constraints.values(), unconstrained, strict=True)]
    average = None if rows is None else rows[fit.sample.observed].mean(axis=0)
    return np.column_stack([*values, compiled.fetch(_margins, (fit.family,), free, average)])


def _summarised(fit: Fit, trace: nuts.Trace, priors: dict[str, str]) -> Posterior:
    free, labels = np.concatenate(trace.free), fit.parameter_map.labels
    reported, fixed = _reported(fit, free), fit.parameter_map.hold(fit.settings.fixed).values
    for label, value in fixed.items():
        reported[:, labels.index(label)] = value
    values = reported[:, : -len(MARGINAL)].reshape(*trace.free.shape[:2], -1)
    moving = [k for k, label in enumerate(labels) if label not in fixed]
    rhat, effective = (
        {labels[k]: float(value) for k, value in zip(moving, measure, strict=True)}
        for measure in convergence.rhat_and_effective_size(values[..., moving])
    )
    doubts, centre, free_centre = (
        convergence.doubts(rhat, effective, trace.divergent),
        *(np.quantile(each, 0.5, axis=0, method="inverted_cdf") for each in (reported, free)),
    )
    for doubt in doubts:
        warn(doubt)
    estimate = dataclasses.replace(
        fit.estimate,
        warnings=(*fit.warnings, *doubts),
        values=centre,
        cov=np.cov((reported - centre).T),
        free=free_centre,
        free_cov=np.cov((free - free_centre).T),
        flat=np.zeros((0, fit.family.size)),
    )
    inherited: dict[str, Any] = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)} | {
        "estimate": estimate
    }
    return Posterior(**inherited, fit=fit, priors=priors, rhat=rhat, ess=effective, _trace=trace, _values=values)


def restore(document: Document) -> Posterior:
    """From what `Posterior.save` wrote."""
    fit = Fit(*storage.restore(document["fit"] | {"checksum": document["checksum"]}).parts)
    trace = {name: np.array(part, bool if name == "divergent" else float) for name, part in document["trace"].items()}
    return _summarised(fit, nuts.Trace(**trace), document["priors"])


def posterior(
    fit: Fit,
    *,
    prior: Mapping[str, Any] | None = None,
    draws: int = 500,
    chains: int = 4,
    warmup: int = 150,
    target_acceptance: float = 0.8,
    most_pairs: int | None = MOST_PAIRS,
    seed: int = 0,
    progress: bool | None = None,
) -> Posterior:
    """Draw the parameters by NUTS, from the pairwise likelihood adjusted to the Godambe curvature.

    It needs the `bayes` extra. A warning says so if the chains disagree or diverge.

    Args:
        fit: The result of `fit` or `autofit`.
        prior: By parameter, a centre and a standard deviation as in `fit`, a JAX function that gives the log density
            of the parameter, or an object with a `log_prob` method. The others keep the fit's own prior or, failing
            that, a weak one: ξ ~ normal(0, 0.5²), nearly flat on log σ and log κ, log α ~ normal(0, 2²), and
            normal(0, 3²) on the log or logit of each latent parameter.
        draws: The draws that each chain keeps.
        chains: The number of chains.
        warmup: The draws that each chain spends on tuning first, rounded up to a multiple of 50.
        target_acceptance: A higher one takes shorter steps, which are slower and diverge less.
        most_pairs: If the fit has more distinct pairs, a weighted choice of this many stands in for them. The
            maximum and the curvature stay exact, and the time no longer grows with the series. None keeps them all.
        seed: The same seed gives the same draws.
        progress: Whether to show progress on standard error; by default only if sampling takes long.

    Returns:
        A `Posterior`, which `return_level`, `derive`, `confint` and the figures take in place of a fit.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> round(jt.posterior(fit).params["sigma"])
        6
    """
    fit = fit.fit if isinstance(fit, Posterior) else require_fit(fit)
    draws, chains = whole_number("draws", draws, 10), whole_number("chains", chains, 1)
    tuning = -(-whole_number("warmup", warmup, 2 * nuts.STRETCH) // nuts.STRETCH)
    acceptance, seed = probability("target_acceptance", target_acceptance), whole_number("seed", seed, 0)
    most_pairs = None if most_pairs is None else whole_number("most_pairs", most_pairs, 1000)
    require("blackjax", "bayes", "jt.posterior")
    priors = priors_for(fit, prior)
    density, surface = posterior_surface(fit, priors, most_pairs)
    stretches = (tuning // 2, tuning - tuning // 2, -(-draws // nuts.STRETCH))
    with Progress("Posterior draws", chains * sum(stretches) * nuts.STRETCH, show=progress) as shown:
        trace = nuts.sample(density, surface, chains, stretches, acceptance, seed, shown.advance)
    return _summarised(fit, nuts.Trace(*(part[:, :draws] for part in trace)), priors.described)
