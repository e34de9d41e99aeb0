"""`report`: one HTML page about a fit of any kind."""

import os
from collections.abc import Sequence
from typing import Any

from jtrawl.arguments import number_list
from jtrawl.atomic import check_target
from jtrawl.durations.result import DurationFit
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.maxima.result import MaximaFit
from jtrawl.option_groups import takes
from jtrawl.plot.pages.series import series_report
from jtrawl.plot.pages.yearly import yearly_report
from jtrawl.risk.periods import RiskOptions
from jtrawl.series.values import is_instance
from jtrawl.uncertainty.options import IntervalOptions


@takes(RiskOptions, IntervalOptions)
def report(
    fit: Any,
    path: str | os.PathLike[str],
    *,
    alternatives: Sequence[Fit] = (),
    periods: Sequence[float] = (2, 5, 10, 20, 50, 100),
    **options: Any,
) -> str:
    """Write one HTML page to hand in, with no scripts or outside resources.

    It opens with the return levels, their figure, and a verdict on each kind of question. The durations, the method,
    the parameters, the checks and the way to repeat it follow. Units are those of `data.attrs["units"]`.

    Args:
        fit: The result of `fit`, `autofit`, `posterior`, `fit_network`, `fit_maxima` or `fit_durations`.
        path: The file to write.
        alternatives: Other fits of the same exceedances, to rank it against.
        periods: Return periods in years.

    Returns:
        The verdict on the return levels, then a line for each other verdict and each warning. For a network, its
        summary.

    Example:
        >>> peaks = pd.Series(np.random.default_rng(0).gumbel(300, 100, 60), range(1961, 2021), name="flow")
        >>> print(jt.report(jt.fit_maxima(peaks), "flow.html"))
        These levels come from a GEV, and the 60 years of the record gave no cause for a warning.
    """
    check_target(path)
    wanted = list(dict.fromkeys(number_list("periods", periods)))
    is_network = is_instance(fit, "jtrawl.networks.network", "Network")  # without importing it, which is slow
    if not (is_network or isinstance(fit, MaximaFit | DurationFit)):
        return series_report(require_fit(fit), path, wanted, alternatives, **options)
    if alternatives:
        raise JtrawlError("Only fits over a threshold can be ranked against alternatives. Leave them out.")
    if is_network:
        from jtrawl.plot.pages.network import network_report

        return network_report(fit, path, periods=wanted, **options)
    return yearly_report(fit, path, wanted, **options)
