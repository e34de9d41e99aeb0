import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from tests.samples import clustered

FIXTURES = Path(__file__).parents[1] / "fixtures"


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
