import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from jtrawl.covariates.quantiles import quantile_coefficients


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.02, 0.6, 0.975]), st.sampled_from([300, 6000]))
def test_the_line_meets_the_condition_for_a_minimum(seed, quantile, n):
    """Only the values on the line are free to balance those on either side (Koenker, 2005, theorem 2.1)."""
    rng = np.random.default_rng(seed)
    rows = np.column_stack([np.ones(n), rng.normal(size=n), np.arange(n) < 5])
    values = rows @ [1, 2, 30] + rng.exponential(size=n) * np.exp(rows[:, 1] / 2)
    residuals = values - rows @ quantile_coefficients(rows, values, quantile)
    on = np.abs(residuals) < 1e-7
    balance = np.linalg.solve(rows[on].T, rows[~on].T @ ((residuals[~on] < 0) - quantile))
    assert (np.abs(balance - quantile + 0.5) <= 0.5 + 1e-6).all()
