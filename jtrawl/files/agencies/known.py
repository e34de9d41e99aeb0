"""The layouts that are recognised. To add one, declare it here and list it in docs/reading.md."""

import re

from jtrawl.files.agencies.layout import UNKNOWN, Codes, Flags, Layout

_GHCN_ID = r"[A-Z]{2}[\w-]{9}"
_GHCN_FIELDS = ("VALUE", "MFLAG", "QFLAG", "SFLAG")
_GHCN_QUALITY = {"[A-Z]": "failed quality control"}
_GHCN_MEASUREMENT = {"P": "presumed zero"}
_GHCN_CODES = (Codes(".*", (-9999,)),)
_GHCN_ROW_FLAGS = (Flags("Q_FLAG", missing=_GHCN_QUALITY), Flags("M_FLAG", kept=_GHCN_MEASUREMENT, usual="[^P]"))
_GSOD_CODES = (
    Codes("TEMP|DEWP|SLP|STP|MAX|MIN", (9999.9,)),
    Codes("VISIB|WDSP|MXSPD|GUST|SNDP", (999.9,)),
    Codes("PRCP", (99.99,)),
)
_GSOD_FLAGS = {"[ABCE]": "part of a day", "H": "incomplete", "I": "no report", r"\*": "from hourly values"}
_ACCUMULATED = {r"[2-9]|\d\d+": "accumulated"}

LAYOUTS = (
    Layout(
        "NOAA GHCN-Daily",
        first_line=_GHCN_ID + r"\d{6}[A-Z][A-Z0-9*]{3}[ \d-]{4}\d...[ \d-]{4}\d",
        names=("ID", "YEAR", "MONTH", "ELEMENT", *(f"{field}{day}" for day in range(1, 32) for field in _GHCN_FIELDS)),
        widths=(11, 4, 2, 4, *(5, 1, 1, 1) * 31),
        stations=("ID",),
        elements="ELEMENT",
        codes=_GHCN_CODES,
        flags=(
            Flags("QFLAG{number}", missing=_GHCN_QUALITY),
            Flags("MFLAG{number}", kept=_GHCN_MEASUREMENT, usual="[^P]"),
        ),
    ),
    Layout(
        "NOAA GHCN-Daily, a row for each value",
        first_line=rf"(ID,DATE,ELEMENT,DATA_VALUE,.*\n)?{_GHCN_ID},\d{{8}},[A-Z][A-Z0-9*]{{3}},-?\d+,.?,.?,.?,",
        names=("ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"),
        stations=("ID",),
        elements="ELEMENT",
        not_values="OBS_TIME",
        codes=_GHCN_CODES,
        flags=_GHCN_ROW_FLAGS,
    ),
    Layout(
        "NOAA GSOD",
        signs=("STN---WBANYEARMODA",),
        stations=("STN---",),
        instruments=("WBAN",),
        not_values="WBAN|FRSHTT",
        codes=_GSOD_CODES,
        flags=(Flags(kept=_GSOD_FLAGS),),
    ),
    Layout(
        "NOAA GSOD, as CSV",
        signs=("PRCP_ATTRIBUTES", "FRSHTT", "MXSPD"),
        not_values="FRSHTT",
        codes=(*_GSOD_CODES, Codes("STP", (999.9,))),
        flags=(Flags("{name}_ATTRIBUTES", kept=_GSOD_FLAGS, usual=r"\d+"),),
    ),
    # The monthly and yearly summaries name their columns like the daily data, but order their flags otherwise.
    Layout(
        "NOAA monthly and yearly summaries",
        signs=("_ATTRIBUTES",),
        first_line=r'.*_ATTRIBUTES.*\n"?\w+"?,(".*",)?"?\d{4}(-\d\d)?"?,',
    ),
    Layout(
        "NOAA GHCN-Daily, as CSV",
        signs=("STATION", "DATE", "_ATTRIBUTES"),
        flags=(
            Flags("{name}_ATTRIBUTES", part=1, missing=_GHCN_QUALITY),
            Flags("{name}_ATTRIBUTES", part=0, kept=_GHCN_MEASUREMENT, usual="[^P]"),
        ),
    ),
    Layout(
        "NOAA NDBC",
        signs=("YYMMDDhh", "WVHT"),
        codes=(
            Codes(".*", ("MM",)),
            Codes("WSPD|GST|WVHT|DPD|APD|VIS|PTDY|TIDE", (99,)),
            Codes("WDIR|WD|MWD", (999,)),
            Codes("ATMP|WTMP|DEWP", (99, 999)),
            Codes("PRES|BAR", (9999,)),
        ),
    ),
    Layout(
        "USGS water data",
        signs=("agency_cdsite_no",),
        codes=(
            Codes(".*_00060(_.*)?", ("Dry", "ZFl"), "no flow", 0),
            Codes(".*", ("Dry", "ZFl"), "no water"),
            Codes(".*", ("Bkw", "Dis", "Eqp", "Fld", "Ice", "Mnt", "Pr", "Rat", "Ssn", "Tst", -999999), "no value"),
        ),
        flags=(Flags("{name}_cd", kept={"P": "provisional", "e": "estimated"}, usual="A"),),
    ),
    Layout(
        "US EPA daily data",
        signs=("SiteIDPOC",),
        stations=("Site ID",),
        instruments=("POC", "AQS Parameter Code", "Source"),
        not_values="POC|Daily.Obs.Count|Percent.Complete|.*Code|Site.L.*itude",
    ),
    Layout(
        "US EPA AQS bulk data",
        signs=("StateCodeCountyCodeSiteNum",),
        stations=("State Code", "County Code", "Site Num"),
        instruments=("POC", "Parameter Code", "Sample Duration", "Pollutant Standard", "Event Type"),
        not_values="POC|Observation .*|.*Code|MDL|Uncertainty",
    ),
    Layout(
        "Environment Canada",
        signs=("Date/Time", "YearMonth", "TempFlag"),
        flags=(
            Flags(
                "{name} Flag",
                missing={"M": "missing", "[NY]": "only the sign is known"},
                kept={"[AF]": "accumulated", "[CL]": "amount uncertain", "[BE]": "estimated", r"\^": "incomplete"},
                usual="[ST]",
            ),
        ),
    ),
    Layout(
        "Water Survey of Canada",
        signs=("IDPARAMDateValueSYM",),
        stations=("ID",),
        instruments=("PARAM",),
        not_values="PARAM",
        flags=(Flags("SYM", kept={"A": "part of a day", "B": "ice", "D": "dry", "E": "estimated"}),),
    ),
    Layout(
        "KNMI",
        signs=("STNYYYYMMDD",),
        not_values="(FHX|FHN|FXX|TN|TX|T10N|RHX|PX|PN|VVN|VVX|UX|UN)H",
        codes=(
            Codes("RH|RHX|SQ", (-1,), "a trace", 0),
            Codes("SX", (997, 998, 999), "broken or drifted snow"),
            Codes("RD|P[GXN]?|Q", ()),
        ),
    ),
    Layout(
        "DWD",
        signs=("STATIONS_ID", "MESS_DATUM"),
        not_values=r"RSK?F|WRTR|STRUKTUR_VERSION|MESS_DATUM_ENDE",
        codes=(Codes(".*", (-999,), complete=False),),
    ),
    Layout(
        "Météo-France",
        signs=("NUM_POSTE", "AAAAMM"),
        stations=("NUM_POSTE",),
        not_values=r"H(TN|TX|F?X[YI]\w*|UN|UX)|\w+DAT",
        codes=(Codes(".*", ()),),
        flags=(Flags("Q{name}", kept={"2": "doubtful"}, usual="[019]"),),
    ),
    Layout(
        "ECA&D",
        signs=("SOUIDDATE", "Q_"),
        codes=(Codes(".*", (-9999,)),),
        flags=(Flags("Q_{name}", missing={"9": "missing"}, kept={"1": "suspect"}, usual="0"),),
    ),
    Layout("GRDC", signs=("YYYY-MM-DDhh:mm", "GRDC"), decimal=".", codes=(Codes(".*", (-999, -9999)),)),
    Layout("eHYD", signs=("HZB-Nummer:",), preamble_ends="Werte:[ ;]*", codes=(Codes(".*", ("Lücke",)),)),
    Layout(
        "UK NRFA",
        signs=("databaseidnrfa",),
        preamble_ends="data,last,.*",
        names=("date", "value", ""),
        flags=(Flags(kept={"E": "estimated"}, missing={"M": "missing"}),),
    ),
    Layout(
        "Met Office station data",
        signs=("yyyymmtmaxtminafrainsun",),
        flags=(Flags(kept={r"\*": "estimated", "#": "automatic sensor"}),),
    ),
    Layout(
        "Met Office MIDAS",
        signs=("BADC-CSV", "midas"),
        not_values=r"version_num|ob_end_ctime|ob_(day_cnt|hour_count)|\w+_stmp_e?time|\w+_[qj]",
        flags=(Flags("ob_day_cnt", kept=_ACCUMULATED, usual="1"),),
    ),
    Layout(
        "BODC tide gauges",
        signs=("Parametercode:", "CycleDateTime"),
        not_values="Cycle",
        flags=(Flags(missing={"N": "null", "M": "improbable"}, kept={"T": "interpolated"}),),
    ),
    Layout(
        "Australian Bureau of Meteorology",
        signs=("ProductcodeBureauofMeteorologystationnumber",),
        flags=(
            Flags("Period over which rainfall was measured", kept=_ACCUMULATED, usual="[01]"),
            Flags("Days of accumulation of {name}", kept=_ACCUMULATED, usual="[01]"),
            Flags("Quality", kept={"N": "unchecked"}, usual="Y"),
        ),
    ),
)

# A word for a gap can mean nothing else among numbers, so it also counts in a file that has lost its preamble.
_ZEROS = {
    str(mark).casefold() for layout in LAYOUTS for codes in layout.codes if codes.value == 0 for mark in codes.marks
}
GAP_WORDS = {word for layout in LAYOUTS for word in layout.words} - _ZEROS

_TOP = 1 << 15


def recognise(text: bytes) -> Layout:
    top = text[:_TOP].translate(None, b' \t",;').decode(errors="ignore")
    start = text[: _TOP // 8].decode(errors="ignore").lstrip()
    for layout in LAYOUTS:
        if all(sign in top for sign in layout.signs) and re.match(layout.first_line, start):
            return layout
    return UNKNOWN
