"""The design of a fit with formulas: the covariates that it needs and its columns at any time."""

import dataclasses
import functools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jtrawl.covariates.alignment import align, as_frame, dated, positions_of
from jtrawl.covariates.formulas import YEARS, Columns, build_columns, factors_of, variables
from jtrawl.covariates.meaning import check_meaning
from jtrawl.covariates.targets import MARGIN_FORMULAS, coefficient_label, threshold_target
from jtrawl.errors import DataError, JtrawlError
from jtrawl.series.record import Record


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    covariates: pd.DataFrame  # those that the formulas use, one row for each time of the record
    complete: Bool[np.ndarray, " n"]
    columns: dict[str, Columns]  # by target; a formula with only an intercept is left out
    values: dict[str, Float[np.ndarray, "n width"]]  # the average row where covariates are missing

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(len(self.columns[name].labels) if name in self.columns else 1 for name in MARGIN_FORMULAS)

    @functools.cached_property
    def matrix(self) -> Float[np.ndarray, "n margin_size"]:
        return margin_matrix(self.values, len(self.complete))

    @property
    def moved_by(self) -> str | None:
        """The target whose formula the threshold follows."""
        return threshold_target(self.columns)

    def values_at(self, frame: pd.DataFrame) -> dict[str, Float[np.ndarray, "m width"]]:
        return {name: columns.at(frame) for name, columns in self.columns.items()}


def margin_matrix(values: Mapping[str, Float[np.ndarray, "n width"]], n: int) -> Float[np.ndarray, "n margin_size"]:
    return np.hstack([values.get(name, np.ones((n, 1))) for name in MARGIN_FORMULAS])


def needed_covariates(formulas: Mapping[str, str]) -> list[str]:
    return sorted({name for formula in formulas.values() for name in variables(formula)} - {YEARS, "trend"})


def with_years(frame: pd.DataFrame, record: Record, positions: Float[np.ndarray, " m"]) -> pd.DataFrame:
    return frame if record.clock is None else frame.assign(**{YEARS: record.clock.years(positions)})


def check_covariates_offered(formulas: Mapping[str, str], covariates: Any, known: Collection[str] = ()) -> None:
    types = {} if covariates is None else dict(as_frame(covariates, "covariates").dtypes.items())
    names, categories = list(types), frozenset([*known, *(name for name in types if types[name].kind not in "iuf")])
    for formula in formulas.values():
        check_meaning(formula, categories)
    if absent := [name for name in needed_covariates(formulas) if name not in names and name not in known]:
        offered = f"covariates has {', '.join(map(str, names[:12]))}" if names else "none were given"
        raise DataError(f"The formulas need the covariate {absent[0]!r}, but {offered}. Pass it in covariates=.")


def aligned_covariates(record: Record, formulas: Mapping[str, str], covariates: Any) -> pd.DataFrame:
    needed = needed_covariates(formulas)
    frame = pd.DataFrame() if covariates is None else dated(as_frame(covariates, "covariates"), record)
    if any(variables(formula) & {YEARS, "trend"} for formula in formulas.values()):
        if record.clock is None:
            raise DataError("season(k) and trend come from dates. Pass a Series with dates, or times= with dates.")
        if "trend" in frame and any("trend" in variables(formula) for formula in formulas.values()):
            raise DataError("`trend` is time in decades, but covariates has a column of that name too. Rename it.")
    # The members of an ensemble are a category that formulas may use by the name of their dimension.
    members, columns = record.members, {}
    if members is not None and members.dimension in needed:
        columns[members.dimension] = pd.Series(np.repeat(list(map(str, members.names)), members.period))
    check_covariates_offered(formulas, frame, list(columns))
    if needed := [name for name in needed if name not in columns]:
        keys = [members.dimension] if members is not None and members.dimension in frame else []
        columns |= dict(align(frame[keys + needed], record, "covariates").reset_index(drop=True).items())
    plain = {name: plain_column(column) for name, column in columns.items()}
    return pd.DataFrame(plain, index=pd.RangeIndex(len(record.values)))


def plain_column(column: pd.Series) -> pd.Series:
    """Floats or text, the two kinds that a saved fit can hold. Text is categorical."""
    column = column.astype(object).infer_objects() if isinstance(column.dtype, pd.CategoricalDtype) else column
    if pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float", "boolean", "empty"):
        return column.astype("Float64").astype(float)
    # Before pandas 3, a missing value would become the text "nan".
    return column.astype("str").where(column.notna())


def with_scale(formulas: Mapping[str, str]) -> dict[str, str]:
    """A factor scales the excesses too, so its terms are among those of σ, where they keep its coefficients."""
    if not variables(factor := formulas.get("factor", "1")):
        return dict(formulas)
    own = formulas.get("sigma", "1")
    if shared := (factors_of(factor) & factors_of(own)) - {"1"}:
        raise JtrawlError(
            f"{min(shared)} is in the formulas of both factor and sigma, and the factor already scales sigma by it. "
            "Leave it out of sigma or, for a sigma that changes in its own way, use 'threshold' in place of 'factor'."
        )
    return {**formulas, "sigma": f"{factor} + {own.strip().removeprefix('~')}" if variables(own) else factor}


def build_design(
    record: Record,
    formulas: Mapping[str, str],
    covariates: pd.DataFrame,
    observed: Bool[np.ndarray, " n"],
    fixed: Collection[str],
) -> Design:
    complete = covariates.notna().all(axis=1).to_numpy()
    if not (complete & observed).any():
        raise DataError("No time has both a value and all of its covariates. Check their periods and columns.")
    frame = with_years(covariates, record, positions_of(record))
    frame = frame if complete.all() else frame[complete]
    columns, values = {}, {}
    for name, formula in with_scale(formulas).items():
        if variables(formula):
            # A held intercept must be one free coordinate, which it is only without centring.
            centred = coefficient_label(name, "intercept") not in fixed
            columns[name], values[name] = build_columns(formula, frame, observed[complete], centred)
            if not complete.all():
                scaled, values[name] = values[name], np.tile(values[name].mean(axis=0), (len(complete), 1))
                values[name][complete] = scaled
    return Design(covariates, complete, columns, values)
