"""Doubts about a fit that are no reason to withhold its errors. They are cheap, since every fit is checked."""

import math

import numpy as np

from jtrawl.fitting.pairing import Pairing
from jtrawl.fitting.problem import Maximum
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.sample.settling import lattice_of
from jtrawl.likelihood.pareto import tail_at
from jtrawl.likelihood.starts import observed_chi
from jtrawl.series.screening.screen import record_warnings
from jtrawl.series.screening.stretches import flaws_of

# Ignoring a step d lowers ξ by about a third of d/σ if the threshold is a recordable value, and by far less if it is
# halfway between two. At these shares of the mean excess, that moves a 100-year level by several per cent.
_COARSE, _COARSE_FROM_HALFWAY = 0.1, 0.5


def _too_clustered(pairing: Pairing, maximum: Maximum) -> str | None:
    """Even a constant latent process gives a level of probability p no more than χ = (2 − p^(1/α))^−α."""
    family, sample, observed = pairing.family, pairing.sample, observed_chi(pairing.problem.counts)
    if family.is_gaussian or (family.frees_alpha and "alpha" not in pairing.fixed):
        return None
    alpha = math.exp(maximum.free[0]) if family.model.kind == "original" else pairing.fixed.get("alpha", 1.0)
    rows = None if sample.rows is None else sample.rows[sample.where]
    probability = (
        maximum.summary.probability if rows is None else tail_at(family, maximum.free, rows).probability.mean()
    )
    cap = (2 - probability ** (1 / alpha)) ** -alpha
    # Two binomial standard errors; and less than two points is no reason to change the model.
    if observed - cap <= max(0.02, 2 * math.sqrt(cap * (1 - cap) / len(sample.where))):
        return None
    return (
        f"The data cluster more than this model can: {observed:.0%} of exceedances are followed by another, and it "
        f"allows at most {cap:.0%}. Its return levels may be far too low. Use model='general' with max_lag='auto', or "
        "autofit."
    )


def _takes_few_values(ordered: np.ndarray) -> bool:
    """Whether most of the excesses below their mean could be on a coarse grid, allowing for a second rounding."""
    ends = np.concatenate([[-1], (ordered[1:] != ordered[:-1]).nonzero()[0], [len(ordered) - 1]])
    counts = ends[1:] - ends[:-1]
    counts.sort()
    # Such a grid has 1/_COARSE values below the mean, and a second rounding doubles them. A fifth may be strays.
    return bool(counts[-round(2 / _COARSE) :].sum() >= 0.8 * len(ordered))


def _coarsely_rounded(sample: Exceedances) -> str | None:
    if sample.resolution is not None:
        return None
    ordered = np.sort(sample.sizes)
    mean = float(ordered.sum()) / len(ordered)
    smaller = ordered[: ordered.searchsorted(mean) + 1]
    if not sample.threshold.varies and not _takes_few_values(smaller):
        return None
    lattice = lattice_of(sample, "auto")
    if lattice is None:
        return None
    halfway = not sample.threshold.varies and abs(ordered[0] / lattice.step - 0.5) < 0.1
    if lattice.step < mean * (_COARSE_FROM_HALFWAY if halfway or sample.threshold.varies else _COARSE):
        return None
    return (
        f"The values are rounded to steps of {lattice.step:.4g}, which is coarse beside a mean excess of {mean:.3g}, "
        "and taking them as exact biases the shape and the return levels. Use resolution='auto', or autofit."
    )


def cautions(pairing: Pairing, maximum: Maximum, correlation_error: float) -> list[str]:
    sample = pairing.sample
    notes = record_warnings(sample.record, sample.sign, sample.threshold.level)
    if not flaws_of(sample.record):  # mixed units also look like long clusters and coarse rounding
        notes += filter(None, [_too_clustered(pairing, maximum), _coarsely_rounded(sample)])
    latent_has_prior = pairing.prior is not None and pairing.prior.precision[pairing.family.latent_start :].any()
    if maximum.summary.correlation < correlation_error and not latent_has_prior:
        notes.append(
            "There is hardly any visible dependence: the latent correlation is within one standard error of zero, so "
            "its parameters are poorly determined. Check with independence_test, or try a lower threshold."
        )
    if 2 * np.count_nonzero(~sample.censored) > sample.n_observed:  # no threshold avoids the days of a dry river
        notes.append(
            f"{len(sample.where) / sample.n_observed:.0%} of the values are exceedances, which is hardly a tail. Use a "
            "high quantile such as 0.95 for maxima, or a low one such as 0.05 with tail='lower'."
        )
    if sample.record.is_finer_than_its_step:
        notes.append(
            "The values lie much less than one unit of time apart. That unit is the step in which max_lag and the "
            "latent parameters are measured. If the times are years, say, give dates or multiply them into days."
        )
    if dropped := sample.n_dropped:
        notes.append(f"Values dropped with their pairs, for a missing covariate or threshold: {dropped:,}.")
    return notes
