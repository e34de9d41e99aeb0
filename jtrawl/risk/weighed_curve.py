"""A model's rate curve, averaged with the other estimates that `autofit` found."""

import math

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.results.result import Fit
from jtrawl.numerics.roots import falling_root
from jtrawl.risk.blocks import Block
from jtrawl.risk.curves import LOG_RATES
from jtrawl.risk.model_curve import model_curve

Values = Float[np.ndarray, "*shape"]

# The 2 and the 10-year level, which the record shows with little help from the shape.
_ANCHORS = np.log(-np.log1p(-1 / np.array([2, 10])))


class WeighedCurve:
    """Excesses are beyond `floor`, the height of the block's threshold. A fit with no other estimates has its model's.

    The average leans toward usual shapes, and its limits must hold for unusual ones too. So they stay the model's,
    shifted and stretched to meet the average where the shape matters little.
    """

    def __init__(self, fit: Fit, block: Block, floor: float, years: float = 1) -> None:
        self.model, self._others, self._floor = model_curve(fit, block, years), fit.weighing, floor
        self.shift, self.stretch, self.least = 0.0, 1.0, 0.0
        if self._others is None:
            return
        self._log_years = math.log(block.n / self._others.steps)
        anchors = _ANCHORS + self._log_years
        most = max(self.model.clustering.log_rates[-1], math.log(self._others.most_rate) + self._log_years)
        own, (*averaged, least) = self.model.excesses(anchors)[0], self.excesses(np.append(anchors, most))
        self.stretch = (averaged[1] - averaged[0]) / (own[1] - own[0])
        self.shift, self.least = averaged[0] - self.stretch * own[0], min(least, 0)

    def excesses(self, log_rates: Values, own: Values | None = None) -> Values:
        """`own` are the model's, if they are at hand."""
        own = self.model.excesses(log_rates)[0] if own is None else own
        if self._others is None:
            return own
        share = self._others.weights.sum()
        return (1 - share) * own + self._others.heights(log_rates - self._log_years) - share * self._floor  # type: ignore[no-any-return]

    def log_rates(self, excesses: Values, own: Values) -> Values:
        """The inverse, given the model's."""
        if self._others is None:
            return own
        least, most = (np.full(excesses.shape, end) for end in LOG_RATES)
        found = falling_root(lambda log_rates: self.excesses(log_rates) - excesses, least, most, 1e-12)
        return np.where(found == least, -np.inf, found)
