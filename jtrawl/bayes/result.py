"""What users get from `posterior`."""

from __future__ import annotations

import dataclasses
import html
import os
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from jtrawl.arguments import probability
from jtrawl.bayes.nuts import Trace
from jtrawl.extras import require
from jtrawl.fitting.results import storage
from jtrawl.fitting.results.documents import Format
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.results.summary import title
from jtrawl.notices import count
from jtrawl.numerics.sampling import limits_of

if TYPE_CHECKING:
    import pandas as pd

FORMAT = Format("jtrawl-posterior", version=1)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Fit):
    """Draws of the parameters. It serves wherever a fit does: `params` are medians, and intervals are credible ones.

    Attributes:
        fit: The fit that it came from.
        priors: The prior of each parameter, in words. The numbers are a mean and a standard deviation.
        rhat: R̂ by parameter, which is close to 1 if the chains agree.
        ess: The effective number of draws by parameter.
    """

    fit: Fit
    priors: dict[str, str]
    rhat: dict[str, float]
    ess: dict[str, float]
    _trace: Trace
    _values: Float[np.ndarray, "chains draws parameters"]

    @property
    def draws(self) -> pd.DataFrame:
        """A column for each parameter, and a row for each chain and draw."""
        import pandas as pd

        index = pd.MultiIndex.from_product(map(range, self._values.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame(np.concatenate(self._values), index, self.parameter_map.labels)

    @property
    def free_draws(self) -> Float[np.ndarray, "draws size"]:
        return np.concatenate(self._trace.free)

    @property
    def n_divergent(self) -> int:
        """The draws whose trajectory diverged."""
        return int(self._trace.divergent.sum())

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """By parameter: `median`, `sd`, the credible limits `lower` and `upper`, `rhat` and `ess`."""
        import pandas as pd

        lower, upper = limits_of(np.vstack([list(self.params.values()), *self._values]), probability("level", level))
        columns = {"median": self.params, "sd": self.stderr, "lower": lower, "upper": upper}
        index = pd.Index(self.parameter_map.labels, name="parameter")
        return pd.DataFrame(columns | {"rhat": self.rhat, "ess": self.ess}, index).drop(list(self.parameter_map.tied))

    def to_arviz(self) -> Any:
        """The draws and the sampler's statistics, as the installed version of ArviZ holds them."""
        arviz, trace = require("arviz", "bayes", "Posterior.to_arviz"), self._trace
        groups = {
            "posterior": {k: self._values[..., i] for i, k in enumerate(self.parameter_map.labels) if k in self.rhat},
            "sample_stats": {"diverging": trace.divergent, "lp": trace.log_density, "energy": trace.energy},
        }
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def to_dict(self) -> dict[str, Any]:
        """As for a fit, with `rhat`, `ess`, `n_divergent` and `priors`."""
        return super().to_dict() | {name: getattr(self, name) for name in ("rhat", "ess", "n_divergent", "priors")}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws with their fit and its data as JSON, atomically. `jtrawl.load` reads them back."""
        fit = {"version": storage.FORMAT.version} | storage.content_of(self.fit)
        FORMAT.write(path, {"fit": fit, "priors": self.priors, "trace": self._trace._asdict()})

    def __repr__(self) -> str:
        chains, draws = self._values.shape[:2]
        table = self.summary().rename(columns={"lower": "2.5%", "upper": "97.5%"}).rename_axis(None)
        formats = {"rhat": "{:.3f}".format, "ess": "{:,.0f}".format}
        lines = [
            f"Posterior: {title(self)}",
            f"{count(chains, 'chain')} of {count(draws, 'draw')}, {self.n_divergent:,} divergent",
            "",
            table.to_string(formatters=formats, float_format="{:.4g}".format, na_rep="fixed"),  # type: ignore[arg-type]
            "",
        ]
        priors = "; ".join(f"{name} ~ {words}".replace(" ", "\0") for name, words in self.priors.items())
        errors = self.threshold_stderr
        slopes = [f"{name} = {value:.4g} ± {errors[name]:.2g}" for name, value in self.threshold_params.items()]
        lines += [f"By quantile regression: {', '.join(slopes[1:])}"] * bool(slopes)
        notes = [f"Priors: {priors}", *(f"Warning: {note}" for note in self.warnings)]
        return "\n".join(
            lines + [textwrap.fill(note, 100, break_on_hyphens=False).replace("\0", " ") for note in notes]
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
