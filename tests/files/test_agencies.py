"""Agencies' layouts, on made-up rows, and on real files where those are at hand."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jtrawl.cli.reading import Reading
from jtrawl.errors import DataError, JtrawlWarning
from jtrawl.files.read import read_series

nan = np.nan


def dly(station, month, element, *cells):
    return f"{station}{month}{element}" + "".join(f"{cell:>8}" for cell in [*cells, *["-9999   "] * 31][:31]) + "\n"


GHCN = (
    dly("XX000000001", 200002, "TMAX", "-56  6", "310 X6")
    + dly("XX000000001", 200002, "PRCP", "0T 6", "999  6", "40 O6", "0P 6")
    + dly("XX000000001", 200004, "PRCP", "12  6").rstrip()
    + "\n"
)


def test_ghcn_daily(read):
    rain, said = read(GHCN, "prcp")
    assert list(rain.index) == list(pd.date_range("2000-02-01", "2000-04-30"))
    assert rain.dropna().tolist() == [0, 999, 0, 12]
    assert "1 marked O (failed quality control)" in said and "1 marked P (presumed zero)" in said
    assert read(GHCN, "PRCP", keep="O")[0].iloc[2] == 40
    with pytest.raises(DataError, match=r"TMAX, PRCP. Choose one with --column"):
        read(GHCN)
    with pytest.raises(DataError, match="no element 'SNOW'"):
        read(GHCN, "SNOW")
    with pytest.raises(DataError, match=r"Line 3 has 1.. characters"):
        read(GHCN[:-100], "PRCP")


def test_ghcn_elements_and_stations(read):
    both, _ = read(GHCN, ["tmax", "prcp"], many=True)
    assert_allclose(both.iloc[:2], [[-56, 0], [nan, 999]])
    two = GHCN + dly("XX000000002", 200003, "PRCP", "7  6")
    assert read(two, "PRCP", many=True)[0].sum().to_dict() == {"XX000000001": 1011, "XX000000002": 7}
    rain, said = read(two, station="XX000000002")
    assert (rain.name, len(rain), said) == ("PRCP", 31, "")


GSOD = (
    "STN--- WBAN   YEARMODA    TEMP     MAX   PRCP\n"
    "012340 99999  20000101    34.0  4  36.0* 99.99\n"
    "012340 99999  20000102    30.5 24  99.9   0.02G\n"
)
CASES = {  # the text, the column, the values, and a part of what is said
    "GHCN, a row for each value": (
        "XX000000001,20000101,TMAX,5,,,6,\nXX000000001,20000101,PRCP,7,,,6,0700\nXX000000001,20000102,PRCP,900,,G,6,\n",
        "PRCP",
        [7, nan],
        "1 marked G (failed",
    ),
    "GHCN as CSV": (
        '"STATION","DATE","PRCP","PRCP_ATTRIBUTES"\n'
        '"X1","2000-01-01","  0","T,,6"\n"X1","2000-01-02","900",",X,6,0700"\n',
        None,
        [0, nan],
        "1 marked X (failed",
    ),
    "NOAA's monthly summaries": (
        '"STATION","DATE","PRCP","PRCP_ATTRIBUTES"\n"X1","2000-01","5.5",",,,6"\n"X1","2000-02","7.5","1,T,,6"\n',
        None,
        [5.5, 7.5],
        "1 marked T",
    ),
    "GSOD rain": (GSOD, "PRCP", [nan, 0.02], "1 marked G"),
    "GSOD maximum": (GSOD, "MAX", [36, 99.9], "* (from hourly values)"),
    "GSOD pressure": (
        '"STATION","DATE","STP","STP_ATTRIBUTES","MXSPD","PRCP","PRCP_ATTRIBUTES","FRSHTT"\n'
        + "".join(
            f'"1","2000-01-0{day}",{cells},"8.9","0.00","G","0"\n'
            for day, cells in enumerate(['"006.8","24"', '"999.9"," 0"', '"999.9","24"'], 1)
        ),
        "STP",
        [1006.8, nan, 999.9],
        "(no readings)",
    ),
    "ISD": (
        '"STATION","DATE","REPORT_TYPE","QUALITY_CONTROL","WND","AA1"\n'
        + "".join(
            f'"1","2000-01-01T0{hour}:52:00","FM-15","V030","310,5,N,{cells}","01,0005,9,5"\n'
            for hour, cells in enumerate(["0093,5", "9999,9", "0700,3", "0120,6"])
        ),
        "WND",
        [93, nan, nan, 120],
        "1 marked 3 (erroneous)",
    ),
    "ISD-Lite": (
        "".join(f"2000 01 01 0{hour}{'    -1' * 6}{rain:6}{-9999:6}\n" for hour, rain in enumerate([-1, -9999, 5])),
        "rain_1h",
        [0, nan, 5],
        "1 marked -1 (a trace)",
    ),
    "GESLA": (
        "# SITE NAME A Bay\n# NULL VALUE -99.9999\n# COLUMN 4 Observed QC flag\n# 5 - missing value\n#\n"
        + "".join(
            f"2000/01/01 0{hour}:00:00 {cells}\n"
            for hour, cells in enumerate(["1.2300 1 1", "-99.9999 5 0", "9.4000 4 0", "2.1000 0 1"])
        ),
        None,
        [1.23, nan, nan, 2.1],
        "use_flag=0",
    ),
    "AirBase": (
        "".join(f"2000-01-0{day}" + "\t7.000\t1" * 23 + "\t900.000\t-1\n" for day in (1, 2)),
        None,
        [*[7] * 23, nan] * 2,
        "2 marked flag=-1 (invalid)",
    ),
    "PSMSL": (
        "  1900.0417;  6905; 0;000\n  1900.1250;-99999;00;000\n  1900.2083;  6910; 3;000\n",
        None,
        [6905, nan, 6910],
        "1900-01-01",
    ),
    "NDBC": (
        "#YY  MM DD hh mm WDIR WVHT  DPD\n#yr  mo dy hr mn degT    m  sec\n"
        "2000 01 01 00 50   99 99.00 8.3\n2000 01 01 01 50  999  1.50  MM\n",
        "WVHT",
        [nan, 1.5],
        "",
    ),
    "USGS": (
        "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
        + "".join(
            f"USGS\t01\t2000-01-0{day}\t{cells}\n" for day, cells in enumerate(["Ice\tP", "ZFl\tA", "17\tA:e"], 1)
        ),
        None,
        [nan, 0, 17],
        "1 marked e (estimated)",
    ),
    "Environment Canada": (
        '"Climate ID","Date/Time","Year","Month","Day","Max Temp (°C)","Max Temp Flag",'
        '"Total Rain (mm)","Total Rain Flag"\n'
        '"61","2000-01-01","2000","01","01","1.5","","0.0","T"\n"61","2000-01-02","2000","01","02","","M","31.5","A"\n',
        "Total Rain",
        [0, 31.5],
        "1 marked A (accumulated)",
    ),
    "Water Survey of Canada": (
        " ID,PARAM,Date,Value,SYM\n01A,1,2000/01/01,5.5,B\n01A,1,2000/01/02,6.5,\n",
        None,
        [5.5, 6.5],
        "1 marked B (ice)",
    ),
    "KNMI by the hour": (
        "# STN,YYYYMMDD,   HH,    T,   RH\n\n  260,20000101,    1,   -1,   -1\n  260,20000101,    2,   -1,  999\n",
        "RH",
        [0, 999],
        "1 marked -1 (a trace)",
    ),
    "KNMI frost": ("# STN,YYYYMMDD,TN,RH\n260,20000101,-1,-1\n260,20000102,4,0\n", "TN", [-1, 4], ""),
    "KNMI snow": (
        "STN,YYYYMMDD,   RD,   SX,\n8,20000101,    0,  997,\n8,20000102,    0,    3,\n",
        "SX",
        [nan, 3],
        "997",
    ),
    "DWD": (
        "STATIONS_ID;MESS_DATUM;QN_6;RS;RSF;eor\n44;20000101;9;-999;6;eor\n44;20000102;9;1.5;6;eor\n",
        None,
        [nan, 1.5],
        "",
    ),
    "Météo-France": (
        "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMM;RR;QRR\n"
        "01014002;A;46.2;5.6;534;200001;99.9;1\n01014002;A;46.2;5.6;534;200002;12.0;2\n",
        None,
        [99.9, 12],
        "1 marked QRR=2 (doubtful)",
    ),
    "ECA&D": (
        "STAID, SOUID,    DATE,   RR, Q_RR\n"
        + "".join(f"   1,100001,2000010{day},{cells}\n" for day, cells in enumerate(["-9999,9", "999,1", "3,0"], 1)),
        None,
        [nan, 999, 3],
        "1 marked Q_RR=1 (suspect)",
    ),
    "GRDC": (
        "# GRDC STATION DATA FILE\nYYYY-MM-DD;hh:mm; Value\n2000-01-01;--:--;  27.248\n2000-01-02;--:--;-999.000\n",
        None,
        [27.248, nan],
        "",
    ),
    "eHYD": (
        "HZB-Nummer: ;1\nPegel:\n  01.01.1976 ;1070,50\n  01.01.1979 ;1069,25\nWerte:\n"
        "13.01.2000 00:00:00;  12,345\n14.01.2000 00:00:00; Lücke\n",
        None,
        [12.345, nan],
        "",
    ),
    "NRFA": (
        "database,id,nrfa-public-30\ndata,first,2000-01-01\ndata,last,2000-01-04\n"
        "2000-01-01,1.5\n2000-01-02,,M\n2000-01-03,2.5,E\n2000-01-04,3.5\n",
        None,
        [1.5, nan, 2.5, 3.5],
        "1 marked E (estimated)",
    ),
    "BODC": (
        "Parameter code: A\n  Cycle    Date      Time      LEVEL\n Number yyyy mm dd hh mi ssf    f\n"
        + "".join(f"  {n}) 2000/01/01 0{n}:00:00  {cell}\n" for n, cell in enumerate(["2.13M", "-99.00N", "1.5T"], 1)),
        None,
        [nan, nan, 1.5],
        "1 marked T (interpolated)",
    ),
    "Bureau of Meteorology": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
        "Period over which rainfall was measured (days),Quality\n"
        "IDC9,009021,2000,01,01,1.5,1,Y\nIDC9,009021,2000,01,02,,,\nIDC9,009021,2000,01,03,40.5,2,Y\n",
        None,
        [1.5, nan, 40.5],
        "=2 (accumulated)",
    ),
}


@pytest.mark.parametrize(("content", "column", "values", "report"), CASES.values(), ids=CASES)
def test_layouts(read, content, column, values, report):
    series, said = read(content, column)
    assert_allclose(series, values)
    assert report in said if report else not said


def test_the_user_overrules_the_agency(read):
    assert_allclose(read(CASES["ECA&D"][0], missing="suspect")[0], [nan, nan, 3])
    assert_allclose(read(CASES["Bureau of Meteorology"][0], missing="accumulated")[0], [1.5, nan, nan])
    assert_allclose(read(CASES["BODC"][0], keep="M")[0], [2.13, nan, 1.5])
    assert_allclose(read(CASES["BODC"][0], missing="none")[0], [2.13, -99, 1.5])
    assert_allclose(read(CASES["KNMI by the hour"][0], "RH", missing=-1)[0], [nan, 999])
    assert_allclose(read(CASES["USGS"][0], missing="ZFl")[0], [nan, nan, 17])


@pytest.mark.parametrize("name", ["GSOD pressure", "ISD", "ISD-Lite"])
def test_a_tidied_file_keeps_its_layout(read, name):
    content, column, values, _ = CASES[name]
    header, rows = content.split("\n", 1)
    assert_allclose(read(f"{header.lower().replace('_', ' ')}  \n{rows}", column)[0], values)


def test_fields_of_unknown_meaning_are_refused(read):
    with pytest.raises(DataError, match=r"'01,0005,9,5' in AA1 holds several fields.*TMP"):
        read(CASES["ISD"][0], "AA1")


def test_a_row_of_units_is_not_the_header(read):
    assert list(read(CASES["NDBC"][0], many=True)[0]) == ["WDIR", "WVHT", "DPD"]


def test_a_station_by_its_number_or_its_name(read):
    content = (
        CASES["Météo-France"][0]
        + "20110101;BASTIA;42.5;9.4;10;200001;5.5;1\n20110101;BASTIA;42.5;9.4;10;200002;6.5;1\n"
    )
    assert list(read(content, many=True)[0]) == ["01014002", "20110101"]
    assert read(content, station="bastia")[0].tolist() == [5.5, 6.5]
    assert read(content, station=1014002)[0].index[1] == pd.Timestamp("2000-02-01")


def test_instruments_join_the_key_only_where_they_must(read):
    content = "Date,Site ID,POC,Ozone\n" + "".join(
        f"01/{day}/2000,{site},1,0.5\n" for day in (13, 14) for site in (7, 8)
    )
    assert list(read(content, many=True)[0]) == ["7", "8"]
    content += "01/13/2000,8,2,1.5\n01/14/2000,8,2,2.5\n"
    assert list(read(content, many=True)[0]) == ["7:1", "8:1", "8:2"]


STATIONS = {"midas_daily_rain_1991.csv": 272734, "epa_ad_viz_plotval_data.csv": "510030001,3"}


NO_GRID = ("coords_first_lat_blank.csv", "iem_asos_JFK.txt")


@pytest.mark.parametrize("folder", ["agencies", "more_agencies"])
def test_published_files_give_their_known_values(shared_data, folder):
    for case in json.loads((shared_data / folder / "expected.json").read_text()):
        if case["file"] in NO_GRID:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JtrawlWarning)
            options = case.get("options_tried", {}) | {"station": STATIONS.get(case["file"])}
            series = read_series(shared_data / folder / case["file"], case["column"], **options)
        found = {
            "first": series.index[0].isoformat(),
            "last": series.index[-1].isoformat(),
            "n_present": series.count(),
            "sum": series.sum(),
            "max": series.max(),
        }
        assert found == pytest.approx(case["expected"]), case["file"]


def test_an_airport_keeps_its_highest_gust(shared_data):
    path = shared_data / "more_agencies" / "iem_asos_JFK.txt"
    readings = pd.read_csv(path, index_col="valid", parse_dates=True, na_values="M")["gust"]
    gusts = Reading(column="gust", aggregate="max", complete=0).series(path)
    assert_allclose(gusts, readings.resample("D").max())
    assert gusts.max() == 61
