"""Agencies' lists of peaks, on made-up rows."""

import pytest

from jtrawl.errors import DataError

RDB = "# Peaks\nagency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht\tgage_ht_cd\n"
RDB += "5s\t15s\t10d\t6s\t8s\t33s\t8s\t27s\n"
ROWS = [
    "1830-00-00\t\t\t\t30.5\tBm",
    "1844-06-00\t\t9000\t7,Bd\t28.5\t",
    "1950-04-29\t06:30\t1850\t\t11.5\t",
    "1951-03-03\t\t1750\t2,8\t\t",
    "1951-12-22\t\t3580\t\t15.5\t2",
    "1953-06-28\t\t999\t\t9.5\t",
    "1954-05-02\t\t700\t\t8.5\t",
]
PEAKS = {"1844-06-01": 9000, "1950-04-29": 1850, "1951-03-03": 1750, "1951-12-22": 3580, "1953-06-28": 999}
PEAKS |= {"1954-05-02": 700}


def by_date(series):
    return dict(zip(series.index.strftime("%Y-%m-%d"), series, strict=True))


def card(row):
    date, _, peak, codes, height, note = row.replace(",", "").split("\t")
    return f"3{'01234567':<15}{date.replace('-00', '  ').replace('-', '')}{peak:>7}{codes:<12}{height:>8}{note}"


FORMS = {
    "rdb": RDB + "".join(f"USGS\t01234567\t{row}\n" for row in ROWS),
    "rdb without its last tabs": RDB + "".join(f"USGS\t01234567\t{row.rstrip()}\n" for row in ROWS),
    "WATSTORE": "Z01234567   USGS\nH01234567       4643150891225\nN01234567  A RIVER\n" + "\n".join(map(card, ROWS)),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_usgs_peaks(read, content):
    peaks, said = read(content)
    assert by_date(peaks) == PEAKS
    assert "1 marked peak_cd=7 (historic)" in said and "peak_cd=8 (greater than stated)" in said
    assert read(content, missing="historic")[0].max() == 3580
    assert by_date(read(content, "gage_ht")[0])["1830-01-01"] == 30.5


def test_peaks_of_one_site_among_several(read):
    content = FORMS["rdb"] + "".join(f"USGS\t07654321\t{row}\n" for row in ROWS[2:])
    assert by_date(read(content, station="01234567")[0]) == PEAKS
    with pytest.raises(DataError, match="2 stations"):
        read(content)


def test_nrfa_maxima_without_their_rejected_water_years(read):
    content = (
        "[STATION NUMBER]\n1\n[END]\n[AM Details]\nYear Type,Water Year,Oct\n[End]\n[AM Rejected]\n1971,1972\n[END]\n"
        "[AM Values]\n13 Mar 1970, 4.500\n20 Sep 1971, 5.500\n02 Oct 1971, 6.500\n11 Feb 1973, 7.500\n"
        "21 Nov 1973, 8.500\n[END]\n"
    )
    flow, said = read(content)
    assert (flow.name, by_date(flow)) == ("flow", {"1970-03-13": 4.5, "1971-09-20": 5.5, "1973-11-21": 8.5})
    assert "2 marked R (rejected)" in said
    assert len(read(content, keep="rejected")[0]) == 5
    with pytest.raises(DataError, match=r"Line 13: '32 Oct 1971' is not a date"):
        read(content.replace("02 Oct", "32 Oct"))


def test_nrfa_peaks_over_a_threshold(read):
    content = (
        "[STATION NUMBER]\n1\n[END]\n[POT Details]\nRecord Period,01 Dec 1969,16 Jul 1972\nThreshold, 4.000\n[End]\n"
        "[POT Gaps]\n01 May 1970,10 May 1970\n[End]\n[POT Rejected]\n01 Jan 1971,31 Jan 1971\n[End]\n"
        "[POT Values]\n16 Dec 1969, 4.500, .440\n31 Jan 1971, 5.500, .550\n13 Mar 1972, 6.500, 1.320\n[End]\n"
    )
    stage, said = read(content, "stage")
    assert by_date(stage) == {"1969-12-16": 0.44, "1972-03-13": 1.32}
    assert "2 gaps in the record, of 41 days" in said
