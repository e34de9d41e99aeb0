"""A paragraph on the method that can be quoted, and what is needed to repeat an analysis."""

import dataclasses
import hashlib
import platform
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jtrawl import __version__
from jtrawl.bayes.result import Posterior
from jtrawl.checks.bands import FEW_SIMULATIONS
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.settings import Settings
from jtrawl.plot.pages import page
from jtrawl.uncertainty.options import IntervalOptions
from jtrawl.wording import command_line

SOFTWARE = f"jtrawl {__version__}"
_INTERVALS = {
    "adjusted": "the likelihood, adjusted for the dependence between values",
    "posterior": "the posterior",
    "bootstrap": "a parametric bootstrap",
    "block": "a block bootstrap",
    "profile": "the adjusted profile likelihood",
    "wald": "the sandwich covariance",
}
_ESTIMATORS = {"pairwise": "pairwise likelihood", "two-stage": "two stages of likelihood", "autocovariance": "moments"}
# The options that stand behind each of autofit's choices, where they are not the one of its own name.
_CHOSEN = {"model": ("model", "latent"), "lags": ("max_lag", "lags"), "season": ("formulas",)}


def _priors(posterior: Posterior) -> str:
    listed = "; ".join(f"{name} ~ {words}" for name, words in posterior.priors.items())
    return f"The parameters were then drawn from their posterior, under the priors {listed}."


def _words(fit: Fit) -> list[str]:
    sample, settings, family = fit.sample, fit.settings, fit.family
    side, units = "above" if sample.sign > 0 else "below", f" {sample.record.units}" * bool(sample.record.units)
    threshold = "a threshold that varies" if sample.threshold.varies else f"{sample.threshold.level:.5g}{units}"
    model = "latent trawl model of Noven, Veraart and Gandy (arXiv:1511.08190)"
    model = f"a Gaussian variant of the {model}" if family.is_gaussian else f"the {model}, in its {settings.model} form"
    formulas = "; ".join(f"{target} ~ {formula}" for target, formula in settings.formulas.items())
    prior = None if isinstance(fit, Posterior) else settings.prior.get("xi")
    return [
        f"Of {fit.n_observed:,} values, the {fit.n_exceedances:,} {side} {threshold} were analysed with {SOFTWARE}.",
        "The threshold was chosen automatically, and the intervals allow for that." * ("threshold" in fit.choices),
        f"Their excesses were given a generalised Pareto law, and their clustering {model}, with the "
        f"{family.latent_name} {'trawl' if family.is_trawl else 'chain'}.",
        f"The fit varies in time, as {formulas}." * bool(formulas),
        f"It was fitted by {_ESTIMATORS[settings.estimator]}, to values up to {fit.max_lag:,} steps apart"
        + ("." if prior is None else ", with a normal prior of {:g} ± {:g} on the shape.".format(*prior)),
        _priors(fit) if isinstance(fit, Posterior) else "",
        f"The return levels are {fit.choices['levels']}."
        if "levels" in fit.choices
        else "The return levels follow from the model's law of a year's extreme, which allows for clusters.",
    ]


def method_of(fit: Fit, intervals: IntervalOptions, was_checked: bool) -> str:
    source = _INTERVALS[intervals.name_for(fit)]
    last = [f"The {intervals.level:.0%} intervals come from {source}."] * fit.estimate.has_errors
    last += [f"The fit was checked against {FEW_SIMULATIONS} records simulated from it."] * was_checked
    return page.quotation(" ".join(filter(None, _words(fit) + last)))


def call(function: str, *positional: str, **options: Any) -> str:
    """A value that has no short form, such as a table, stands as the name of its option."""

    def shown(name: str, value: Any) -> str:
        value = value.item() if isinstance(value, np.generic) else value
        return repr(value) if isinstance(value, str | int | float | dict | list | tuple | None) else name

    return f"jt.{function}({', '.join([*positional, *(f'{k}={shown(k, v)}' for k, v in options.items())])})"


def calls_for(fit: Fit, per_year: Any) -> list[str]:
    """The lines of Python that give this fit again."""
    if isinstance(fit, Posterior):
        sizes = dict(zip(("chains", "draws"), fit.draws.index.levshape, strict=True))  # type: ignore[attr-defined]
        return [*calls_for(fit.fit, per_year), f"fit = {call('posterior', 'fit', **sizes)}  # add any prior and seed"]
    settings, usual, threshold = fit.settings, Settings(), fit.sample.threshold
    chosen = {option for name in fit.choices for option in _CHOSEN.get(name, (name,))}
    if settings.latent != "tapered-smooth":  # the only one that autofit turns to
        chosen.discard("latent")
    # Of these, autofit chooses any that is left out, so their usual values must be spelt out too.
    always = {"model", "max_lag", "resolution", "formulas", "prior"} if fit.choices else set()
    names = [field.name for field in dataclasses.fields(Settings) if field.name not in chosen]
    given = {k: getattr(settings, k) for k in names if k in always or getattr(settings, k) != getattr(usual, k)}
    if given.get("lags"):
        given.pop("max_lag", None)
    if "threshold" not in chosen:
        given = ({"quantile": threshold.quantile} if threshold.quantile else {"threshold": threshold.level}) | given
    if fit.sample.design is not None and not fit.sample.design.covariates.columns.empty:
        given["covariates"] = fit.sample.design.covariates
    if fit.choices and isinstance(per_year, int | float):
        given["per_year"] = per_year
    return [f"fit = {call('autofit' if fit.choices else 'fit', 'data', **given)}"]


def to_repeat(values: np.ndarray | None, options: Mapping[str, Any], calls: list[str] | None = None) -> str:
    """The command that was typed, or else the Python. A fit without `calls` is repeated from its saved file."""
    calls = calls or ["fit = jt.load('fit.json')  # written by fit.save"]
    code = command_line() or "\n".join([*calls, call("report", "fit", "'report.html'", **options)])
    facts = (
        f"Made by {SOFTWARE} with JAX {jax.__version__}, NumPy {np.__version__} and Python "
        f"{platform.python_version()}, from seed {options.get('seed', 0)}."
    )
    if values is not None:
        present = np.asarray(values[~np.isnan(values)], "<f8")
        digest = hashlib.sha256(present.tobytes()).hexdigest()[:16]
        facts += f" The {len(present):,} values, as little-endian doubles, have a SHA-256 that begins {digest}."
    return page.section("To repeat this", page.preformatted(code, "code"), page.paragraph(facts, "aside"))
