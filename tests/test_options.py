"""Every shared option is honoured or refused by every function that takes it.

Honoured means that the answer changes, or that another compiled program is asked for. That request is stopped, so
nothing is compiled for an option. Refused means an error or a warning that names it. The reader's options and a
sweep's `Execution` change no number, and are tested with their own code.
"""

import dataclasses
import functools
import importlib
import inspect
import warnings

import jax
import numpy as np
import optax
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.fitting.settings import Settings
from jtrawl.notices import warn
from jtrawl.numerics import compiled
from jtrawl.risk.periods import RiskOptions
from jtrawl.sweeps import rows
from jtrawl.sweeps.levels import LevelOptions, levels_of
from jtrawl.uncertainty.options import IntervalOptions
from tests.networks.samples import PLAIN, stormy
from tests.samples import clustered

OF_A_FIT = {
    "model": "original",
    "latent": "warren",
    "max_lag": 7,
    "lags": [1, 3, 5],
    "resolution": 0.02,
    "cap": 25.0,
    "absent": "below",
    "replicates": "member",
    "tail": "lower",
    "year_start": 7,
    "formulas": {"kappa": "season(1)"},
    "fixed": {"xi": 0.25},
    "prior": {"xi": (0.3, 0.02)},
    "bandwidth": 40,
    "estimator": "two-stage",
    "optimizer": optax.sgd(1e-3),
    "max_steps": 1,
}
OF_AN_INTERVAL = {"level": 0.8, "method": "wald", "n_boot": 39, "seed": 5, "block_length": 50}
OF_A_YEAR = {"per_year": 300, "year": 2100, "recurrence": True, "predictive": True}
OF_A_QUESTION = OF_A_YEAR | OF_AN_INTERVAL | {"covariates": {"heat": 1.0}, "threshold": 12.0}
OF_A_SWEEP = OF_A_FIT | OF_A_YEAR | {"level": 0.8, "return_periods": [50]}

RAIN = clustered().mask(np.random.default_rng(0).random(6500) < 0.05)
STATIONS, PLACES = stormy()
STATIONS = STATIONS.mask(np.random.default_rng(0).random(STATIONS.shape) < 0.05)
PEAKS = clustered(14_610).resample("YS").max().shift(100, "D")


@functools.cache
def fitted(kind):
    return {
        "fit": lambda: jt.fit(RAIN, 10),
        "maxima": lambda: jt.fit_maxima(PEAKS),
        "durations": lambda: jt.fit_durations(clustered(14_610), ["1D", "3D"]),
        "network": lambda: jt.fit_network(STATIONS, PLACES, **PLAIN),
    }[kind]()


def asking(function, kind, *arguments):
    values = OF_A_QUESTION | ({"method": "profile"} if kind == "network" else {})  # its own method is Wald's
    return function, lambda **options: function(fitted(kind), *arguments, **options), values


def fitting(function, *arguments, options=OF_A_FIT, **usual):
    return function, lambda **given: function(*arguments, **usual | given), options


CALLS = {
    "fit": fitting(jt.fit, RAIN, 10),
    "autofit": fitting(jt.autofit, RAIN, model="transformed", resolution=None),
    "fit_arrays": fitting(jt.fit_arrays, RAIN.to_numpy(), 10.0),
    "pairwise_likelihood": fitting(jt.pairwise_likelihood, RAIN, 10),
    "fit_network": fitting(jt.fit_network, STATIONS, PLACES, **PLAIN),
    "sweep": fitting(jt.sweep, RAIN, 0.93, return_periods=10, options=OF_A_SWEEP),
    "automatic sweep": fitting(
        jt.sweep, RAIN, auto=True, model="transformed", resolution=None, return_periods=10, options=OF_A_SWEEP
    ),
    "confint": asking(jt.confint, "fit"),
    "influence": asking(jt.influence, "fit", 10),
    "expected_shortfall": asking(jt.expected_shortfall, "fit", 0.999),
    "episode_level": asking(jt.episode_level, "fit", 12, 10),
}
for kind in ("fit", "maxima", "durations", "network"):
    CALLS[f"return_level of {kind}"] = asking(jt.return_level, kind, 10)
    CALLS[f"return_period of {kind}"] = asking(jt.return_period, kind, 45)
    CALLS[f"design_life_risk of {kind}"] = asking(jt.design_life_risk, kind, 45, 5)


class AnotherProgram(BaseException):
    pass


def content(result):
    if isinstance(result, jt.Network):
        return content(jt.return_level(result, 10))
    if isinstance(result, jt.Fit):
        return result.params, result.stderr, result.loglik, result.sample.record.year_start
    if isinstance(result, pd.DataFrame | pd.Series):
        return result.to_dict()
    return [np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(result)] if callable(result) else result


def outcome(call, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return repr(content(call(**options))), {str(each.message) for each in caught}


def is_honoured_or_refused(call, name, value, usual):
    try:
        answer, said = outcome(call, **{name: value})
    except AnotherProgram:
        return True
    except jt.JtrawlError as error:
        return name in str(error)
    return answer != usual[0] or any(name in message for message in said - usual[1])


@pytest.mark.parametrize("case", CALLS)
def test_every_option_is_honoured_or_refused(case, monkeypatch):
    (function, call, values), known, prepare, settled = CALLS[case], set(), compiled.prepare, False

    def only_known(function, static, *arguments, **options):
        program = function, static, compiled.shape_of(arguments)
        if settled and program not in known:
            raise AnotherProgram
        known.add(program)
        return prepare(function, static, *arguments, **options)

    monkeypatch.setattr(compiled, "prepare", only_known)
    # What the pure fit is given stands for what it would return.
    monkeypatch.setattr(importlib.import_module("jtrawl.pure.fit_arrays"), "_fit", lambda *given: given)
    # A sweep's years show only in its doubts, so the one that it uses is added to them.
    monkeypatch.setattr(rows, "levels_of", lambda fit, *given: warn(str(content(fit)[-1])) or levels_of(fit, *given))
    with jax.enable_x64(True):
        usual = outcome(call)
        settled = True
        assert outcome(call)[0] == usual[0]
        taken = [name for name in inspect.signature(function).parameters if name in values]
        assert [name for name in taken if not is_honoured_or_refused(call, name, values[name], usual)] == []


def test_the_table_has_every_option_and_every_function_that_shares_them():
    for group in (Settings, RiskOptions, IntervalOptions, LevelOptions):
        assert {field.name for field in dataclasses.fields(group)} <= {*OF_A_SWEEP, *OF_A_QUESTION}
    sharing = {name for name in jt.__all__ if hasattr(getattr(jt, name), "__wrapped__")}
    # `report` hands its options on to the questions, and `derive` is `confint` for a function that is traced anew.
    assert sharing - {function.__name__ for function, *_ in CALLS.values()} == {
        "read_series",
        "read_stations",
        "report",
        "derive",
    }
