"""The rate curves of a fit to a whole series."""

import functools

import numpy as np
import pandas as pd

from jtrawl.bayes.result import Posterior
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import collected, warn
from jtrawl.numerics.roots import falling_root
from jtrawl.risk.annual import Agreement, contradictions
from jtrawl.risk.blocks import Block, block_for
from jtrawl.risk.curves import ByRow, Given, Limits, RateCurves, Vector, curves_of, first_year_of_life
from jtrawl.risk.moving_threshold import Drawn, moving_threshold
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.weighed_curve import ModelDraws, WeighedCurve
from jtrawl.scenarios.scenario import default_year, is_steady, last_whole_year
from jtrawl.series.screening.bounds import ceiling_of, describe_impossible
from jtrawl.uncertainty.draws import draws_of
from jtrawl.uncertainty.intervals import LOCAL_METHODS, intervals, warn_if_missing, with_errors
from jtrawl.uncertainty.options import IntervalOptions

_LEAST_LOG_RATE = -30.0


class FitCurves(RateCurves):
    """Over a block, whose most extreme threshold is `base`."""

    def __init__(
        self, fit: Fit, block: Block, base: float, risk: RiskOptions, options: IntervalOptions, years: float = 1
    ) -> None:
        self.fit, self.sign, self._base = fit, fit.sample.sign, fit.sample.sign * base
        self._curve = WeighedCurve(fit, block, self._base, years)
        # The draws have a wide prior, and the average a lean toward usual shapes, which forecasts real records better.
        self.is_cautious = fit.weighing is not None
        self._ceiling = ceiling_of(fit.sample.record, self.sign)
        self.method, self.model, self.floor = options.name_for(fit), self._curve.model, self._base + self._curve.least
        self._risk, self._options, self._moving = risk, options, moving_threshold(fit, block, self._base)

    @functools.cached_property
    def _drawn(self) -> Drawn:
        free = np.vstack([self.fit.estimate.free, draws_of(self.fit, self._options)])
        if self._moving is None:
            return Drawn(free, np.array([[self._base + self._curve.shift]]))
        return self._moving.drawn(free, self._base, self._options.seed)

    @functools.cached_property
    def _rows(self) -> ModelDraws:
        return self._curve.spanned(self._drawn.free)

    def heights(self, log_rates: Given) -> ByRow:
        excesses = self._rows.excesses(log_rates)
        found = self._drawn.floors + self._curve.stretch * excesses
        found[0] = self._base + self._curve.excesses(np.atleast_2d(log_rates)[0], excesses[0])
        return np.minimum(found, self._ceiling)  # type: ignore[no-any-return]

    def log_rates(self, heights: Given) -> ByRow:
        found = self._rows.log_rates((heights - self._drawn.floors) / self._curve.stretch)
        found[0] = self._curve.log_rates(np.atleast_2d(heights)[0] - self._base, found[0])
        return np.where(heights > self._ceiling, -np.inf, found)

    def central(self, by_row: ByRow) -> Vector:
        if isinstance(self.fit, Posterior):  # of an odd number, so that it is a draw and survives a transform
            return np.median(by_row[len(by_row) % 2 == 0 :], axis=0)  # type: ignore[no-any-return]
        return by_row[0]

    def _log_excesses(self, log_rates: Vector, free: np.ndarray) -> tuple[Vector, np.ndarray]:
        excesses, slopes = self.model.with_slopes(log_rates, free)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log(excesses), slopes / excesses[:, None]

    def _local_limits(self, log_rates: Vector) -> Limits:
        """By the methods that need no draws, on the log of the excess."""
        found = intervals(self.fit, functools.partial(self._log_excesses, log_rates), self._options)
        with np.errstate(over="ignore"):
            limits = self._base + self._curve.shift + self._curve.stretch * np.exp([found.lower, found.upper])
        excesses, gradients = self.model.with_slopes(log_rates, self.fit.estimate.free)
        centre = self._base + self._curve.excesses(log_rates, excesses)
        gap = centre - (self._base + self._curve.shift + self._curve.stretch * excesses)
        limits += [np.minimum(gap, 0), np.maximum(gap, 0)]  # to span the average too
        if self._moving is not None:
            limits = self._moving.widened(limits, centre, gradients, self._options.level)
        return np.minimum([np.minimum(limits[0], centre), np.maximum(limits[1], centre)], self._ceiling)  # type: ignore[no-any-return]

    def _where_known(self, limits: Limits, log_rates: Vector) -> Limits:
        """NaN for what moves along a direction in which the fit ran away."""
        if self.fit.status == "ok":
            return limits
        inside = np.clip(log_rates, _LEAST_LOG_RATE, self.model.clustering.log_rates[-1] - 0.1)
        errors = with_errors(functools.partial(self._log_excesses, inside), self.fit.estimate)[1]
        warn_if_missing(self.fit, errors)
        return np.where(np.isnan(errors), np.nan, limits)

    def height_limits(self, log_rates: Vector, heights: ByRow, options: IntervalOptions) -> Limits:
        if self.method in LOCAL_METHODS:
            return self._local_limits(log_rates)
        return self._where_known(super().height_limits(log_rates, heights, options), log_rates)

    def log_rate_limits(self, heights: Vector, log_rates: ByRow, options: IntervalOptions) -> Limits:
        if self.method not in LOCAL_METHODS:
            return self._where_known(super().log_rate_limits(heights, log_rates, options), log_rates[0])
        # The limits of the level may turn back far from the estimate, so the nearest crossing is bracketed first.
        top = self.model.clustering.log_rates[-1] - 1e-3
        start, limits = np.clip(log_rates[0], _LEAST_LOG_RATE, top), np.empty((2, len(heights)))
        for side, (end, beyond) in enumerate([(_LEAST_LOG_RATE, -np.inf), (top, top)]):

            def surplus(at: Vector, side: int = side) -> Vector:
                with collected():
                    return self._local_limits(at)[side] - heights  # type: ignore[no-any-return]

            near, far, direction = start, start, 2 * side - 1
            while (unpassed := (direction * surplus(far) > 0) & (far != end)).any():
                further = np.clip(far + direction * (1 + np.abs(far - start) / 2), _LEAST_LOG_RATE, top)
                near, far = np.where(unpassed, far, near), np.where(unpassed, further, far)
            found = falling_root(surplus, np.minimum(near, far), np.maximum(near, far), 1e-6)
            limits[side] = np.where(found == end, beyond, found)
        return self._where_known(limits, log_rates[0])

    def warn_of_doubts(self, heights: Vector, agreement: Agreement | None = None) -> None:
        if self.model.clustering.is_rough:
            warn(
                "Exceedances come in very long clusters, for which the law of the maximum is only a rough "
                "approximation. Aggregate to a longer step, or check against maxima from jt.simulate."
            )
        impossible = describe_impossible(self.fit.sample.record, self.sign, self.sign * heights)
        for message in filter(None, [*contradictions(self.fit, self._risk.per_year, agreement), impossible]):
            warn(message)

    def describe(self, table: pd.DataFrame) -> None:
        if not is_steady(self.fit) and self.fit.sample.record.clock is not None:
            table["year"] = default_year(self.fit) if self._risk.year is None else self._risk.year


@curves_of.register
def _(fit: Fit, risk: RiskOptions, options: IntervalOptions, years: float = 1) -> FitCurves:
    block, base = block_for(fit, years, risk.per_year, risk.year, risk.covariates, risk.threshold)
    return FitCurves(fit, block, base, risk, options, years)


@first_year_of_life.register
def _(fit: Fit) -> int | None:
    return None if is_steady(fit) or fit.sample.record.clock is None else last_whole_year(fit) + 1
