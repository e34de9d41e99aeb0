"""The layouts of NOAA, the USGS and the EPA."""

from jtrawl.files.agencies import rewrites
from jtrawl.files.agencies.layout import Codes, Flags, Layout, Packed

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
_PEAK_CODES = {
    "1": "daily mean",
    "2": "estimated",
    "3": "dam failure",
    "4": "less than stated",
    "[56]": "regulated",
    "7": "historic",
    "8": "greater than stated",
    "9": "unusual cause",
    "A|B[dm]?": "date uncertain",
    "C": "altered catchment",
    "O": "opportunistic",
}
_PEAKS = Layout(
    "USGS peaks",
    signs=("site_nopeak_dt",),
    rewrite=rewrites.usgs_peaks,
    not_values="(?!peak.?va).*",
    events=True,
    codes=(Codes(".*", ()),),
    flags=(Flags("peak_cd", of="peakva", kept=_PEAK_CODES), Flags("{name}_cd")),
)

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
        lacks_thousand="STP",  # so its 999.9 is missing only on a day with no readings
        codes=_GSOD_CODES,
        flags=(Flags("{name}_ATTRIBUTES", missing={"0": "no readings"}, kept=_GSOD_FLAGS, usual=r"\d+"),),
    ),
    Layout(
        "NOAA ISD, as CSV",
        signs=("REPORT_TYPE", "QUALITY_CONTROL"),
        not_values=r"SOURCE|[A-Z]{2}\d",
        packed=(Packed("TMP|DEW|SLP|CIG|VIS|OC1", 0), Packed("WND", 3)),
        codes=(Codes("TMP|DEW|WND|OC1", (9999,)), Codes("SLP|CIG", (99999,)), Codes("VIS", (999999,))),
        flags=(Flags(missing={"[37]": "erroneous"}, kept={"[26]": "suspect"}, usual="[01459]"),),
    ),
    Layout(
        "NOAA ISD-Lite",
        first_line=r"\d{4}( \d\d){3}( [ \d-]{4}\d){8}\n",
        names=tuple(
            [
                "year",
                "month",
                "day",
                "hour",
                "temperature",
                "dew_point",
                "pressure",
                "direction",
                "wind",
                "cloud",
                "rain_1h",
                "rain_6h",
            ]
        ),
        codes=(Codes(".*", (-9999,)), Codes("rain.*", (-1,), "a trace", 0)),
    ),
    # The monthly and yearly summaries name their columns like the daily data, but order their flags otherwise.
    Layout(
        "NOAA monthly and yearly summaries",
        signs=("_ATTRIBUTES",),
        first_line=r'(?i).*ATTRIBUTES.*\n"?\w+"?,(".*",)?"?\d{4}(-\d\d)?"?,',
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
    _PEAKS,
    _PEAKS._replace(
        name="USGS peaks, as WATSTORE cards",
        signs=(),
        first_line=r"((.*\n)*?[HNYZ] ?\d{8}(.*\n)+?)?(?=3 ?\d{8})3[ \d]{15}[12]\d{3}[ \d]{4}[ \d.]{7}",
        rewrite=rewrites.watstore,
        names=("site_no", "peak_dt", "peak_va", "peak_cd", "gage_ht", "gage_ht_cd"),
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
)
