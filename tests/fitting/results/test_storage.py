import functools
import json
import operator
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from tests.samples import clustered

FIXTURES = Path(__file__).parents[2] / "fixtures"


def reloaded(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    return jt.load(tmp_path / "fit.json")


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_round_trips_are_exact(rain, rain_fit, seasonal_fit, tmp_path):
    fits = [
        rain_fit,
        seasonal_fit,
        jt.fit(-rain.to_numpy(np.float32), quantile=0.05, tail="lower", fixed={"xi": np.float64(0.1)}, bandwidth=12),
        jt.fit(rain.where(rain.index.month != 3), quantile=0.9, formulas={"threshold": "season(1)"}),
        jt.fit(rain, pd.Series(np.linspace(9, 11, len(rain)), rain.index)),
        jt.fit(clustered(xi=-0.8), quantile=0.9),
    ]
    for fit in fits:
        loaded = reloaded(fit, tmp_path)
        assert loaded.to_dict() == fit.to_dict()
        assert str(loaded) == str(fit)
        pd.testing.assert_frame_equal(loaded.cov, fit.cov)
        pd.testing.assert_series_equal(loaded.excesses, fit.excesses)
        pd.testing.assert_frame_equal(jt.confint(loaded, method="profile"), jt.confint(fit, method="profile"))
        np.testing.assert_array_equal(loaded.model.kappa, fit.model.kappa)


def test_version_1_still_opens():
    stored = json.loads((FIXTURES / "fit-v1.json").read_text())["summary"]
    fit = jt.load(FIXTURES / "fit-v1.json")
    assert stored.items() <= fit.to_dict().items()
    assert fit.excesses.index[0] == pd.Timestamp("2000-01-01")
    heat = fit.sample.design.covariates["heat"].to_numpy()
    expected = np.exp(fit.params["log_sigma.intercept"] + fit.params["log_sigma.heat"] * heat)
    np.testing.assert_allclose(fit.model.sigma[~np.isnan(heat)], expected[~np.isnan(heat)])


def test_a_failed_write_leaves_the_earlier_file(rain_fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.json"
    path.write_text("earlier")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(jt.JtrawlError, match="No space"):
        rain_fit.save(path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:500], "cut short"),
        (lambda text: "[1]", "not a saved fit"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "Upgrade"),
        (lambda text: text.replace('"free_cov"', '"other"'), "damaged"),
        (lambda text: text.replace('"level": 0.0', '"level": 3.0'), "damaged"),
        (lambda text: text.replace("season(1)", "__import__(heat)"), "not allowed"),
    ],
)
def test_bad_files_are_refused(tmp_path, damage, cause):
    (tmp_path / "bad.json").write_text(damage((FIXTURES / "fit-v1.json").read_text()))
    with pytest.raises(jt.JtrawlError, match=cause):
        jt.load(tmp_path / "bad.json")


def edited(name, tmp_path, *changes):
    document = json.loads((FIXTURES / name).read_text())
    for *keys, last, change in changes:
        part = functools.reduce(operator.getitem, keys, document)
        part[last] = change(part[last])
    (tmp_path / "edited.json").write_text(json.dumps(document, indent=2))
    return tmp_path / "edited.json"


def larger(numbers):
    return (1.1 * np.array(numbers, float)).tolist()


@pytest.mark.parametrize("name", ["fit-v1.json", "fit-v2.json"])
@pytest.mark.parametrize(
    "changes",
    [
        [("summary", "params", "xi", larger)],
        [("estimate", "values", 0, larger), ("summary", "params", "xi", larger)],
        [("estimate", "free", 0, larger)],
        [("estimate", "free_cov", larger)],
        [("estimate", "information", larger)],
        [("record", "values", larger)],
        [("covariates", "heat", lambda heat: heat[::-1])],
        [("settings", "max_lag", lambda _: 5), ("summary", "max_lag", lambda _: 5)],
    ],
)
def test_edited_files_are_refused(name, changes, tmp_path):
    assert jt.load(edited(name, tmp_path)).status == "ok"
    with pytest.raises(jt.DataError, match="edited or is damaged"):
        jt.load(edited(name, tmp_path, *changes))


def test_version_1_becomes_the_newest_whole(tmp_path):
    old = jt.load(FIXTURES / "fit-v1.json")
    new = reloaded(old, tmp_path)
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 3
    assert (new.to_dict(), new.sample.record) == (old.to_dict(), old.sample.record)


def test_version_2_still_opens():
    stored = json.loads((FIXTURES / "fit-v2.json").read_text())["summary"]
    fit = jt.load(FIXTURES / "fit-v2.json")
    assert stored.items() <= fit.to_dict().items()
    assert (fit.settings.model, fit.lags, fit.resolution, fit.settings.cap) == ("general", (1, 2, 4), 0.5, 20)
    assert (fit.settings.prior["xi"], fit.estimate.prior.precision[0]) == ((0, 0.2), pytest.approx(25))
    assert (fit.sample.record.label, fit.sample.censored.any(), list(fit.choices)) == ("rain (mm)", True, ["model"])
    assert fit.excesses["b"].loc["2000"].count() == 366


def test_version_3_still_opens():
    stored = json.loads((FIXTURES / "fit-v3.json").read_text())["summary"]
    fit = jt.load(FIXTURES / "fit-v3.json")
    assert stored.items() <= fit.to_dict().items()
    assert (fit.settings.model, fit.family.latent_name, fit.settings.year_start) == ("gaussian", "tapered-smooth", 10)
    assert fit.weighing.weights.tolist() == pytest.approx([2 / 3])
    assert jt.return_level(fit, 100, method="wald")["level"].item() == pytest.approx(76.82, rel=1e-3)
