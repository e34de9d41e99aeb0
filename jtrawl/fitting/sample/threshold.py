"""A threshold, and the one that follows a formula: a quantile that shifts or scales with the covariates."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float

from jtrawl.errors import DataError
from jtrawl.series.record import Record

if TYPE_CHECKING:
    from jtrawl.covariates.design import Design

_TOUCHING = 1e-9


@dataclasses.dataclass(frozen=True, eq=False)
class Threshold:
    level: Any  # a float, or an array with one for each time, in the data's units
    quantile: float | None = None
    coefficients: Float[np.ndarray, " width"] | None = None  # of its formula, or for a factor of its logarithm's

    @property
    def varies(self) -> bool:
        return not isinstance(self.level, float)

    def __str__(self) -> str:
        return "a varying threshold" if self.varies else f"{self.level:.6g}"


def line_at(
    values: dict[str, Float[np.ndarray, "m width"]], coefficients: Float[np.ndarray, " width"]
) -> Float[np.ndarray, " m"]:
    """The threshold that a formula gives at these values of a design."""
    return np.exp(values["factor"] @ coefficients) if "factor" in values else values["threshold"] @ coefficients


def _logarithms(values: Float[np.ndarray, " n"], quantile: float) -> Float[np.ndarray, " n"]:
    """A quantile does not depend on how far below it a value lies, so dry days count as very small."""
    if not (level := np.quantile(values, quantile)) > 0:
        raise DataError(
            f"A factor scales the values about zero, so it needs a threshold above zero, and the {quantile:.4g} "
            f"quantile is {level:.4g}. Choose another quantile, or let the tail shift with a formula for 'threshold'."
        )
    return np.log(np.maximum(values, 1e-6 * level))  # type: ignore[no-any-return]


def regressed(
    record: Record, design: Design, observed: Bool[np.ndarray, " n"], quantile: float, resolution: float | None = None
) -> Threshold:
    """Rounded values are spread over their intervals first, or the line would stick to one of them.

    That is the jittering of Machado and Santos Silva (2005).
    """
    from jtrawl.covariates.quantiles import quantile_coefficients

    assert design.moved_by is not None
    used = observed & design.complete
    values = record.values[used]
    if resolution is not None:
        values = values + resolution * (np.random.default_rng(0).random(len(values)) - 0.5)
    values = _logarithms(values, quantile) if design.moved_by == "factor" else values
    coefficients = quantile_coefficients(design.values[design.moved_by][used], values, quantile)
    level = np.where(design.complete, line_at(design.values, coefficients), np.nan)
    # A fitted quantile passes through some values exactly, and rounding must not make them exceedances.
    touches = np.abs(record.values - level) <= _TOUCHING * np.nanmax(np.abs(level))
    return Threshold(np.where(touches, record.values, level), quantile, coefficients)


def levelled(record: Record, threshold: Threshold, design: Design) -> Record:
    """The record as it would be if the covariates that move the threshold were always at their average."""
    assert threshold.coefficients is not None
    line, intercept = np.where(design.complete, threshold.level, np.nan), threshold.coefficients[0]
    scales = design.moved_by == "factor"
    values = record.values * np.exp(intercept) / line if scales else record.values - line + intercept
    return dataclasses.replace(record, values=values, single_precision=False)


def through_steps(threshold: Threshold, design: Design) -> Threshold:
    """For a threshold that was moved onto a grid: with its line through the middle of the steps that it now takes."""
    assert threshold.coefficients is not None
    level, line = np.nanmean(threshold.level), line_at(design.values, threshold.coefficients)[design.complete].mean()
    coefficients = threshold.coefficients.copy()
    coefficients[0] += np.log(level / line) if design.moved_by == "factor" else level - line
    return dataclasses.replace(threshold, coefficients=coefficients)
