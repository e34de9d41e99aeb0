"""The exceedances of a series over a threshold."""

from __future__ import annotations

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Int

from jtrawl.arguments import finite_number, probability
from jtrawl.errors import DataError, JtrawlError, TooFewExceedances
from jtrawl.fitting.sample.resolution import in_cells
from jtrawl.fitting.sample.threshold import Threshold, regressed
from jtrawl.fitting.settings import Settings
from jtrawl.series.record import Record
from jtrawl.series.screening.screen import screened
from jtrawl.series.season import Season, season_of

if TYPE_CHECKING:
    from jtrawl.covariates.design import Design

FEWEST_EXCEEDANCES = 10  # the least that leaves two or three for each of a model's four or five parameters


@dataclasses.dataclass(frozen=True, eq=False)
class Exceedances:
    record: Record
    sign: int  # −1 for the lower tail, whose excesses are threshold − value
    threshold: Threshold
    design: Design | None
    observed: Bool[np.ndarray, " n"]  # the value, its threshold and its covariates are all present
    where: Int[np.ndarray, " m"]
    sizes: Float[np.ndarray, " m"]  # with a resolution, the middle of each one's interval
    resolution: float | None = None
    cap: float | None = None  # in the data's units

    @functools.cached_property
    def n_observed(self) -> int:
        return int(np.count_nonzero(self.observed))

    @functools.cached_property
    def season(self) -> Season | None:
        return season_of(self.record, self.observed)

    @property
    def n_dropped(self) -> int:
        """Values that are left out for want of a covariate or a threshold."""
        if self.design is None and not self.threshold.varies:
            return 0
        return int(np.count_nonzero(~np.isnan(self.record.values))) - self.n_observed

    @property
    def excesses(self) -> Float[np.ndarray, " n"]:
        """Zero up to the threshold, NaN where not observed."""
        dense = np.where(self.observed, 0.0, np.nan)
        dense[self.where] = self.sizes
        return dense

    @property
    def quantile(self) -> float:
        """The one that leaves as many exceedances as there are."""
        share = len(self.where) / self.n_observed
        return 1 - share if self.sign > 0 else share

    @property
    def moved_by(self) -> str | None:
        """The target whose formula the threshold follows: the tail shifts or scales with it."""
        return None if self.design is None or self.threshold.coefficients is None else self.design.moved_by

    @property
    def widths(self) -> tuple[int, ...]:
        return (1, 1, 1) if self.design is None else self.design.widths

    @functools.cached_property
    def rows(self) -> Float[np.ndarray, "n margin_size"] | None:
        """The design of the marginal parameters; None if they are constant."""
        return None if self.design is None or self.widths == (1, 1, 1) else self.design.matrix

    @property
    def censored(self) -> Bool[np.ndarray, " m"]:
        return np.zeros(len(self.sizes), bool) if self.cap is None else self.sizes >= self._size_of_cap()

    @property
    def marks(self) -> Float[np.ndarray, " m"]:
        """The sizes as the likelihood takes them: negated where they are censored."""
        return self.sizes if self.cap is None else np.where(self.censored, -self.sizes, self.sizes)

    def _size_of_cap(self) -> Float[np.ndarray, " m"]:
        cap: Any = np.float32(self.cap).astype(float) if self.record.single_precision else self.cap
        level = self.threshold.level[self.where] if self.threshold.varies else self.threshold.level
        return in_cells(self.sign * (cap - level), self.resolution)  # type: ignore[no-any-return]

    def with_sizes(self, where: Int[np.ndarray, " m"], sizes: Float[np.ndarray, " m"]) -> Exceedances:
        """Other exceedances, as this record's instrument would have given them: rounded, capped and with its gaps."""
        seen = self.observed[where]
        other = dataclasses.replace(self, where=where[seen], sizes=in_cells(sizes[seen], self.resolution))
        if self.cap is None:
            return other
        return dataclasses.replace(other, sizes=np.minimum(other.sizes, other._size_of_cap()))

    def with_excesses(self, excesses: Float[np.ndarray, " n"]) -> Exceedances:
        """The same from an excess at every time."""
        where = np.flatnonzero(excesses > 0)
        return self.with_sizes(where, excesses[where])

    def recorded(self, resolution: float | None, cap: float | None) -> Exceedances:
        """These exceedances as rounded and capped values. The threshold must be halfway between two of those."""
        if cap is not None and np.nanmin(self.sign * (cap - self.threshold.level)) <= 0:
            raise DataError(f"The cap {cap:g} is not beyond the threshold. Check it, or use a less extreme threshold.")
        return dataclasses.replace(self, resolution=resolution, cap=cap).with_sizes(self.where, self.sizes)

    def times(self) -> tuple[Float[np.ndarray, " observed"], Float[np.ndarray, " m"]]:
        """Those of the observed values and of the exceedances, in steps."""
        times = self.record.end_to_end().astype(float)
        return times[self.observed], times[self.where]

    def check_size(self) -> None:
        side, remedy = ("above", "Lower") if self.sign > 0 else ("below", "Raise")
        if len(self.where) < FEWEST_EXCEEDANCES:
            found = f"Too few exceedances: {len(self.where)}" if len(self.where) else "No exceedances: none"
            extreme = self.sign * np.nanmax(self.sign * self.record.values)
            raise TooFewExceedances(
                f"{found} of the {self.n_observed:,} values lie {side} {self.threshold} (the most extreme is "
                f"{extreme:.6g}), and a fit needs {FEWEST_EXCEEDANCES}. {remedy} the threshold, or use a longer series."
            )
        if len(self.where) == self.n_observed:
            raise DataError(
                f"Every value lies {side} {self.threshold}. Choose a threshold in the tail, such as a quantile."
            )


def check_varies(record: Record) -> None:
    least, most = np.fmin.reduce(record.values), np.fmax.reduce(record.values)
    if least == most:
        raise DataError(
            f"The series is constant: every value is {most:g}. It has no extremes to fit; check the column."
        )


def exceedances(
    record: Record, sign: int, threshold: Threshold, design: Design | None, observed: Bool[np.ndarray, " n"]
) -> Exceedances:
    level = threshold.level
    if design is not None or threshold.varies:
        observed = observed & ~np.isnan(level) & (True if design is None else design.complete)
    # In float32, 20.1 is 20.1000004: rounded likewise, the threshold keeps such a value from exceeding it.
    with np.errstate(over="ignore"):
        cut = np.float32(level).astype(float) if record.single_precision else level
    where = np.flatnonzero(record.values > cut if sign > 0 else record.values < cut)
    where = where[observed[where] if record.absent is None else observed[where] & ~record.absent[where]]
    sizes = sign * (record.values[where] - (level[where] if threshold.varies else level))
    return Exceedances(record, sign, threshold, design, observed, where, sizes)


def design_for(record: Record, settings: Settings, covariates: Any, observed: Bool[np.ndarray, " n"]) -> Design | None:
    if not settings.formulas:
        if covariates is not None:
            raise JtrawlError("Covariates were given but no formula uses them. Add formulas={'sigma': 'NAME'}.")
        return None
    from jtrawl.covariates.design import aligned_covariates, build_design

    aligned = aligned_covariates(record, settings.formulas, covariates)
    return build_design(record, settings.formulas, aligned, observed, settings.fixed)


def choose_threshold(
    record: Record, threshold: Any, quantile: Any, design: Design | None, observed: Bool[np.ndarray, " n"]
) -> Threshold:
    if (threshold is None) == (quantile is None):
        raise JtrawlError("Give exactly one of threshold (in the data's units) and quantile (such as 0.95).")
    if design is not None and design.moved_by:
        if quantile is None:
            raise JtrawlError(
                f"A formula for the {design.moved_by} estimates a quantile: give quantile, not threshold."
            )
        return regressed(record, design, observed, probability("quantile", quantile))
    if quantile is not None:
        quantile = probability("quantile", quantile)
        return Threshold(float(np.quantile(record.values[observed], quantile, overwrite_input=True)), quantile)
    if np.ndim(threshold) == 0:
        return Threshold(finite_number("threshold", threshold))
    from jtrawl.covariates.alignment import aligned_threshold

    return Threshold(aligned_threshold(threshold, record))


def sign_of(settings: Settings) -> int:
    return 1 if settings.tail == "upper" else -1


def screened_for(record: Record, settings: Settings) -> Record:
    """The record with its years and absent steps as the settings take them, and with its doubts noted."""
    record = record.with_year_start(settings.year_start)
    return screened(record, sign_of(settings), absent=settings.absent, censored=settings.cap is not None)


def find_exceedances(record: Record, settings: Settings, threshold: Any, quantile: Any, covariates: Any) -> Exceedances:
    check_varies(record)
    record = screened_for(record, settings)
    observed = ~np.isnan(record.values)
    design = design_for(record, settings, covariates, observed)
    level = choose_threshold(record, threshold, quantile, design, observed)
    return exceedances(record, sign_of(settings), level, design, observed)
