"""Linear quantile regression."""

import numpy as np
from jaxtyping import Float

from jtrawl.errors import DataError

Rows = Float[np.ndarray, "n width"]
Values = Float[np.ndarray, " n"]
Coefficients = Float[np.ndarray, " width"]

_FEWEST_VALUES = 1000


def _solved(rows: Rows, values: Values, quantile: float) -> Coefficients:
    """From the dual of its linear programme."""
    from scipy.optimize import linprog

    result = linprog(-values, A_eq=rows.T, b_eq=(1 - quantile) * rows.sum(axis=0), bounds=(0, 1), method="highs-ipm")
    if not result.success:
        raise DataError(f"The threshold's quantile regression failed ({result.message}). Simplify its formula.")
    return -result.eqlin.marginals


def quantile_coefficients(rows: Rows, values: Values, quantile: float) -> Coefficients:
    """Only the values near the line are solved for, as in Portnoy and Koenker (1997), which gives the same answer.

    Those above it count as one value, and so do those below. The band widens until none of them crosses the line.
    """
    spread, n = float(np.ptp(values)) or 1.0, len(values)
    values, size = values / spread, max(_FEWEST_VALUES, round(n ** (2 / 3)))
    some = np.random.default_rng(0).permutation(n)[:size]
    found = _solved(rows[some], values[some], quantile) if size < n else np.zeros(rows.shape[1])
    while size < n:
        residuals = values - rows @ found
        low, high = np.quantile(residuals, np.clip(quantile + np.array([-size, size]) / (2 * n), 0, 1))
        sides = np.array([residuals < low, residuals > high])
        near = ~sides.any(axis=0)
        found = _solved(np.vstack([rows[near], sides @ rows]), np.append(values[near], sides @ values), quantile)
        residuals = values - rows @ found
        if not (sides & [residuals > 0, residuals < 0]).any():
            return found * spread
        size *= 2
    return _solved(rows, values, quantile) * spread
