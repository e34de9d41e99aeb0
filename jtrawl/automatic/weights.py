"""The estimates that stand beside the model's, and their weights.

An average of estimates that err in different ways does better than any of them, and simple fixed weights are hard to
beat (Clemen, 1989). The model reads every exceedance but rests on its form of dependence. The peaks of clusters assume
no such form, and at several thresholds they see the tail further out, so they count as two. The yearly maxima are few,
but are the very thing that a level is about.
"""

import math

import numpy as np

from jtrawl.automatic.candidates import Peaks
from jtrawl.automatic.search import SHAPE_PRIOR, Search
from jtrawl.fitting.results.weighing import Weighing
from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.risk.gev import gev_with_shape

_MODEL, _PEAKS, _MAXIMA = 1, 2, 1
_FEWEST_YEARS = 8  # with fewer, the error of their spread is over a third of it
_HEAVIEST = 0.5  # beyond it the L-moments have no variance


def weighed(found: Search, peaks: Peaks) -> tuple[Weighing, str]:
    """With the reason, in words."""
    evidence, used = found.evidence, slice(found.place, None)
    candidates, shapes, scales = evidence.candidates[used], evidence.shapes[used], evidence.scales[used]
    heights, rates = np.transpose([(each.height, each.rate) for each in candidates])
    shares = evidence.discrepancy[used] ** -2.0  # the inverse of each one's squared error
    weights = _PEAKS * shares / shares.sum()
    laws = np.array([heights + scales * inverse_hazard(shapes, np.log(rates)), scales * rates**shapes, shapes])

    # The maxima are too few to show a shape. They take the Gumbel law's, unless the peaks show an unusual one.
    is_usual, has_maxima = found.prior == SHAPE_PRIOR, len(peaks.annual) >= _FEWEST_YEARS
    if has_maxima := has_maxima and np.ptp(peaks.annual) > 0 and not found.chosen.censored.any():
        law = gev_with_shape(peaks.annual, 0.0 if is_usual else min(weights @ shapes / _PEAKS, _HEAVIEST))
        weights, laws = np.append(weights, _MAXIMA), np.column_stack([laws, law])
    weights = weights / (_MODEL + weights.sum())
    locations, scales, shapes = laws
    most_rate = max(found.chosen.rate, peaks.rate_of_years(found.chosen.height))
    weighing = Weighing(weights, locations, scales, shapes, peaks.steps_per_year, most_rate)

    above = ", ".join(f"{each.sample.threshold.level:.4g}" for each in candidates)
    parts = [f"this model ({1 - weights.sum():.0%})"]
    parts.append(f"the peaks of clusters beyond {above} ({math.fsum(weights[: len(candidates)]):.0%})")
    if has_maxima:
        name = "Gumbel" if is_usual else "GEV"
        parts.append(f"a {name} law for {len(peaks.annual)} yearly extremes ({weights[-1]:.0%})")
    return weighing, f"an average, which errs less than its parts: {'; '.join(parts)}"
