"""Formulas such as "season(2) + trend", turned into scaled columns by formulaic.

formulaic evaluates terms as Python, so every term is first checked against a small grammar: formulas arrive from
flags, configs and saved fits, and must not run anything else.
"""

import ast
import dataclasses
import functools
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jtrawl.covariates.harmonics import LARGEST_ORDER, MOST_PARTS, season_alone, waves
from jtrawl.errors import DataError, JtrawlError

YEARS = "_jtrawl_years"  # the column of a frame that `season` and `trend` come from
TREND_ORIGIN = 2000
FUNCTIONS = ("season", "log", "log10", "exp", "sqrt", "abs", "center", "scale", "poly", "bs", "C", "I")
MOST_COLUMNS = 30
_LONGEST_FORMULA, _MOST_TERMS = 300, 30_000
_PLAIN_NODES = (ast.Expression, ast.Name, ast.Load, ast.keyword, ast.UnaryOp, ast.BinOp, ast.Compare)
_OPERATORS = (
    ast.Add,
    ast.Sub,
    ast.Mult,
    ast.Div,
    ast.Pow,
    ast.USub,
    ast.Lt,
    ast.LtE,
    ast.Gt,
    ast.GtE,
    ast.Eq,
    ast.NotEq,
)


def _small_number(node: ast.AST, most: int = LARGEST_ORDER) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float) and node.value <= most


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        # Further arguments set orders and sizes, so they stay small literals.
        settings = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        name = node.func.id if isinstance(node.func, ast.Name) else None
        most = MOST_PARTS if name == "season" else LARGEST_ORDER
        return name in FUNCTIONS and all(_small_number(setting, most) for setting in settings)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        return _small_number(node.right) and not any(isinstance(n, ast.Pow) for n in ast.walk(node.left))
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int | float)
    return isinstance(node, _PLAIN_NODES + _OPERATORS)


def names_in(expression: str, formula: str) -> set[str]:
    """The variables of one term, which must be arithmetic and calls of FUNCTIONS."""
    quoted = re.findall(r"`([^`]*)`", expression)
    tree = ast.parse(re.sub(r"`[^`]*`", " _quoted ", expression).strip(), mode="eval")
    if not all(map(_is_allowed, ast.walk(tree))):
        raise JtrawlError(
            f"The term {expression!r} in the formula {formula!r} is not allowed. A term may use column names, numbers, "
            f"arithmetic, comparisons and {', '.join(FUNCTIONS)}, with orders and powers up to {LARGEST_ORDER}. "
            "Compute anything else as a column of `covariates`."
        )
    calls = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in calls}
    uses_dates = any(getattr(call, "id", "") == "season" for call in calls)
    return (names - {"_quoted"}) | set(quoted) | ({YEARS} if uses_dates else set())


def _check_text(formula: Any) -> None:
    if not isinstance(formula, str) or not formula.strip() or len(formula) > _LONGEST_FORMULA:
        raise JtrawlError(
            f"A formula must be text of at most {_LONGEST_FORMULA} characters, such as 'season(1) + trend', "
            f"not {formula!r}."
        )
    if re.search(r"""["'\\#\n]""", formula):
        raise JtrawlError(f"The formula {formula!r} is not allowed: quote a column name in backticks, as `max temp`.")
    # Products of sums multiply out while they are parsed, at worst when the sums are of equal length.
    factors = 1 + sum(map(formula.count, "*:/%^^"))
    high_power = re.search(r"\)\s*(\*\*|\^)\s*(?![23](?![\d.e]))[^\s]", formula)
    if high_power or (formula.count("+") / factors + 2) ** factors > _MOST_TERMS:
        raise JtrawlError(f"The formula {formula!r} is not allowed: it has too many interactions. Use fewer.")


@functools.lru_cache(maxsize=256)
def _parse(formula: str) -> tuple[Any, frozenset[str]]:
    import formulaic

    try:
        parsed: Any = formulaic.Formula(formula.strip().removeprefix("~"))
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise JtrawlError(f"The formula {formula!r} must be a right-hand side only, such as 'season(1) + trend'.")
        names: set[str] = set()
        for factor in (factor for term in parsed for factor in term.factors):
            if factor.eval_method.value == "python":
                names |= names_in(factor.expr, formula)
            elif factor.eval_method.value == "lookup":
                names.add(factor.expr)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise JtrawlError(f"Cannot read the formula {formula!r}: {cause} An example: 'season(1) + trend'.") from None
    if not len(parsed) or str(parsed[0]) != "1":
        raise JtrawlError(f"The formula {formula!r} removes the intercept. Keep it; fixed= can hold it at a value.")
    return parsed, frozenset(names)


def variables(formula: str) -> frozenset[str]:
    """The columns that a formula needs. `trend` is among them; YEARS stands for `season`."""
    _check_text(formula)
    return frozenset([YEARS]) if season_alone(formula) else _parse(formula)[1]


def factors_of(formula: str) -> set[str]:
    """The expressions that the formula's terms are products of."""
    return {factor.expr for term in _parse(formula)[0] for factor in term.factors}


def _check_levels(values: Any, name: str) -> None:
    if (levels := pd.Series(np.asarray(values)).nunique()) > MOST_COLUMNS:
        raise DataError(f"{name} would be {levels:,} categories. Use it as a number, or group it.")


def _categories(values: Any) -> Any:
    from formulaic.transforms import C

    _check_levels(values, "The argument of C()")
    return C(values)


def _evaluate(source: Any, formula: str, frame: pd.DataFrame) -> Any:
    import formulaic

    context: dict[str, Any] = {"sqrt": np.sqrt, "abs": np.abs, "C": _categories}
    if YEARS in frame:
        years = frame[YEARS].to_numpy()
        context["season"] = functools.partial(waves, years)
        if "trend" in variables(formula):
            frame = frame.assign(trend=(years - TREND_ORIGIN) / 10)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            matrix = source.get_model_matrix(frame, context=context, output="numpy", na_action="ignore")
    except (formulaic.errors.FormulaicError, formulaic.errors.DataMismatchWarning, ValueError, TypeError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, formulaic.errors.DataMismatchWarning) or "extrapolation" in str(cause):
            raise DataError(
                f"The formula {formula!r} cannot go beyond the data: bs() holds only over their range, and a category "
                "only if they have it. Stay within them, or fit with a plain term or poly()."
            ) from None
        raise DataError(f"Cannot evaluate the formula {formula!r}: {cause}") from None
    if not np.isfinite(np.asarray(matrix, dtype=float)).all():
        raise DataError(
            f"The formula {formula!r} is infinite or undefined for some covariates, as the logarithm of zero is. "
            "Change the formula, or set those covariates to NaN (missing)."
        )
    return matrix


def _unscaled(
    formula: str, frame: pd.DataFrame, spec: Any = None
) -> tuple[Float[np.ndarray, "n width"], list[str], Any]:
    """The values, their names, and the `spec` that makes the same columns from other rows."""
    if orders := season_alone(formula):
        columns = {"intercept": np.ones(len(frame))} | waves(frame[YEARS].to_numpy(), *orders)
        return np.array(list(columns.values())).T, list(columns), None
    matrix = _evaluate(_parse(formula)[0] if spec is None else spec, formula, frame)
    return np.asarray(matrix, dtype=float), list(matrix.model_spec.column_names), matrix.model_spec


@dataclasses.dataclass(frozen=True, eq=False)
class Columns:
    """A formula's columns, the intercept first, with the centre and scale that the data gave them."""

    formula: str
    labels: tuple[str, ...]
    centre: Float[np.ndarray, " width"]
    scale: Float[np.ndarray, " width"]
    spec: Any

    def at(self, frame: pd.DataFrame) -> Float[np.ndarray, "n width"]:
        return (_unscaled(self.formula, frame, self.spec)[0] - self.centre) / self.scale

    @property
    def to_user_units(self) -> Float[np.ndarray, "width width"]:
        """The matrix that takes coefficients of the scaled columns to those of the user's."""
        matrix = np.diag(1 / self.scale)
        matrix[0] -= self.centre / self.scale
        return matrix


def build_columns(
    formula: str, frame: pd.DataFrame, used: Bool[np.ndarray, " n"], centred: bool
) -> tuple[Columns, Float[np.ndarray, "n width"]]:
    """The columns of a formula and their scaled values. The rows marked `used` must identify every coefficient."""
    for name in variables(formula) - {"trend"}:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            _check_levels(frame[name], f"The text covariate {name!r}")
    values, names, spec = _unscaled(formula, frame)
    labels = ("intercept", *(re.sub(r"season\([\d, ]*(?:parts=\d+)?\)\[(\w+)\]", r"\1", name) for name in names[1:]))
    if len(labels) > MOST_COLUMNS:
        raise JtrawlError(
            f"The formula {formula!r} has {len(labels)} columns; the limit is {MOST_COLUMNS}. Use fewer terms."
        )
    rows = np.asfortranarray(values[used])
    centre, scale = rows.mean(axis=0), rows.std(axis=0)
    constant = scale <= 1e-10 * np.abs(centre)
    centre[0], scale[constant] = 0, 1
    standard = (rows - centre) / scale
    # The diagonal of R is the part of each column that the earlier ones leave unexplained.
    unexplained = (
        np.abs(np.diag(np.linalg.qr(standard, mode="r"))) / np.sqrt(len(rows))
        if len(rows) >= len(labels)
        else 0 * scale
    )
    if (unexplained[1:] < 1e-5).any():
        k = 1 + int(np.argmax(unexplained[1:] < 1e-5))
        cause = "constant" if constant[k] else f"collinear with {', '.join(labels[:k])}"
        raise DataError(f"In the formula {formula!r}, {labels[k]} is {cause} over the observed times. Remove it.")
    columns = Columns(formula, labels, centre if centred else 0 * centre, scale, spec)
    return columns, (values - columns.centre) / scale
