"""`autofit`: from a series to a fit, with every choice made and explained."""

from typing import Any

from jtrawl.automatic.steps import choose_and_fit
from jtrawl.fitting.fit import announced, series_from
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.settings import Settings
from jtrawl.maxima.pointer import pointing_out_yearly
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import takes


class _Chosen:
    def __repr__(self) -> str:
        return "<chosen>"


CHOSEN: Any = _Chosen()


@takes(Settings)
def autofit(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    times: Any = None,
    covariates: Any = None,
    per_year: float | None = None,
    model: str = CHOSEN,
    max_lag: Any = CHOSEN,
    resolution: Any = CHOSEN,
    cap: Any = CHOSEN,
    formulas: Any = CHOSEN,
    prior: Any = CHOSEN,
    **options: Any,
) -> Fit:
    """Fit a series for its return levels, choosing the threshold, model, lags, resolution, season and prior.

    Its levels are an average of the model's, those of the peaks at several thresholds, and the yearly extremes'. With a
    prior or a held parameter of your own, or a tail that changes from year to year, they are the model's alone.

    Any option of `fit` that you give is kept, and None turns a choice off, as in `prior=None`.

    Args:
        data: An array, a list or a pandas Series. NaN is missing, and an absent date is a gap.
        threshold: A number in the data's units, or a Series for one that varies. By default it is chosen, and the
            standard errors and intervals then allow for that choice.
        quantile: Instead of `threshold`, a quantile of the values.
        times: The time of each value, as dates or in steps. They may be irregular.
        covariates: A DataFrame with the other columns that the formulas name, aligned by its index.
        per_year: Time steps in a year, for data without dates. It guides the threshold; by default they are days.

    Returns:
        A `Fit`, whose `choices` say what was chosen and why. Pass it to `check` to see how well it fits.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, 10_000)
        >>> fit = jt.autofit(rain, per_year=365)
        >>> print(fit.choices["resolution"])
        none: the values show no rounding
    """
    named = {
        "model": model,
        "max_lag": max_lag,
        "resolution": resolution,
        "cap": cap,
        "formulas": formulas,
        "prior": prior,
    }
    given = options | {name: value for name, value in named.items() if value is not CHOSEN}
    if given.get("lags") is None:
        given.pop("lags", None)
    record, threshold, covariates = series_from(data, times, Settings(**given), threshold, covariates)
    with Progress("Choosing a fit"), pointing_out_yearly(record, per_year):
        fit = choose_and_fit(record, given, threshold, quantile, covariates, per_year)
    return announced(fit)
