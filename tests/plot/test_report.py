from html.parser import HTMLParser

import pytest

import jtrawl as jt
from tests.samples import clustered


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
    assert text.index("Do not rely") < text.index("cluster more than this model can") < text.index("GEV")
