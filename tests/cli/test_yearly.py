import html
import io
import json

import pandas as pd
import pytest

import jtrawl as jt
from tests.durations.test_fit_durations import showers
from tests.maxima.test_fit_maxima import peaks


@pytest.fixture
def yearly(jtrawl):
    values = peaks(years=20).round().rename_axis("year")
    values.to_csv("peaks.csv")
    return values


def test_a_yearly_file_gets_a_gev(jtrawl, yearly):
    history = ("--historical", "1950=900", "--perception", "1900-2000=800")
    done = jtrawl("fit", "peaks.csv", "--return-periods", "100", "--json", "--save", "peaks.json", *history)
    fit = jt.fit_maxima(yearly, historical={1950: 900}, perception={(1900, 2000): 800})
    printed = json.loads(done.out)
    assert printed["params"] == pytest.approx(fit.params) == jt.load("peaks.json").params
    assert printed["return_levels"][0]["upper"] == pytest.approx(jt.return_level(fit, 100)["upper"].item())


def test_the_report_of_a_yearly_file_has_levels(jtrawl, yearly, tmp_path):
    done = jtrawl("report", "peaks.csv")
    level = f"{jt.return_level(jt.fit_maxima(yearly), 100)['level'].item():.4g}"
    assert done.code == 0
    assert level in done.out
    assert level in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_page_passes_on_what_the_reader_noted(jtrawl, yearly, tmp_path):
    pd.concat([yearly, yearly[-1:]]).to_csv("peaks.csv")
    note = (
        jtrawl("report", tmp_path / "peaks.csv").err.partition(f"Note: {tmp_path / 'peaks.csv'}: ")[2].splitlines()[0]
    )
    assert f">peaks.csv: {html.escape(note)}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_invalid_period_gets_no_page_and_an_unused_flag_a_warning(jtrawl, yearly, tmp_path):
    assert jtrawl("report", "rain.csv", "--return-periods", "1,100").code == 1
    assert not (tmp_path / "report.html").exists()
    assert "nothing uses --year, --predictive" in jtrawl("fit", "peaks.csv", "--year", "2050", "--predictive").err


@pytest.mark.parametrize("flags", [("--max-lag", "3"), ("--latent", "power"), ("--check",), ("--perception", "1900=3")])
def test_flags_that_mean_nothing_for_a_gev_are_refused(jtrawl, yearly, flags):
    done = jtrawl("fit", "peaks.csv", *flags)
    assert done.code == 1
    assert flags[0] in done.err


def test_durations_writes_the_table_the_fit_and_the_page(jtrawl, tmp_path):
    rain = showers(years=12).round(1).rename_axis("date")
    rain.to_csv("long.csv")
    files = "--save", "curves.json", "--report", "page.html"
    done = jtrawl("durations", "long.csv", "--durations", "3d,1d", "--units", "inches", *files)
    assert "(inches)</h1>" in (tmp_path / "page.html").read_text(encoding="utf-8")
    expected = jt.return_level(jt.fit_durations(rain, ["3d", "1d"]), [2, 5, 10, 20, 50, 100])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.out)), expected.reset_index())
    assert jt.load("curves.json").steps == {"3d": 3, "1d": 1}
    assert f"{expected.loc[('1d', 10), 'level']:.4g}" in (tmp_path / "page.html").read_text(encoding="utf-8")
