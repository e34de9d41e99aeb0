"""How far each kind of question can be trusted, with advice only where following it would change the answer."""

import re
from collections.abc import Iterable

import pandas as pd

from jtrawl.checks import advice
from jtrawl.fitting.results.result import Fit
from jtrawl.plot.pages.page import Verdict

_OF_LEVELS, _OF_SPELLS = ("margin", "extremal_index", "annual_maxima"), ("spells", "chi", "extremal_index")
_SPELLS = "Spells and durations"
# The words by which a remedy would undo each of autofit's choices.
_UNDOING = {"model": "model=|latent=", "lags": "max_lag=", "season": r"season\(|on the season"}


def finding_and_remedy(message: str) -> tuple[str, str]:
    """A message says what was found in its first sentence."""
    finding, *rest = re.split(r"(?<=\.) (?=[A-Z])", message, maxsplit=1)
    return finding, "".join(rest)


def _remedies(fit: Fit, messages: Iterable[str]) -> str:
    """Those that stand alone, and leave what autofit chose as it is."""
    dropped = "|".join(["Follow the advice", *(_UNDOING.get(name, name) for name in fit.choices if name != "levels")])
    remedies = dict.fromkeys(finding_and_remedy(message)[1] for message in messages)
    return next((remedy for remedy in remedies if remedy and not re.search(dropped, remedy)), "")


def _failed(checks: pd.DataFrame | None, names: Iterable[str]) -> dict[str, str]:
    found = {} if checks is None else checks.loc[~checks["passed"], "advice"].to_dict()
    return {name: found[name] for name in names if name in found}


def of_levels(fit: Fit, checks: pd.DataFrame | None, notes: list[str], contradicted: bool, moves: bool) -> Verdict:
    """While the record's years confirm the levels, mending another misfit would not move them."""
    own = None if checks is None else checks.drop(index=["spells", "chi", "season"], errors="ignore")
    grade, text = advice.verdict(fit, own, notes, contradicted)
    failed = _failed(checks, _OF_LEVELS)
    text = text.replace("Every check passes", "Every check that bears on them passes")
    if moves and not _failed(checks, ["trend"]):  # only the yearly extremes show it
        text += " But they describe the record's average, and its extremes have a trend."
    confirmed = checks is not None and "annual_maxima" in checks.index and "annual_maxima" not in failed
    remedy = "" if confirmed else _remedies(fit, failed.values())
    return Verdict("Return levels", "caution" if grade == "sound" and (failed or moves) else grade, text, remedy)  # type: ignore[arg-type]


def of_spells(fit: Fit, checks: pd.DataFrame | None, doubts: list[str], levels: Verdict) -> Verdict:
    """`doubts` are those of `episode_level`, which speaks only of a gap that is both clear and large."""
    failed = _failed(checks, _OF_SPELLS)
    if doubts:
        moved = " The table has been moved towards the record's own years." * bool(fit.choices)
        grade = "caution" if fit.choices and levels.grade != "unsound" else "unsound"
        return Verdict(_SPELLS, grade, finding_and_remedy(doubts[0])[0] + moved, _remedies(fit, doubts))  # type: ignore[arg-type]
    if levels.grade == "unsound":
        return Verdict(_SPELLS, "unsound", "They rest on the same fit as the return levels.")
    if checks is None or "spells" not in checks.index:
        return Verdict(_SPELLS, "unknown", "They need values at regular times.")
    if failed:
        finding = finding_and_remedy(next(iter(failed.values())))[0]
        return Verdict(_SPELLS, "caution", f"The fit misses some of the way that extremes cluster. {finding}")
    return Verdict(_SPELLS, "sound", "The record's spells are as long, and as clustered, as the fit's.")


def of_season(fit: Fit, checks: pd.DataFrame | None) -> Verdict | None:
    if not (failed := _failed(checks, ["season"])):
        return None
    text = "Answers for a whole year hardly depend on that, but do not use this fit for a part of the year."
    return Verdict("The time of year", "caution", f"{finding_and_remedy(failed['season'])[0]} {text}")


def of_future(checks: pd.DataFrame | None, drift: str | None, last_year: str | None, follows: bool) -> Verdict | None:
    """`drift` is the warning about the yearly extremes, and `follows` says that the fit changes with the years."""
    found = drift or _failed(checks, ["trend"]).get("trend")
    if found is None:
        text = "The fit changes from year to year. Levels beyond the record hold only if that change goes on."
        return Verdict("The future", "caution", text) if follows else None
    finding, remedy = finding_and_remedy(found)
    if last_year is None:
        return Verdict("The future", "unsound", f"{finding} The fit does not follow that.", remedy)
    return Verdict("The future", "unsound", f"{finding} The levels above do not follow that. {last_year}")
