import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.cli.config import read_config
from tests.samples import clustered, network, years_of

ROOT = Path(__file__).parents[2]


def run(jtrawl, text):
    Path("study.toml").write_text(text)
    return jtrawl("run", "study.toml", "--out", "out")


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_configs_are_valid(path):
    assert callable(read_config(path)[0].run)


def test_a_case_study_from_a_version_1_config(jtrawl, rain_fit):
    assert jtrawl("run", shutil.copy(ROOT / "tests/fixtures/config-v1.toml", "."), "--out", "out").code == 0
    estimates = pd.read_csv("out/estimates.csv").set_index("parameter")
    assert estimates["stderr"].to_dict() == pytest.approx(rain_fit.stderr)
    assert estimates.loc["rho", "published"] == 0.5
    indices = pd.read_csv("out/extremal_index.csv")[:5]
    np.testing.assert_allclose(indices["exponential simulated"], indices["exponential exact"], atol=0.04)
    record = json.loads(Path("out/record.json").read_text())
    assert (record["seed"], record["config"]["threshold"], record["versions"]["jtrawl"]) == (7, 10, jt.__version__)
    assert all(Path("out", name).stat().st_size for name in record["results"])


def test_the_autocorrelation_study(jtrawl):
    assert jtrawl("run", ROOT / "configs/autocorrelation.toml").code == 0
    table = pd.read_csv("results/autocorrelation/autocorrelation.csv", index_col="lag")
    assert (table["alpha=4 beta=4"] > table["alpha=9 beta=1"]).all()
    assert table["alpha=4 beta=4"].is_monotonic_decreasing


def test_the_max_lag_study(jtrawl):
    design = 'name = "A"\nn = 6500\nparams = { xi = 0.1, sigma = 5, kappa = 9, rho = 0.3 }'
    assert run(jtrawl, f'study = "max-lag"\nreplicates = 30\nmax_lags = [4]\n[[designs]]\n{design}').code == 0
    table = pd.read_csv("out/max_lag.csv")
    assert (table["bias"].abs() < table["sd"]).all()


def test_network_studies_find_the_one_real_trend(jtrawl):
    stations = network(4, 6500)
    stations["s3"] = clustered(seed=9) * np.exp(0.05 * (years_of(stations.index) - 2000))
    stations.to_csv("net.csv", index_label="date")
    Path("places.csv").write_text("station;lon;lat\n" + "".join(f"s{k};{k},5;5{k}\n" for k in range(4)))
    files = '[data]\npath = "net.csv"\n[coordinates]\npath = "places.csv"'
    assert run(jtrawl, f'study = "sweep"\nquantiles = [0.9, 0.95]\n{files}').code == 0
    assert len(pd.read_csv("out/sweep.csv")) == 8
    assert run(jtrawl, f'study = "trend"\nharmonics = 0\n{files}').code == 0
    trends = pd.read_csv("out/trends.csv")
    assert trends["rate_discovery"].tolist() == [False, False, False, True]
    assert trends["rate_change"].iloc[3] > 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            'study = "case"\nthreshhold = 3\n[data]\npath = "rain.csv"',
            "Unknown key threshhold. Did you mean threshold?",
        ),
        ('study = "case"\nthreshold = 3\n[data]\npath = "rain.csv"\nsheet = 1', "Unknown key data.sheet"),
        ('study = "case"\nthreshold = 3\n[data]\npath = "rain.csv"\nreading = { colum = 1 }', "Unknown reading option"),
        ('study = "case"\nthreshold = "high"\n[data]\npath = "rain.csv"', "threshold must be a number"),
        ('study = "case"\nthreshold = 3', "data is missing"),
        ('study = "case"\nthreshold = 3\n[data]\npath = "absent.csv"', "--data-dir"),
        ('study = "case"\nversion = 2', "Upgrade"),
        ('study = "magic"', "study must be one of"),
        ("study = ", "In study.toml"),
    ],
)
def test_bad_configs_are_refused_before_anything_is_written(jtrawl, text, cause):
    code, _, err = run(jtrawl, text)
    assert (code, cause in err, Path("out").exists()) == (1, True, False)
