"""`check`: does the fit describe its data?"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from jtrawl.arguments import probability, whole_number
from jtrawl.bayes.result import Posterior
from jtrawl.checks import advice, spells
from jtrawl.checks.bands import SIMULATIONS, simulations
from jtrawl.checks.discrepancies import HARMONICS_OF_RATE, Discrepancy, Vector, Yardstick
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.fit import estimate_one, fit_of
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.settings import Settings
from jtrawl.limits import check_draws
from jtrawl.numerics.progress import Progress
from jtrawl.risk import annual
from jtrawl.scenarios.year import PerYear, steps_per_year
from jtrawl.uncertainty.bootstrap import replicates_by_index

COLUMNS = ["observed", "expected", "p_value", "passed", "advice"]
_ORDER = ("margin", "chi", "extremal_index", "spells", "season", "trend", "annual_maxima")
# A t value that the fit all but sets to zero hardly varies in simulations. It must not be judged by that spread.
_LEAST_SPREAD = {"margin": 0.5, "season": 0.5, "trend": 0.5}
_FEWEST_STEPS_OF_A_SEASON = 8
_MOST_DRAWS_FOR_ONE = 10


class Outcome(NamedTuple):
    """A check's parts, each in standard deviations of the simulations, and the p-value of the largest."""

    observed: Vector
    expected: Vector
    scores: Vector
    p_value: float

    @property
    def worst(self) -> int:
        return int(np.abs(self.scores).argmax())

    @property
    def clear(self) -> np.ndarray:
        """The parts worth acting on."""
        return np.abs(self.scores) >= min(2.5, abs(self.scores[self.worst]))


def _measure(
    yardstick: Yardstick, fitted: list[tuple[Exceedances, Vector]], generator: np.random.Generator
) -> list[dict[str, Discrepancy]]:
    """The discrepancies of each sample from its own estimates."""
    regular, measured = yardstick.fit.sample.record.times is None, []
    dependence = yardstick.expected_dependence(np.array([free for _, free in fitted])) if regular else None
    for k, (sample, free) in enumerate(fitted):
        ranks = yardstick.ranks(sample, free, generator)
        trend, season = yardstick.in_time(sample, free, ranks)
        found = {"margin": yardstick.margin(sample, ranks), "trend": trend}
        if yardstick.per_year is not None:
            found["season"] = season
        if dependence is not None:
            found["extremal_index"] = yardstick.extremal_index(sample, ranks, dependence[k, :2])
            found["chi"] = yardstick.chi(sample, dependence[k, 2:])
            found["spells"] = spells.discrepancy(sample, ranks < yardstick.high_share, found["chi"].expected[0])
        measured.append(found)
    return measured


def _outcome(name: str, own: Discrepancy, simulated: list[Discrepancy]) -> Outcome:
    distances = np.array([own.distance, *(each.distance for each in simulated)])
    distances = np.where(np.isfinite(distances), distances, 0)  # from a refit that ran away
    # Errors of the approximations are the same in the simulations, which the data are thus measured against.
    bias = np.nanmean([each.observed - each.expected for each in simulated], axis=0)
    spread = np.maximum(distances[1:].std(axis=0), _LEAST_SPREAD.get(name, 1e-9))
    scores = (distances - distances[1:].mean(axis=0)) / spread
    largest = np.abs(scores).max(axis=1)
    expected = own.expected + (0 if name in _LEAST_SPREAD else bias)
    return Outcome(own.observed, expected, scores[0], float(np.mean(largest >= largest[0])))


def _reference(yardstick: Yardstick, n_boot: int, seed: int) -> Fit:
    """The model whose simulations show how much a discrepancy varies by chance. As a rule it is the fit itself.

    But where the fitted dependence hardly decays, most simulations have almost no exceedances and a few have vastly
    many, so nothing could fail. The general model, with clusters as long as the data's, then stands in.
    """
    fit = yardstick.fit
    if 2 * np.quantile([len(sample.where) for sample in simulations(fit, n_boot, seed)], 0.25) >= fit.n_exceedances:
        return fit
    own, lags = fit.settings, tuple(yardstick.lags.tolist())
    kept = {name: getattr(own, name) for name in ("tail", "formulas", "resolution", "cap")}
    settings = Settings(model="general", lags=lags, fixed={"rho": 0.5 / lags[-1]}, **kept)
    pairing = pair_up(fit.sample, settings)
    return fit_of(pairing, estimate_one(pairing))


def _refitted_samples(fit: Fit, n_boot: int, seed: int) -> list[tuple[Exceedances, Vector]]:
    """Simulated samples with their own estimates. One that is too small to be fitted is replaced."""
    count = n_boot
    while count <= _MOST_DRAWS_FOR_ONE * n_boot:
        drawn = zip(simulations(fit, count, seed), replicates_by_index(fit, count, seed), strict=True)
        fitted = [(sample, estimate.free) for sample, estimate in drawn if estimate is not None]
        if len(fitted) >= n_boot:
            return fitted[:n_boot]
        count = math.ceil(1.1 * count * n_boot / max(len(fitted), 1))
    raise DataError(
        "The fit cannot be checked, since few samples simulated from it have enough exceedances to be fitted. "
        + (fit.warnings[0] if fit.warnings else "Use a less extreme threshold.")
    )


def _outcomes(yardstick: Yardstick, n_boot: int, seed: int) -> dict[str, Outcome]:
    """Each simulated sample is fitted again, and measured against its own fit as the data are against theirs."""
    fit, reference, generator = yardstick.fit, _reference(yardstick, n_boot, seed), np.random.default_rng(seed)
    (own,) = _measure(yardstick, [(fit.sample, fit.estimate.free)], generator)
    for_reference = yardstick if reference is fit else Yardstick(reference, yardstick.per_year)
    simulated = _measure(for_reference, _refitted_samples(reference, n_boot, seed), generator)
    return {name: _outcome(name, own[name], [each[name] for each in simulated]) for name in own}


def _advice(name: str, outcome: Outcome, yardstick: Yardstick, failed: set[str]) -> str:
    fit, k = yardstick.fit, outcome.worst
    observed, expected = outcome.observed[k], outcome.expected[k]
    if name == "margin":
        return advice.for_margin(fit, expected, observed, any("resolution='auto'" in note for note in fit.warnings))
    if name == "trend":
        # The drift of the maxima has no formula of its own. Its `observed` is a copy of the change behind it.
        changes, behind_drift = outcome.observed[:2], outcome.clear[2] & (outcome.observed[:2] == outcome.observed[2])
        parts = zip(("kappa", "sigma"), changes, outcome.clear[:2] | behind_drift, strict=True)
        return advice.for_trend(fit, {target: change for target, change, clear in parts if clear})
    if name == "season":
        waves = zip(("kappa", "sigma"), np.split(outcome.clear, [2 * HARMONICS_OF_RATE]), strict=True)
        return advice.for_season(fit, {t: int(np.flatnonzero(clear)[-1]) // 2 + 1 for t, clear in waves if clear.any()})
    if name == "spells":
        return spells.advice(fit, k, observed, expected)
    if name == "chi":
        finding = (
            f"At lag {yardstick.lags[k]}, {observed:.0%} of exceedances have another, and {expected:.0%} in the model"
        )
    else:
        finding = f"The most extreme values come {1 / observed:.2g} at a time, and {1 / expected:.2g} in the model"
    too_smooth = name == "chi" and k < 2 and observed > max(expected, 0.5)
    return advice.for_clustering(
        fit, finding, int(yardstick.lags[-1]), "season" in failed, abs(observed - expected) > 0.1, too_smooth
    )


def _steps_of_season(fit: Fit, per_year: PerYear) -> float | None:
    record = fit.sample.record
    if record.clock is not None:
        steps = record.clock.per_year
    elif per_year is None:
        return None
    else:
        steps = steps_per_year(fit, per_year)
    return steps if _FEWEST_STEPS_OF_A_SEASON <= steps <= np.ptp(record.positions()) / 2 else None


def check(
    fit: Fit,
    *,
    per_year: PerYear = None,
    significance: float = annual.SIGNIFICANCE,
    n_boot: int = SIMULATIONS,
    seed: int = 0,
) -> pd.DataFrame:
    """Test a fit against its own data, with p-values that allow for dependence and for the estimation.

    Args:
        fit: The result of `fit` or `autofit`.
        per_year: Time steps in a year, as in `return_level`. Without it or dates, the season and the annual maxima
            are not checked.
        significance: A check passes if its p-value is above this.
        n_boot: The number of samples that are simulated from the fit and fitted again.
        seed: The same seed gives the same p-values.

    Returns:
        A DataFrame with a row for each check that the data allow: "margin", "chi", "extremal_index", "spells",
        "season", "trend" and "annual_maxima". `observed` and `expected` belong to the check's worst part, and `advice`
        says what to do where `passed` is false. `attrs["verdict"]` sums them up for the return levels.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> bool(jt.check(fit).loc["trend", "passed"])
        True
    """
    fit = fit.fit if isinstance(fit, Posterior) else require_fit(fit)
    significance, seed = probability("significance", significance), whole_number("seed", seed, 0)
    check_draws(n_boot := whole_number("n_boot", n_boot, math.ceil(1 / significance - 1 - 1e-9)))
    yardstick = Yardstick(fit, _steps_of_season(fit, per_year))
    with Progress("Checks"):
        outcomes, years = _outcomes(yardstick, n_boot, seed), None
        if per_year is not None:
            steps_per_year(fit, per_year)
        with contextlib.suppress(JtrawlError):  # there are no years, or their scenario is unknown
            years = annual.agreement_of(fit, per_year)

    failed = {name for name, outcome in outcomes.items() if outcome.p_value <= significance}
    rows = {
        name: [
            o.observed[o.worst],
            o.expected[o.worst],
            o.p_value,
            name not in failed,
            _advice(name, o, yardstick, failed) if name in failed else "",
        ]
        for name, o in outcomes.items()
    }
    if years is not None:
        remedy = "Follow the advice above" if failed else "Use a more extreme threshold"
        remedy += ", or use autofit" * (not fit.choices)
        passed = years.p_value > significance
        rows["annual_maxima"] = [
            years.observed,
            years.expected,
            years.p_value,
            passed,
            "" if passed else f"{years}. {remedy}.",
        ]
    names = pd.Index([name for name in _ORDER if name in rows], name="check")
    table = pd.DataFrame([rows[name] for name in names], names, COLUMNS)
    table.attrs["verdict"] = advice.verdict(fit, table, [], annual.describe(fit, years) is not None).text
    return table
