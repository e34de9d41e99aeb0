"""A GEV as text and as plain values."""

import textwrap
from typing import Any

from jtrawl.fitting.results.summary import jsonable
from jtrawl.maxima.fitted import Fitted
from jtrawl.notices import count

_EFFECTS = {"threshold": "The extremes shift with", "factor": "The extremes scale with", "sigma": "log sigma follows"}


def kind_of(fit: Fitted) -> str:
    return "maxima" if fit.problem.sign > 0 else "minima"


def as_dict(fit: Fitted) -> dict[str, Any]:
    problem = fit.problem
    return jsonable(  # type: ignore[no-any-return]
        {name: getattr(fit, name) for name in ("status", "warnings", "params", "stderr", "loglik")}
        | {"model": "gev", "tail": "upper" if problem.sign > 0 else "lower", "formulas": dict(problem.formulas)}
        | {"n_years": len(problem.peaks.values), "n_historical_years": len(problem.history.levels(problem.peaks))}
        | {"prior": {} if fit.estimate.prior is None else {"xi": fit.estimate.prior}}
    )


def description(fit: Fitted) -> list[str]:
    problem, peaks, evidence = fit.problem, fit.problem.peaks, fit.likelihood.evidence
    gauged, missing = len(peaks.years), peaks.years[-1] - peaks.years[0] + 1 - len(peaks.years)
    lines = [
        count(gauged, "year")
        + f" from {peaks.years[0]} to {peaks.years[-1]}" * peaks.dated
        + f" (they begin in month {peaks.year_start})" * (peaks.year_start > 1)
        + f", {missing:,} missing" * bool(missing)
        + f"; values from {peaks.values.min():.6g} to {peaks.values.max():.6g}"
    ]
    if problem.history.periods:
        noted = int(evidence.exact[gauged:].sum())
        lesser = len(problem.history.floods) - noted
        lines.append(
            f"{count(len(evidence.years) - gauged, 'historical year')}, {noted:,} of them beyond the perception level"
            + f"; {lesser:,} more were noted, and count only as short of it" * bool(lesser)
        )
    if problem.nonnegative and ((zeros := int((peaks.values == 0).sum())) or problem.sign < 0):
        lines.append(f"Levels stop at zero, which {count(zeros, 'year')} reached (nonnegative=False lets them pass it)")
    return lines + [f"{_EFFECTS[target]} {formula}" for target, formula in problem.formulas.items()]


def _meanings(fit: Fitted) -> dict[str, str]:
    prior, wider = fit.estimate.prior, fit.estimate.interval_prior
    shape = "shape of the tail" + ("" if prior is None else "; prior {:g} ± {:g}".format(*prior))
    shape += f", and ± {wider[1]:g} for errors" if wider is not None and wider != prior else ""
    origin = " at covariates of zero" * bool(fit.problem.formulas)
    return {"mu": f"location{origin}", "sigma": f"scale{origin}", "xi": shape, "zero_probability": "of a year at zero"}


def as_text(fit: Fitted, with_warnings: bool = True) -> str:
    meanings, errors, peaks = _meanings(fit), fit.stderr, fit.problem.peaks
    rows = [("", "estimate", "std. error", "")] + [
        (name, _digits(value, 4), _digits(errors[name], 3) if errors[name] else "fixed", meanings.get(name, ""))
        for name, value in fit.params.items()
    ]
    width = max(len(name) for name, *_ in rows)
    table = [f"{name:<{width}}  {value:>10}  {error:>10}   {meaning}".rstrip() for name, value, error, meaning in rows]
    notes = [textwrap.fill(f"Warning: {message}", 88, subsequent_indent="  ") for message in fit.warnings]
    title = f"GEV for yearly {kind_of(fit)}" + f": {peaks.label}" * bool(peaks.name)
    footer = f"Log-likelihood {fit.loglik:.2f}; status: {fit.status}"
    return "\n".join([title, *description(fit), "", *table, "", footer, *notes * with_warnings])


def _digits(value: float, digits: int) -> str:
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:#.{digits}g}".rstrip(".")
