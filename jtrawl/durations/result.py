"""What users get from `fit_durations`: its numbers, its rate curves, and the ways to show and keep them."""

import dataclasses
import html
import os
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.durations.curves import DurationCurves
from jtrawl.durations.sample import Sample, Storms
from jtrawl.durations.sharing import shared_laws
from jtrawl.fitting.results.documents import Document, Format
from jtrawl.fitting.results.summary import jsonable
from jtrawl.maxima.curves import refuse_options
from jtrawl.maxima.law import Law
from jtrawl.maxima.shapes import ShapePriors
from jtrawl.notices import count
from jtrawl.risk.curves import curves_of
from jtrawl.risk.periods import RiskOptions
from jtrawl.uncertainty.options import IntervalOptions

FORMAT = Format("jtrawl-durations", version=1)
_DRAWS_FOR_ERRORS = 500


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DurationFit:
    """A GEV for each duration, with `params`, `stderr`, `extremes`, `steps` and `warnings`."""

    sample: Sample
    law: Law  # the estimate, for means per step
    priors: ShapePriors | None
    steps: dict[Any, int]  # by duration, as and in the order given
    step_hours: float
    how: str
    label: str
    warnings: tuple[str, ...]

    @property
    def columns(self) -> np.ndarray:
        """The place of each duration in the sample."""
        return self.sample.steps.searchsorted(list(self.steps.values()))

    @property
    def units(self) -> np.ndarray:
        """What turns each duration's mean into the level that was asked for."""
        return np.array([steps if self.how == "sum" else 1 for steps in self.steps.values()])

    @property
    def hours(self) -> np.ndarray:
        return self.step_hours * np.array(list(self.steps.values()))

    @property
    def durations(self) -> pd.Index:
        return pd.Index(list(self.steps), name="duration")

    @property
    def extremes(self) -> pd.DataFrame:
        """Of each complete year, with a column for each duration."""
        values = self.sample.sign * self.sample.maxima[:, self.columns] * self.units + 0.0
        return pd.DataFrame(values, pd.Index(self.sample.years, name="year"), self.durations)

    def laws(self, draws: int, seed: int) -> Law:
        """The estimate, then so many draws."""
        drawn = shared_laws(self.sample, self.priors, draws, seed)
        for part, estimate in zip(drawn, self.law, strict=True):
            if isinstance(part, np.ndarray):
                part[:1] = estimate
        return drawn

    def _named(self, law: Law) -> dict[str, np.ndarray]:
        named = {
            "mu": law.sign * law.mu[:, self.columns] * self.units,
            "sigma": law.sigma[:, self.columns] * self.units,
        }
        named["xi"] = law.xi[:, self.columns]
        if law.dry is not None and law.dry.any():
            named["zero_probability"] = np.exp(law.log_chance_of_zero())[:, self.columns]
        return named

    @property
    def params(self) -> pd.DataFrame:
        """By duration. Levels are those of these laws, brought into order where they would cross."""
        return pd.DataFrame({name: rows[0] for name, rows in self._named(self.law).items()}, self.durations)

    @property
    def stderr(self) -> pd.DataFrame:
        named = self._named(self.laws(_DRAWS_FOR_ERRORS, 0))
        return pd.DataFrame({name: rows[1:].std(axis=0) for name, rows in named.items()}, self.durations)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values that are valid JSON."""
        tables = {name: getattr(self, name).rename(index=str).to_dict("index") for name in ("params", "stderr")}
        about = {"how": self.how, "tail": "upper" if self.law.sign > 0 else "lower", "n_years": len(self.sample.years)}
        return jsonable({"warnings": self.warnings} | tables | about)  # type: ignore[no-any-return]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with the extremes that it rests on, as JSON, atomically. `jtrawl.load` reads it back."""
        storms = [each and each._asdict() for each in self.sample.storms]
        parts = {"sample": self.sample._asdict() | {"storms": storms}, "law": self.law._asdict()}
        steps = [[_stored(duration), size] for duration, size in self.steps.items()]
        FORMAT.write(
            path,
            {field.name: getattr(self, field.name) for field in dataclasses.fields(self)} | parts | {"steps": steps},
        )

    @property
    def title(self) -> str:
        extreme = "Highest" if self.law.sign > 0 else "Lowest"
        return f"{extreme} running {'totals' if self.how == 'sum' else 'means'}: {self.label}"

    def summary(self) -> str:
        years, storms = self.sample.years, [len(each.years) if each else 0 for each in self.sample.storms]
        table = self.params.assign(storms=np.take(storms, self.columns)) if any(storms) else self.params
        lines = [
            self.title,
            f"A GEV for each duration, from {count(len(years), 'complete year')} ({years[0]} to {years[-1]})",
        ]
        return "\n".join([*lines, "", table.reset_index().to_string(index=False, float_format="{:.4g}".format)])

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Warning: {message}", 88, subsequent_indent="  ") for message in self.warnings]
        return "\n".join([self.summary(), *notes])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _stored(duration: Any) -> Any:
    return duration if isinstance(duration, str | int) else {"timedelta": pd.Timedelta(duration).isoformat()}


def _with_arrays(stored: Document) -> Document:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in stored.items()}


def restore(document: Document) -> DurationFit:
    stored, priors = document["sample"], document["priors"]
    storms = tuple(each and Storms(**_with_arrays(each)) for each in stored["storms"])
    return DurationFit(
        Sample(**_with_arrays(stored | {"storms": storms})),
        Law(**_with_arrays(document["law"])),
        priors and ShapePriors(*map(tuple, priors)),
        {pd.Timedelta(name["timedelta"]) if isinstance(name, dict) else name: size for name, size in document["steps"]},
        **{name: document[name] for name in ("step_hours", "how", "label")},
        warnings=tuple(document["warnings"]),
    )


@curves_of.register
def _curves(fit: DurationFit, risk: RiskOptions, options: IntervalOptions, years: float = 1) -> pd.Series:
    refuse_options("a fit of durations", risk, options)
    law = fit.laws(options.draws, options.seed)
    places = zip(fit.columns, fit.units, strict=True)
    return pd.Series([DurationCurves(law, fit.sample.steps, *place, years) for place in places], fit.durations)
