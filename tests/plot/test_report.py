import html
import json
import os
import re
import shutil
import subprocess
from collections import namedtuple
from html.parser import HTMLParser

import numpy as np
import pytest

import jtrawl as jt
from jtrawl.plot.pages.method import calls_for
from jtrawl.wording import in_command, worded
from tests.samples import clustered

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
Reported = namedtuple("Reported", "series fit path verdict")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.listed, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.listed += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_escapes_names(rain, tmp_path):
    name = "<script>alert(1)</script> $\\frac$ & rain"
    fit = jt.fit(rain.rename(name), 10)
    jt.report(fit, tmp_path / "r.html", alternatives=[jt.fit(rain, 10, fixed={"xi": 0})], n_boot=39)
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert "<script>" not in fit._repr_html_()
    assert page.listed
    assert all(link.startswith("data:image/png") for link in page.listed)
    for expected in (name, "Comparison", f"{jt.return_level(fit, 100, n_boot=39)['upper'].item():.4g}"):
        assert expected in page.text


def test_a_failed_fit_still_gets_a_page_that_says_why(tmp_path):
    with pytest.warns(jt.JtrawlWarning):
        fit = jt.fit(clustered(xi=-0.8).to_numpy(), quantile=0.9)
    jt.report(fit, tmp_path / "r.html")
    text = Page(tmp_path / "r.html").text
    assert fit.warnings[0] in text
    assert "There are no return levels. The series has no dates" in text


def test_the_page_opens_with_the_verdict_and_shows_a_gev(tmp_path):
    with pytest.warns(jt.JtrawlWarning):
        fit = jt.fit(clustered(365 * 40, memory=0.95), quantile=0.95)
    verdict = jt.report(fit, tmp_path / "r.html", method="wald")
    text = Page(tmp_path / "r.html").text
    assert verdict.startswith("Do not rely")
    assert text.index("Do not rely") < text.index("GEV") < text.index("cluster more than this model can")
    assert "verdict sound" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def python_in(path):
    return html.unescape(re.search("<pre class='code'>(.*?)</pre>", path.read_text(encoding="utf-8"), re.S)[1])


@pytest.fixture(scope="module")
def seasonal(tmp_path_factory):
    """Rain with a mild season, which autofit leaves out and the checks see."""
    series = clustered(365 * 40, memory=0.2)
    series = series * (1 + 0.15 * np.cos(2 * np.pi * np.arange(len(series)) / 365.25))
    series.attrs["units"] = "mm"
    path, fit = tmp_path_factory.mktemp("report") / "r.html", jt.autofit(series, year_start=10)
    return Reported(series, fit, path, jt.report(fit, path, periods=[10, 100]))


def test_the_answer_comes_first_with_units_and_the_method_later(seasonal):
    text, level = Page(seasonal.path).text, jt.return_level(seasonal.fit, 100)["level"].item()
    parts = [f"The 100-year level is {level:.2f} mm", "How far to trust", "Longest spell (days)", "Method", "CLIC"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert f"{jt.episode_level(seasonal.fit, None, 10, measure='total')['level'].item():.1f} (" in text


def test_a_failed_check_has_a_verdict_but_no_advice_against_autofit(seasonal):
    assert "formulas=" in jt.check(seasonal.fit, n_boot=99).loc["season", "advice"]
    assert "The time of year: The rate" in seasonal.verdict
    assert "season(" not in Page(seasonal.path).text


def test_the_page_holds_the_python_that_repeats_it(seasonal, rain, tmp_path):
    by_hand = jt.fit(rain, quantile=0.95, lags=[1, 2, 4], fixed={"xi": 0.1})
    for data, fit, lines in (
        (seasonal.series, seasonal.fit, python_in(seasonal.path).splitlines()[:-1]),
        (rain, by_hand, calls_for(by_hand, None)),
    ):
        exec("\n".join(lines), names := {"jt": jt, "data": data})
        assert names["fit"].to_dict() == fit.to_dict()


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("Use model='general' with max_lag='auto'.", "Use --model general with --max-lag auto."),
        ("Use quantile=0.98, formulas={'factor': 'trend'}.", "Use --quantile 0.98 --formula factor=trend."),
        ("Use formulas={'xi': 'a', 'kappa': 'season(1)'}.", "Use --formula xi=a --formula 'kappa=season(1)'."),
        ("Try prior={'xi': (0, 0.15)} or fixed=.", "Try --prior xi=0,0.15 or --fix."),
        ("Use autofit, or --keep (keep=).", "Use --auto, or --keep."),
        ("Use recurrence=True (--recurrence).", "Use --recurrence."),
        ("Give perception={(1850, 1929): 18500}.", "Give --perception 1850-1929=18500."),
        ("Add --formula threshold=trend (p = 0.01).", "Add --formula threshold=trend (p = 0.01)."),
    ],
)
def test_advice_is_in_the_words_of_the_interface(python, flags):
    with in_command(["report"]):
        assert worded(python) == flags
    assert worded(python) == python


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_fits_a_phone_and_prints(seasonal, tmp_path):
    # The page allows no scripts, so one that holds it in a frame of a phone's width takes the measurements.
    script = """const page = frames[0].document, wide = [...page.querySelectorAll('.beside *, .wraps, .verdict, img')];
        document.body.textContent = JSON.stringify({width: page.documentElement.scrollWidth,
          spills: wide.filter(part => part.scrollWidth > part.clientWidth + 1).length,
          images: [...page.images].map(image => image.naturalWidth && image.width)})"""
    source = html.escape(seasonal.path.read_text(encoding="utf-8"))
    (phone := tmp_path / "phone.html").write_text(
        f'<meta charset="utf-8"><body onload="{script}"><iframe width=375 srcdoc="{source}"></iframe>', encoding="utf-8"
    )
    seen = json.loads(re.search(r'\{"width.*\}', browse(phone, tmp_path, "--dump-dom"))[0])
    assert (seen["width"], seen["spills"]) == (375, 0)
    assert min(seen["images"]) > 300
    browse(seasonal.path, tmp_path, f"--print-to-pdf={tmp_path / 'r.pdf'}")
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) <= 5


def browse(page, folder, action):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync hide-scrollbars" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]
    done = subprocess.run([*command, action, page.as_uri()], capture_output=True, check=True, timeout=180)
    return done.stdout.decode()
