"""Gauges that disagree with their neighbours in one field."""

import dataclasses
from typing import Any

import numpy as np
from scipy import stats

from jtrawl.networks.field import Field, Vector

FALSE_DISCOVERY_RATE = 0.01  # in each field. It is strict, because a station set apart loses the help of the others
_SUSPECT = 2.5  # standard deviations, which about one ordinary gauge in 100 passes
_FEWEST_TO_JUDGE = 5  # fewer leave Student's t so wide that it could condemn nothing


def z_scores(field: Field, values: Vector) -> Vector:
    """Each gauge's distance from the others' prediction, in standard deviations."""
    surprise, variance = field.surprises(values)
    return surprise / np.sqrt(variance)  # type: ignore[no-any-return]


def _with_apart(field: Field, values: Vector, chosen: Any) -> Field:
    surprise, variance = field.surprises(values)
    apart = field.apart.copy()
    apart[chosen] = np.maximum(surprise**2 - variance, 0)[chosen]
    return dataclasses.replace(field, apart=apart)


def _without_suspects(field: Field, values: Vector) -> Field:
    """With the variances of the ordinary gauges. A wild one would inflate them, and so hide itself and others."""
    trial, suspects = field, np.zeros(len(values), bool)
    for _ in range(2):
        z = np.abs(z_scores(trial, values))
        found = (z > _SUSPECT) | (z == z.max())
        if not (found & ~suspects).any():
            break
        suspects |= found
        trial = _with_apart(trial, values, suspects).with_fitted_variances()
    return dataclasses.replace(field, variances=trial.variances)


def setting_apart(field: Field, values: Vector) -> Field:
    """Give a gauge that disagrees with its neighbours a variance of its own, so that neither misleads the other."""
    if len(values) < _FEWEST_TO_JUDGE:
        return field
    judge = _without_suspects(field, values)
    while True:
        z = np.abs(z_scores(judge, values))
        q = stats.false_discovery_control(2 * stats.t.sf(z, len(values) - 2))
        candidates = np.where((q <= FALSE_DISCOVERY_RATE) & (judge.apart == 0), z, 0)
        if not candidates.any():
            return judge.with_fitted_variances() if judge.apart.any() else field
        judge = _with_apart(judge, values, candidates.argmax())  # one at a time: it makes its neighbours look odd too
