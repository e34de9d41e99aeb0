"""How large and how long the episodes above a level are."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jtrawl.arguments import finite_number, whole_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.scenarios.scenario import complete_scenario, is_steady, positions_for, warn_if_doubtful


def episodes(
    fit: Fit,
    value: float | None = None,
    *,
    run: int = 3,
    longest: int = 10,
    at: Any = None,
    covariates: Any = None,
    threshold: float | None = None,
) -> pd.DataFrame:
    """The exact law of the episodes beyond `value` (by default the threshold), by k = 1..longest.

    An episode ends after `run` steps in a row that do not pass the value. The columns are the probabilities that an
    episode has k exceedances (`size`) and that it spans k steps (`duration`), both counting only episodes of at most
    `longest` steps, and that k given steps in a row all pass the value (`in_a_row`). `attrs` holds `beyond`, the
    probability of a longer episode, and `mean_size`.

    With formulas or a varying threshold, the margin is taken as it is on the date `at`, given `covariates`
    and `threshold` where the data do not have them.
    """
    if not is_steady(require_fit(fit)) and at is None:
        raise JtrawlError("Episodes of this fit depend on the date. Choose one with at=, such as at='2020-07-15'.")
    warn_if_doubtful(fit)
    rows, level = complete_scenario(fit, np.zeros(1) if at is None else positions_for(fit, [at]), covariates, threshold)
    excess = 0.0 if value is None else fit.sample.sign * (finite_number("value", value) - float(level[0]))
    lengths = np.arange(1, whole_number("longest", longest, 1) + 1)
    with jax.enable_x64(True):
        model = fit.family.model_at(fit.estimate.free, None if rows is None else rows[0])
        if not model.margin.supports(excess):
            raise JtrawlError(
                f"The value {value:g} is not between the threshold {level[0]:.6g} and the fitted end point, so the "
                "model has no episodes there. Choose a value in that range."
            )
        law = jax.tree.map(np.asarray, model.cluster_law(excess, run, longest))
        in_a_row = [float(model.consecutive_probability(excess, int(k))) for k in lengths]
    table = pd.DataFrame(
        {"size": law.size, "duration": law.duration, "in_a_row": in_a_row}, pd.Index(lengths, name="k")
    )
    table.attrs |= {"beyond": float(law.beyond), "mean_size": float(law.mean_size)}
    return table
