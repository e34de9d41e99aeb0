"""The check of how long a record stays beyond its threshold, and beyond a high level."""

import numpy as np
from jaxtyping import Bool

from jtrawl.checks.discrepancies import Discrepancy
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.storms.spells import Passings
from jtrawl.storms.testimony import remedy_for_spells

_PARTS = ("Spells beyond the threshold last", "The most extreme spells last", "An exceedance lies in a spell of")


def discrepancy(sample: Exceedances, high: Bool[np.ndarray, " m"], chi: float) -> Discrepancy:
    """Each of `_PARTS` against the mean length 1/(1 − χ(1)). The simulations correct that for the last two."""
    lengths, of_high = (Passings(sample.where[kept], sample.sizes[kept]).spells(1).size for kept in (slice(None), high))
    observed = np.array(
        [lengths.mean(), max(of_high.sum(), 1) / max(len(of_high), 1), lengths @ lengths / lengths.sum()]
    )
    expected = np.full(len(_PARTS), 1 / max(1 - chi, 1e-9))
    return Discrepancy(observed, expected, np.log(observed / expected))


def advice(fit: Fit, part: int, observed: float, expected: float) -> str:
    return f"{_PARTS[part]} {observed:.3g} steps on average, and {expected:.3g} in the model. {remedy_for_spells(fit)}."
