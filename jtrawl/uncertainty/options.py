"""How to make an interval."""

import dataclasses
import math

from jtrawl.arguments import one_of, probability, whole_number
from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.limits import MAX_DRAWS, check_draws
from jtrawl.notices import warn
from jtrawl.option_groups import option

METHODS = ("auto", "adjusted", "wald", "profile", "bootstrap", "block")
_MOST_EXCEEDANCES_TO_REFIT = 5000
_FEWEST_DRAWS, _DRAWS_BEYOND_A_LIMIT = 1023, 25


class _Unchosen(int):
    """A default that can be told from the same number given by the caller."""


REFITS = _Unchosen(499)


@dataclasses.dataclass(frozen=True)
class IntervalOptions:
    level: float = option(0.95, "The confidence level.")
    method: str = option(
        "auto",
        '"adjusted" (from the adjusted likelihood, with no refits), "bootstrap" (parametric), "block" (a block '
        'bootstrap that does not assume the model), "profile" or "wald" (on the unconstrained scale). "auto" is '
        '"adjusted"; or "bootstrap" if `n_boot` is given, and for the power trawl.',
    )
    n_boot: int = option(REFITS, "The number of bootstrap draws.")
    seed: int = option(0, "The same seed gives the same interval.")
    block_length: int | None = option(None, "Steps in a block; by default twice the fit's bandwidth plus `max_lag`.")

    def __post_init__(self) -> None:
        probability("level", self.level)
        one_of("method", self.method, METHODS)
        check_draws(whole_number("n_boot", self.n_boot, 1))
        whole_number("seed", self.seed, 0)
        if self.block_length is not None:
            whole_number("block_length", self.block_length, 1)
            if self.method != "block":
                raise JtrawlError("block_length applies to method='block' only. Leave it out, or choose that method.")
        if not isinstance(self.n_boot, _Unchosen):
            if self.method == "auto":
                object.__setattr__(self, "method", "bootstrap")
            elif self.method not in ("bootstrap", "block"):
                warn(f"method={self.method!r} makes no bootstrap, so n_boot has no effect. Leave it out.")

    @property
    def draws(self) -> int:
        """How many to take where they cost no refits."""
        return min(max(_FEWEST_DRAWS, math.ceil(2 * _DRAWS_BEYOND_A_LIMIT / (1 - self.level))), MAX_DRAWS)

    def name_for(self, fit: Fit) -> str:
        if isinstance(fit, Posterior):
            return "posterior"
        if self.method in ("profile", "block") and fit.settings.estimator != "pairwise":
            raise JtrawlError(f"method={self.method!r} needs a fit by estimator='pairwise'. Leave out method=.")
        if self.method != "auto":
            return self.method
        # Under long memory no window holds the dependence, so the sandwich is too small and only refits show how much.
        needs_refits = fit.family.latent_name == "power" and fit.n_exceedances <= _MOST_EXCEEDANCES_TO_REFIT
        return "bootstrap" if needs_refits else "adjusted"
