"""A fit as text, as HTML and as plain values."""

from __future__ import annotations

import html
import math
import textwrap
from typing import Any

import numpy as np

from jtrawl.covariates.targets import target_label
from jtrawl.fitting.results.fitted import Fitted
from jtrawl.series.screening.screen import describe_layout
from jtrawl.series.time.calendars import MONTHS

_MEANINGS = {
    "xi": "shape of the tail",
    "sigma": "scale of the excesses",
    "kappa": "rarity of exceedances",
    "alpha": "latent shape, 1/xi",
    "beta": "latent rate",
    "smoothness": "of the paths: 1 is rough, 2 smooth",
    "taper": "how clusters shorten with the level",
}


def jsonable(value: Any) -> Any:
    """Lists, dicts and numbers, with None for NaN, which JSON does not have."""
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "dtype"):
        array = np.asarray(value)
        return np.where(np.isfinite(array), array, None).tolist() if array.dtype.kind == "f" else array.tolist()  # type: ignore[call-overload]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_dict(fit: Fitted) -> dict[str, Any]:
    settings, threshold = fit.settings, fit.sample.threshold
    results = ("status", "warnings", "params", "stderr", "marginal", "marginal_stderr", "loglik", "clic")
    slopes = ("threshold_params", "threshold_stderr") if fit.sample.moved_by else ()
    counts = ("n_exceedances", "n_observed", "n_dropped", "n_pairs", "max_lag", "bandwidth")
    return jsonable(
        {name: getattr(fit, name) for name in (*results, *slopes)}
        | {"threshold": None if threshold.varies else threshold.level, "quantile": threshold.quantile}
        | {name: getattr(fit, name) for name in counts}
        | {"model": settings.model, "latent": fit.family.latent_name}
        | {name: getattr(settings, name) for name in ("tail", "estimator", "formulas", "fixed", "prior", "cap")}
        | {"absent": settings.absent, "n_members": fit.sample.record.n_members}
        | {"lags": fit.lags, "resolution": fit.resolution, "choices": dict(fit.choices)}
    )


def title(fit: Fitted) -> str:
    family, name = fit.family, fit.sample.record.name
    process = f"{family.latent_name} {'trawl' if family.is_trawl else 'chain'}"
    return f"{fit.settings.model.capitalize()} model, {process}" + (f": {name}" if name else "")


def _lags(fit: Fitted) -> str:
    if len(fit.lags) == fit.max_lag:
        return f"up to lag {fit.max_lag}"
    listed = f"lag{'s' * (len(fit.lags) > 1)} {', '.join(map(str, fit.lags))}"
    return f"at {listed if len(fit.lags) <= 6 else f'{len(fit.lags)} lags up to {fit.max_lag}'}"


def _description(fit: Fitted) -> list[str]:
    side = "above" if fit.sample.sign > 0 else "below"
    missing = fit.sample.record.n_members * fit.sample.record.n_times - fit.n_observed - fit.n_dropped
    gaps = f", {missing:,} missing" if missing else ""
    lines = [
        f"{fit.n_exceedances:,} of {fit.n_observed:,} values {side} {fit.sample.threshold} "
        f"({fit.n_exceedances / fit.n_observed:.2%}){gaps}; {fit.n_pairs:,} pairs {_lags(fit)}"
    ]
    lines += describe_layout(fit.sample.record)
    if (month := fit.sample.record.year_start or 1) > 1:
        lines.append(f"Years run from {MONTHS[month - 1]}, and are named after the year in which they end")
    recording = [f"rounded to {fit.resolution:.4g}"] if fit.resolution else []
    if fit.sample.cap is not None:
        recording.append(f"{fit.sample.censored.sum():,} censored at {fit.sample.cap:g}")
    if recording:
        lines.append(f"Values {'; '.join(recording)}")
    for target, formula in fit.settings.formulas.items():
        lines.append(f"{target_label(target).replace('_', ' ')} ~ {formula}")
    return lines


def _rows(fit: Fitted) -> list[tuple[str, str, str, str]]:
    fixed = fit.parameter_map.hold(fit.settings.fixed).values.keys() - fit.parameter_map.tied
    meanings = _MEANINGS | {"rho": "decay of dependence per step" if fit.family.is_trawl else "latent correlation"}
    if fit.family.frees_alpha:
        meanings["alpha"] = "latent shape: smaller is more clustered"
    for name, (centre, spread) in fit.settings.prior.items():
        meanings[name] = "; ".join(filter(None, [meanings.get(name), f"prior {centre:g} ± {spread:g}"]))
    derived = "derived" if fit.family.stationary else "at the average covariates"
    meanings |= dict.fromkeys(fit.parameter_map.tied, "follows the factor")
    moves = "shifts" if fit.sample.moved_by == "threshold" else "scales"
    meanings |= dict.fromkeys(list(fit.threshold_params)[1:], f"the whole tail {moves}")
    estimated = fit.threshold_params | fit.params
    values, errors = fit.marginal | estimated, fit.marginal_stderr | fit.threshold_stderr | fit.stderr
    return [
        (
            name,
            f"{values[name]:#.4g}".rstrip("."),
            "fixed" if name in fixed else "none" if math.isnan(errors[name]) else f"{errors[name]:#.3g}".rstrip("."),
            meanings.get(name, "") if name in estimated else derived,
        )
        for name in estimated | fit.marginal
    ]


def _footer(fit: Fitted) -> list[str]:
    clic = "none" if math.isnan(fit.clic) else f"{fit.clic:.2f}"
    errors = f"; sandwich errors with bandwidth {fit.bandwidth}" if fit.estimate.has_errors else ""
    method = "" if fit.settings.estimator == "pairwise" else f"; {fit.settings.estimator} estimator"
    return [
        f"Pairwise log-likelihood {fit.loglik:.2f}, CLIC {clic}",
        f"Status: {fit.status}{errors}{method}",
    ]


def as_text(fit: Fitted) -> str:
    rows = [("", "estimate", "std. error", ""), *_rows(fit)]
    width = max(len(row[0]) for row in rows)
    table = [f"{name:<{width}}  {value:>10}  {error:>10}   {meaning}".rstrip() for name, value, error, meaning in rows]
    notes = [textwrap.fill(f"Warning: {message}", 88, subsequent_indent="  ") for message in fit.warnings]
    chosen = ["", "Chosen by autofit:", str(fit.choices)] if fit.choices else []
    return "\n".join([title(fit), *_description(fit), "", *table, "", *_footer(fit), *chosen, *notes])


def as_html(fit: Fitted) -> str:
    def lines(texts: list[str]) -> str:
        return "<br>".join(map(html.escape, texts))

    body = "".join(
        f"<tr><th>{html.escape(name)}</th><td>{value}</td><td>{error}</td>"
        f"<td style='text-align:left'>{meaning}</td></tr>"
        for name, value, error, meaning in _rows(fit)
    )
    notes = "".join(f"<p class='warning'><b>Warning:</b> {html.escape(message)}</p>" for message in fit.warnings)
    return (
        f"<div><p><b>{html.escape(title(fit))}</b><br>{lines(_description(fit))}</p>"
        "<table><thead><tr><th></th><th>estimate</th><th>std. error</th><th></th></tr></thead>"
        f"<tbody>{body}</tbody></table><p>{lines(_footer(fit))}</p>{fit.choices._repr_html_()}{notes}</div>"
    )
