"""The options of a fit, checked once."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from jtrawl.arguments import finite_number, number_list, one_of, whole_number
from jtrawl.covariates.targets import MARGIN_FORMULAS, THRESHOLD_FORMULAS
from jtrawl.errors import JtrawlError
from jtrawl.latent.base import LatentProcess
from jtrawl.likelihood.family import choose_family
from jtrawl.limits import MAX_LAG, check_max_lag, short_list
from jtrawl.option_groups import option
from jtrawl.series.time.calendars import checked_month

_PAPERS_MAX_LAG = 4
_LONGEST_LISTED_LAG = 100_000
ESTIMATORS = ("pairwise", "two-stage", "autocovariance")


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    model: str = option(
        "transformed",
        '"transformed" (ξ, σ, κ), "original" (α, β, κ), "general" (ξ, σ, κ, α), which allows stronger clustering, '
        'or "gaussian" (ξ, σ, κ), whose storms rise and recede.',
    )
    latent: str | LatentProcess = option(
        "exponential",
        '"exponential", "sum-exponential" (or "sum-exponential:3"), "power", "sup-ig", "gaver-lewis", "warren" or '
        '"tapered"; for the Gaussian model also "smooth" or "tapered-smooth"; or '
        "an instance, which is tried as a starting point.",
    )
    max_lag: Any = option(
        _PAPERS_MAX_LAG,
        'Values at most this many steps apart form a pair. "auto" takes a ladder of lags (1, 2, 3, 4, 6, 8, 12, …) '
        "that reaches as far as the clusters do.",
    )
    lags: Any = option(None, "Instead of `max_lag`, the lags at which values form pairs, such as `[1, 2, 4, 8, 16]`.")
    resolution: Any = option(
        None,
        'The step to which the values are rounded, or "auto" to find it. Each value then stands for an interval, and '
        "the threshold moves halfway between two recordable values.",
    )
    cap: Any = option(
        None,
        'The limit of the instrument, or "auto" to find it. Values at or beyond it are censored: they are taken to be '
        "at least that extreme.",
    )
    absent: str | None = option(
        None,
        'With "below", scattered missing steps count as no exceedance, as in a list of wet days. Long gaps and seasons '
        "that were never observed stay missing.",
    )
    replicates: str | None = option(
        None,
        'For an ensemble, the dimension, column or index level that names its members, such as "member". The data may '
        "also be a table with a column for each member, or a dict or list of them.",
    )
    tail: str = option("upper", '"upper", or "lower" for minima.')
    year_start: Any = option(
        None,
        "The month in which years begin, such as 10 for water years or 7 for southern summers. Such a year is named "
        "after the calendar year in which it ends.",
    )
    formulas: Any = option(
        None,
        'Formulas for "xi", "sigma" and "kappa" (the last two on the log scale), as in `{"kappa": "season(1)"}`. '
        'With one for "threshold" the whole tail shifts, and with one for "factor" it scales; both follow `quantile`.',
    )
    fixed: Any = option(None, 'Parameters to hold, such as `{"xi": 0}`.')
    prior: Any = option(
        None,
        'Normal priors as (centre, standard deviation) by parameter, such as `{"xi": (0, 0.15)}`; log-normal for a '
        "positive parameter. The estimates are then the posterior's mode, and the errors its spread.",
    )
    bandwidth: int | None = option(
        None, "The longest lag in the Bartlett estimate of the score's variance; by default from the data."
    )
    estimator: str = option("pairwise", '"pairwise", "two-stage" or "autocovariance".')
    optimizer: Any = option(None, "An optax optimiser, in place of the trust-region Newton method.")
    max_steps: int | None = option(None, "The most steps of the optimiser: by default 200, or 5,000 with `optimizer`.")

    def __post_init__(self) -> None:
        choose_family(self.model, self.latent)
        one_of("tail", self.tail, ("upper", "lower"))
        one_of("estimator", self.estimator, ESTIMATORS)
        if self.absent is not None:
            one_of("absent", self.absent, ("below",))
        if not isinstance(self.replicates, str | None):
            raise JtrawlError(f"replicates is the name of the members, such as 'member', not {self.replicates!r}.")
        if self.year_start is not None:
            object.__setattr__(self, "year_start", checked_month("year_start", self.year_start))
        self._check_lags()
        for name in ("resolution", "cap"):
            if getattr(self, name) is not None and not is_auto(getattr(self, name)):
                object.__setattr__(self, name, finite_number(f"{name}, unless it is 'auto',", getattr(self, name)))
        if isinstance(self.resolution, float) and self.resolution <= 0:
            raise JtrawlError(f"resolution is the step of the values and must be positive, not {self.resolution:g}.")
        for name, least in (("bandwidth", 0), ("max_steps", 1)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        examples = {"fixed": "{'xi': 0}", "formulas": "{'kappa': 'season(1)'}", "prior": "{'xi': (0, 0.15)}"}
        for name, example in examples.items():
            given = {} if getattr(self, name) is None else getattr(self, name)
            if not isinstance(given, Mapping):
                raise JtrawlError(f"{name} must be a dict such as {example}, not {given!r}.")
            object.__setattr__(self, name, dict(given))
        object.__setattr__(self, "prior", {name: _normal(name, given) for name, given in self.prior.items()})
        if both := self.prior.keys() & self.fixed.keys():
            raise JtrawlError(f"{min(both)} is both fixed and given a prior. Leave one of them out.")
        if self.estimator == "autocovariance" and (self.prior or self.resolution or self.cap is not None):
            raise JtrawlError("estimator='autocovariance' takes no prior, resolution or cap. Use 'pairwise'.")
        for name in self.formulas:
            one_of("target of a formula", name, (*MARGIN_FORMULAS, *THRESHOLD_FORMULAS))
        if self.formulas.keys() >= set(THRESHOLD_FORMULAS):
            raise JtrawlError("A tail either shifts ('threshold') or scales ('factor'). Put all terms in one of them.")
        if self.model == "original" and self.formulas.keys() & {*MARGIN_FORMULAS, "factor"}:
            raise JtrawlError("Formulas for xi, sigma, kappa and factor need model='transformed' or 'general'.")
        if self.optimizer is not None:
            if not all(callable(getattr(self.optimizer, name, None)) for name in ("init", "update")):
                raise JtrawlError(
                    f"optimizer must be an optax optimiser such as optax.lbfgs(), not {self.optimizer!r}."
                )
            if self.estimator != "pairwise":
                raise JtrawlError("optimizer= applies to estimator='pairwise' only. Leave one of them out.")

    def _check_lags(self) -> None:
        if self.lags is None:
            object.__setattr__(self, "max_lag", "auto" if is_auto(self.max_lag) else check_max_lag(self.max_lag))
            return
        if isinstance(self.lags, str) or not isinstance(self.lags, Iterable):
            raise JtrawlError(f"lags must be a list such as [1, 2, 4, 8], not {self.lags!r}. See also max_lag='auto'.")
        lags = tuple(sorted({whole_number("Each of lags", lag, 1) for lag in short_list("lags", self.lags, MAX_LAG)}))
        if not lags or lags[-1] > _LONGEST_LISTED_LAG:
            raise JtrawlError(f"lags must list from 1 to {MAX_LAG:,} lags, none above {_LONGEST_LISTED_LAG:,} steps.")
        if self.max_lag not in (_PAPERS_MAX_LAG, lags[-1]):
            raise JtrawlError("Give lags or max_lag, not both.")
        object.__setattr__(self, "lags", lags)
        object.__setattr__(self, "max_lag", lags[-1])

    @property
    def paired_lags(self) -> tuple[int, ...]:
        return self.lags or tuple(range(1, self.max_lag + 1))


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _normal(name: str, given: Any) -> tuple[float, float]:
    numbers = [] if isinstance(given, str | Mapping) else number_list(f"the prior for {name}", given)
    if len(numbers) != 2 or numbers[1] <= 0:
        raise JtrawlError(
            f"The prior for {name} must be a centre and a positive standard deviation, such as (0, 0.15), not "
            f"{given!r}. To hold a parameter, use fixed=."
        )
    return numbers[0], numbers[1]
