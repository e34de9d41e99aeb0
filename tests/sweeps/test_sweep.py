import itertools
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from tests.samples import SEASONAL_FORMULAS, clustered, network, seasonal

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")


def assert_row_is_the_fit(row, fit):
    assert (row["status"], row["n_exceedances"], row["bandwidth"]) == (fit.status, fit.n_exceedances, fit.bandwidth)
    values, errors = fit.marginal | fit.params, fit.marginal_stderr | fit.stderr
    expected = (
        values | {f"{name}_se": error for name, error in errors.items()} | {"loglik": fit.loglik, "clic": fit.clic}
    )
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-8, nan_ok=True)


def test_each_row_equals_the_single_fit():
    stations = network(3)
    stations.iloc[:1200, 1] = stations.iloc[::7, 2] = np.nan
    table = jt.sweep(stations, [0.9, 0.95, 0.98], model=["transformed", "original"])
    order = itertools.product(stations, [0.9, 0.95, 0.98], ["transformed", "original"])
    assert list(zip(table["station"], table["quantile"], table["model"], strict=True)) == list(order)
    for _, row in table.iterrows():
        fit = jt.fit(stations[row["station"]], quantile=row["quantile"], model=row["model"])
        assert row["threshold"] == pytest.approx(fit.threshold, rel=1e-12)
        assert_row_is_the_fit(row, fit)


def test_every_layout_gives_the_same_table():
    wide = network(3)
    expected = jt.sweep(wide, thresholds=[8, 10])
    long = wide.rename_axis("date").reset_index().melt("date", var_name="station", value_name="rain")
    for data in (long, dict(wide.items()), wide.to_numpy()):
        pd.testing.assert_frame_equal(jt.sweep(data, thresholds=[8, 10]).iloc[:, 1:], expected.iloc[:, 1:])
    pd.testing.assert_frame_equal(jt.sweep(wide["s0"], thresholds=[8, 10], threads=1), expected[:2])


def test_bad_stations_get_a_row_and_change_no_other():
    good = network(2)
    bad = {
        "empty": np.nan,
        "constant": 3.0,
        "short": good["s0"][:30],
        "infinite": good["s0"].replace(good["s0"].max(), np.inf),
    }
    table = jt.sweep(good.assign(**bad)[["empty", "s0", "constant", "short", "s1", "infinite"]], [0.9]).set_index(
        "station"
    )
    pd.testing.assert_frame_equal(table.loc[["s0", "s1"]], jt.sweep(good, [0.9]).set_index("station"))
    assert (table.loc[list(bad), "status"] == "too_few_exceedances").all()
    assert table.loc[list(bad), "xi"].isna().all()
    for name, cause in zip(bad, ("missing", "constant", "Too few", "infinite"), strict=True):
        assert cause in table.loc[name, "reason"]
    assert list(jt.sweep({"only": [1.0, 1.0]}, [0.9])) == ["station", *table]


def test_stations_of_very_different_lengths():
    stations = {"short": clustered(800).to_numpy(), "long": clustered(40_000).to_numpy()}
    for _, row in jt.sweep(stations, [0.95]).iterrows():
        assert_row_is_the_fit(row, jt.fit(stations[row["station"]], quantile=0.95))


def test_formulas(seasonal_fit):
    series, covariates = seasonal()
    assert_row_is_the_fit(
        jt.sweep(series, thresholds=0, formulas=SEASONAL_FORMULAS, covariates=covariates).iloc[0], seasonal_fit
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "exactly one"),
        ({"quantiles": []}, "empty"),
        ({"quantiles": [90]}, "between 0 and 1"),
        ({"quantiles": [0.9, 0.9]}, "twice"),
        ({"quantiles": [0.9], "latent": ["exponential", "nope"]}, "Unknown latent"),
        ({"quantiles": [0.9], "fixed": {"alpha": 2}}, "unknown parameter"),
        ({"quantiles": [0.9], "formulas": {"sigma": "wind"}}, "need the covariate"),
        ({"quantiles": [0.9], "prior": {"nope": (0, 1)}}, "nope"),
        ({"quantiles": [0.9], "latent": "power", "max_lag": 1}, "cannot identify"),
        ({"quantiles": [0.9], "return_periods": [1]}, "above 1"),
        ({"quantiles": [0.9], "return_periods": [10, 10.0]}, "twice"),
        ({"quantiles": [0.9], "per_year": 365}, "Add return_periods"),
        ({"quantiles": [0.9], "client": 3}, "distributed.Client"),
    ],
)
def test_bad_options_stop_the_sweep_at_once(options, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        jt.sweep(network(1), **options)


def test_progress_goes_to_standard_error(capsys):
    jt.sweep(network(2), [0.9], progress=True)
    captured = capsys.readouterr()
    assert (captured.out, "Fits: 2 of 2" in captured.err) == ("", True)


def test_several_devices_share_a_batch(tmp_path):
    network(16).to_pickle(tmp_path / "in.pkl")  # 48 fits fill a batch on each device
    code = """
import jax, pandas, jtrawl
from jtrawl.numerics import compiled
jtrawl.sweep(pandas.read_pickle("in.pkl"), [0.9, 0.95, 0.97]).to_pickle("out.pkl")
shardings = jax.tree.leaves([program.compiled.result().output_shardings for program in compiled._programs.values()])
assert shardings and all(len(s.device_set) == 3 and not s.is_fully_replicated for s in shardings)
"""
    subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"}, check=True
    )
    pd.testing.assert_frame_equal(
        pd.read_pickle(tmp_path / "out.pkl"), jt.sweep(network(16), [0.9, 0.95, 0.97]), rtol=1e-8
    )


def test_formulas_that_suit_no_station_stop_the_sweep():
    with pytest.raises(jt.DataError, match="come from dates"):
        jt.sweep(network(2).to_numpy(), [0.9], formulas={"kappa": "season(1)"})


def test_auto_makes_the_choices_of_autofit(rain):
    table = jt.sweep({"rain": rain, "dry": 0 * rain}, auto=True, return_periods=100).set_index("station")
    fit, row = jt.autofit(rain), table.loc["rain"]
    assert_row_is_the_fit(row, fit)
    assert (row["model"], row["max_lag"]) == (fit.settings.model, fit.max_lag)
    assert fit.choices["threshold"] in row["choices"]
    assert row["level_100"] == pytest.approx(jt.return_level(fit, 100, method="wald").loc[100, "level"])
    assert table.loc["dry", "status"] == "too_few_exceedances"


def test_an_accelerator_gives_the_same_table(monkeypatch):
    stations = network(3).assign(short=lambda table: table["s0"][:30])
    expected = jt.sweep(stations, [0.9])
    monkeypatch.setattr("jtrawl.sweeps.units.has_accelerator", lambda: True)
    monkeypatch.setattr("jtrawl.sweeps.units.estimate_many", None)
    pd.testing.assert_frame_equal(jt.sweep(stations, [0.9]), expected, rtol=1e-4)


def test_awkward_records_are_named_in_the_reason(rain):
    coded = rain.mask(rain.index == rain.index[9], -9999)
    stations = {"plain": rain, "absent": rain[rain > 3], "piled on 25": rain.clip(upper=25), "-9999": coded}
    reasons = jt.sweep(stations, thresholds=[10]).set_index("station")["reason"]
    assert not reasons.pop("plain")
    assert [cause for cause, reason in reasons.items() if cause not in reason] == []
