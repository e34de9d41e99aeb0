"""A model's rate curve, averaged with the other estimates that `autofit` found."""

import math

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.results.result import Fit
from jtrawl.numerics.roots import falling_root
from jtrawl.risk.blocks import Block
from jtrawl.risk.curves import LOG_RATES, ByRow, Given
from jtrawl.risk.model_curve import ModelCurve, model_curve

Values = Float[np.ndarray, "*shape"]

# The 2 and the 10-year level, which the record shows with little help from the shape.
_ANCHORS = np.log(-np.log1p(-1 / np.array([2, 10])))
_CENTURY = math.log(0.01)
# The average is tabulated at these rates, which are closest around the usual periods.
_ENDS = np.arcsinh((np.array(LOG_RATES) - _ANCHORS[1]) / 3)
_NODES = _ANCHORS[1] + 3 * np.sinh(np.linspace(_ENDS[1], _ENDS[0], 80))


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

    def spanned(self, free: Float[np.ndarray, "rows size"]) -> "ModelDraws":
        if self._others is None:
            return ModelDraws(self.model, free)
        rates = self._log_years + np.concatenate([_ANCHORS, [_CENTURY], _NODES])
        (low, high, _), average = np.split(self.excesses(rates), [3])
        return SpannedDraws(self.model, free, rates, (average - low) / (high - low))


class ModelDraws:
    """The model's curve for each row of parameters."""

    def __init__(self, model: ModelCurve, free: Float[np.ndarray, "rows size"]) -> None:
        self._model, self._free = model, free

    def excesses(self, log_rates: Given) -> ByRow:
        return self._model.excesses(log_rates, self._free)

    def log_rates(self, excesses: Given) -> ByRow:
        return self._model.log_rates(excesses, self._free)


class SpannedDraws(ModelDraws):
    """Far out, the average may leave all of the model's curves behind, and the limits must span both.

    So each draw has a second curve, of the average's shape through its own 2 and 10-year levels. The more extreme half
    of the draws takes the higher of the two, and the other half the lower. Row 0 stays the model's estimate.
    """

    def __init__(self, model: ModelCurve, free: Float[np.ndarray, "rows size"], rates: Values, shape: Values) -> None:
        super().__init__(model, free)
        self._low, high, far = np.split(model.excesses(rates[:3], free), 3, axis=1)
        self._rise, self._nodes, self._shape = high - self._low, rates[3:], shape
        self._is_high = far > np.median(far[1:])

    def _outer(self, own: ByRow, other: ByRow) -> ByRow:
        other[0] = own[0]
        return np.where(self._is_high, np.maximum(own, other), np.minimum(own, other))

    def excesses(self, log_rates: Given) -> ByRow:
        other = self._low + self._rise * np.interp(-log_rates, -self._nodes, self._shape)
        return self._outer(super().excesses(log_rates), other)

    def log_rates(self, excesses: Given) -> ByRow:
        other = np.interp((excesses - self._low) / self._rise, self._shape, self._nodes, right=-np.inf)
        return self._outer(super().log_rates(excesses), other)
