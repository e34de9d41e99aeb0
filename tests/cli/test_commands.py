import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from tests.samples import network, seasonal

PARAMS = ["--param", "xi=0.1", "--param", "sigma=5", "--param", "kappa=9", "--param", "rho=0.3"]


def test_help_imports_no_numerical_library():
    for arguments in (["--help"], ["fit", "--help"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "jtrawl", *arguments], capture_output=True, text=True, check=True
        )
        assert "Usage" in done.stdout
        assert not {"jax", "numpy", "pandas"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_fit_prints_a_table_and_says_what_it_read(jtrawl, rain_fit):
    code, out, err = jtrawl("fit", "rain.csv", "--threshold", 10)
    assert (code, out) == (0, f"{rain_fit}\n")
    assert "2000-01-01" in err


def test_json_is_alone_on_standard_output(jtrawl, rain_fit):
    flags = ["--json", "--confint", "--return-periods", "10,100", "--method", "wald", "--save", "fit.json"]
    result = json.loads(jtrawl("fit", "rain.csv", "--threshold", 10, *flags).out)
    assert rain_fit.to_dict().items() <= result.items()
    assert result["return_levels"][1]["level"] == pytest.approx(
        jt.return_level(rain_fit, 100, method="wald")["level"].item(), rel=1e-9
    )
    assert jt.load("fit.json").params == pytest.approx(rain_fit.params, rel=1e-9)


def test_a_boundary_is_valid_json_with_a_warning(jtrawl):
    pd.Series(np.random.default_rng(0).random(3000), name="u").to_csv("flat.csv", index=False)
    code, out, err = jtrawl("fit", "flat.csv", "--quantile", 0.9, "--json")
    assert (code, json.loads(out, parse_constant=pytest.fail)["stderr"]["xi"]) == (0, None)
    assert err.count("Warning: The shape") == 1


def test_formulas_take_covariates_from_the_file_or_another(jtrawl, seasonal_fit):
    series, covariates = seasonal()
    covariates.assign(ozone=series).to_csv("both.csv", index_label="date")
    covariates.to_csv("heat.csv", index_label="date")
    flags = [
        "--column",
        "ozone",
        "--threshold",
        0,
        "--formula",
        "kappa=season(1)",
        "--formula",
        "sigma ~ heat",
        "--json",
    ]
    for extra in ([], ["--covariates", "heat.csv"]):
        assert json.loads(jtrawl("fit", "both.csv", *flags, *extra).out)["params"] == pytest.approx(seasonal_fit.params)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit absent.csv --threshold 1", "absent.csv"),
        ("fit rain.csv --threshold 10 --quantile 0.9", "not both"),
        ("fit rain.csv --threshold 10 --max-lag soon", "max_lag must be"),
        ("fit rain.csv --threshold 10 --prior xi=0", "standard deviation"),
        ("fit rain.csv --threshold 10 --return-periods 1 --json", "--recurrence"),
        ("fit rain.csv --threshold 1000", "No exceedances"),
        ("fit rain.csv --threshold 10 --column snow", "snow"),
        ("fit rain.csv --threshold 10 --latent nope", "Unknown latent"),
        ("fit rain.csv --threshold 10 --fix xi", "NAME=VALUE"),
        ("fit rain.csv --threshold 10 --formula kappa=exit(1)", "not allowed"),
        ("fit rain.csv --threshold 10 --save rain.csv", "would destroy"),
        ("sweep rain.csv --quantiles 0.9;0.95", "takes numbers"),
        ("sweep rain.csv --quantiles 0.9 --out x.docx", ".parquet"),
        ("sweep rain.csv --quantiles 0.9 --out rain.csv", "would destroy"),
        ("simulate -n 10 --param xi=0", "has the parameters"),
        ("simulate rain.csv", "not a saved fit"),
        ("report rain.csv --out nowhere/r.html", "does not exist"),
        ("run absent.toml", "Cannot read"),
    ],
)
def test_errors_are_one_message(jtrawl, arguments, cause):
    code, out, err = jtrawl(*arguments.split())
    assert (code, out, err.count("Error: ")) == (1, "", 1)
    assert cause in err


@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_sweep_writes_each_format(jtrawl, suffix):
    stations = network(2).rename(columns={"s1": "=1+1"})
    stations.to_csv("net.csv", index_label="date")
    assert jtrawl("sweep", "net.csv", "--quantiles", "0.9:0.95:2", "--out", f"out.{suffix}").code == 0
    read = {
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
        "nc": lambda p: pytest.importorskip("xarray").load_dataset(p).to_pandas(),
    }
    table = read[suffix](f"out.{suffix}")
    np.testing.assert_allclose(table["xi_se"], jt.sweep(stations, [0.9, 0.95])["xi_se"])
    assert table["station"].iloc[-1] == ("'=1+1" if suffix == "csv" else "=1+1")


def test_simulate_from_parameters_and_from_a_fit(jtrawl, rain_fit):
    first, again, other = (jtrawl("simulate", "-n", 6500, *PARAMS, "--seed", seed).out for seed in (1, 1, 2))
    assert first == again != other
    assert (pd.read_csv(io.StringIO(first))["excess"] > 0).mean() == pytest.approx(0.1, abs=0.025)
    rain_fit.save("fit.json")
    assert jtrawl("simulate", "fit.json", "--out", "sim.csv").code == 0
    np.testing.assert_allclose(jt.read_series("sim.csv"), jt.simulate(rain_fit))


def test_report(jtrawl):
    code, out, _ = jtrawl("report", "rain.csv", "--model", "transformed", "--compare", "warren", "--method", "wald")
    assert (code, "annual extremes" in out) == (0, True)
    assert "Chosen by autofit" in Path("report.html").read_text(encoding="utf-8")
    assert "transformed warren" in Path("report.html").read_text(encoding="utf-8")


def test_demo(jtrawl, english_rain):
    code, out, _ = jtrawl("demo")
    assert code == 0
    assert "Chosen by autofit" in out
    period, level, lower, upper = map(float, out.splitlines()[-1].split())
    assert period == 100
    assert 80 < level < 115
    assert lower < 106 < upper  # Coles (2001) finds 106 mm


def test_return_levels_of_the_observed_season(jtrawl, rain):
    rain[rain.index.month.isin([6, 7, 8])].rename_axis("date").to_csv("summers.csv")
    command = ("fit", "summers.csv", "--threshold", 10, "--return-periods", 50, "--method", "wald")
    assert "--per-year observed" in jtrawl(*command).err
    assert jtrawl(*command, "--per-year", "observed") == jtrawl(*command, "--per-year", 92)
    assert "not 'summer'" in jtrawl(*command, "--per-year", "summer").err


def test_without_a_threshold_the_fit_is_chosen(jtrawl, rain):
    flags = ["--return-periods", "1,10", "--recurrence", "--method", "wald", "--prior", "none", "--json"]
    result, expected = json.loads(jtrawl("fit", "rain.csv", *flags).out), jt.autofit(rain, prior=None)
    assert result["params"] == pytest.approx(expected.params)
    assert (result["choices"], result["prior"]) == (expected.choices, {})
    assert result["threshold"] < result["return_levels"][0]["level"] < result["return_levels"][1]["level"]


def test_the_flags_of_the_likelihood_reach_it(jtrawl, rain):
    flags = ["--model", "general", "--lags", "1,2,4,8", "--resolution", "auto", "--prior", "xi=0,0.15", "--json"]
    expected = jt.fit(rain, 10, model="general", lags=[1, 2, 4, 8], resolution=0.01, prior={"xi": (0, 0.15)})
    assert json.loads(jtrawl("fit", "rain.csv", "--threshold", 10, *flags).out)["params"] == pytest.approx(
        expected.params
    )


@pytest.mark.parametrize("command", ["fit --threshold 10", "fit --quantile 0.93", "sweep --quantiles 0.93"])
def test_a_threshold_says_that_it_brings_the_papers_defaults(jtrawl, command):
    name, flag, value = command.split()
    assert (
        f"paper's defaults, which many real series reject. Add --auto to keep {flag} "
        in jtrawl(name, "rain.csv", flag, value).err
    )


def test_year_start_reaches_the_fit_and_the_aggregation(jtrawl):
    assert "Years run from October" in jtrawl("fit", "rain.csv", "--threshold", 10, "--year-start", "oct").out
    yearly = ("--aggregate", "max", "--aggregate-to", "year", "--year-start", 10)
    assert "-10-01, step 1 year" in jtrawl("fit", "rain.csv", "--threshold", 1000, *yearly).err
