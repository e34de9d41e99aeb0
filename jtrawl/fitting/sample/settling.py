"""Settling the options that depend on the series: its resolution, its cap and its lags."""

import dataclasses

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.sample.exceedances import Exceedances, exceedances
from jtrawl.fitting.sample.resolution import Lattice, find_lattice, lattice_with_step
from jtrawl.fitting.sample.threshold import Threshold, regressed, through_steps
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.likelihood.lags import ladder_for
from jtrawl.series.ensembles import check_lag, longest_lag
from jtrawl.series.screening.bounds import find_cap

FEWEST_FOR_LATTICE = 200  # enough for neighbouring values of the grid to recur, and so to show its step


def _tail_values(sample: Exceedances) -> Float[np.ndarray, " k"]:
    """The values that show the resolution: the exceedances, or the most extreme values if those are few."""
    if len(sample.where) >= FEWEST_FOR_LATTICE:
        return sample.record.values[sample.where]
    signed = sample.sign * sample.record.values[sample.observed]
    signed = signed[np.isfinite(signed)]
    first = max(len(signed) - FEWEST_FOR_LATTICE, 0)
    return sample.sign * np.partition(signed, first)[first:]


def lattice_of(sample: Exceedances, resolution: float | str | None) -> Lattice | None:
    if resolution is None:
        return None
    values = _tail_values(sample)
    return find_lattice(values) if isinstance(resolution, str) else lattice_with_step(values, resolution)


def _between_values(sample: Exceedances, lattice: Lattice) -> Threshold:
    threshold, design = sample.threshold, sample.design
    if design is None or not sample.moved_by or threshold.quantile is None:
        level = lattice.midpoint_beyond(threshold.level, sample.sign)
        return dataclasses.replace(threshold, level=level if threshold.varies else float(f"{level:.15g}"))
    threshold = regressed(sample.record, design, sample.observed, threshold.quantile, lattice.step)
    level = lattice.midpoint_beyond(threshold.level, sample.sign)
    return through_steps(dataclasses.replace(threshold, level=level), design)


def on_lattice(sample: Exceedances, lattice: Lattice | None, cap: float | None) -> Exceedances:
    if lattice is not None:
        threshold = _between_values(sample, lattice)
        sample = exceedances(sample.record, sample.sign, threshold, sample.design, sample.observed)
    return sample.recorded(lattice and lattice.step, cap)  # type: ignore[arg-type]


def settled(sample: Exceedances, settings: Settings) -> tuple[Exceedances, Settings]:
    """The sample as the likelihood takes it, and the settings with a value in place of each "auto"."""
    sample.check_size()
    if is_auto(settings.cap):
        pile = find_cap(sample.record, sample.sign)
        settings = dataclasses.replace(settings, cap=pile and pile.value)
    if (sample.resolution, sample.cap) != (settings.resolution, settings.cap):
        sample = on_lattice(sample, lattice_of(sample, settings.resolution), settings.cap)
        sample.check_size()
        settings = dataclasses.replace(settings, resolution=sample.resolution, cap=sample.cap)
    if is_auto(settings.max_lag):
        clock = sample.record.clock
        lags = ladder_for(*sample.times(), clock and clock.per_year)  # type: ignore[arg-type]
        lags = tuple(lag for lag in lags if lag <= longest_lag(sample.record))
        settings = dataclasses.replace(settings, lags=lags, max_lag=lags[-1])
    check_lag(sample.record, settings.max_lag)
    return sample, settings
