"""The layouts that are recognised. To add one, declare it in this package and list it in docs/reading.md."""

import re

from jtrawl.files.agencies import rewrites, united_states
from jtrawl.files.agencies.layout import UNKNOWN, Codes, Flags, Layout

_ACCUMULATED = {r"[2-9]|\d\d+": "accumulated"}
_CANADIAN_FLAGS = Flags(
    "{name} Flag",
    missing={"M": "missing", "[NY]": "only the sign is known"},
    kept={"[AF]": "accumulated", "[CL]": "amount uncertain", "E": "estimated", r"\^": "incomplete"},
    usual="[ST]",
)
_GESLA_NAMES = ("date", "time", "sea_level", "qc_flag", "use_flag")
_GESLA_FLAGS = (
    Flags("use_flag", missing={"0": "not to be used"}, usual="1"),
    Flags("qc_flag", kept={"2": "interpolated", "3": "doubtful", "4": "wrong"}, usual="[01]"),
)

LAYOUTS = (
    *united_states.LAYOUTS,
    Layout("Environment Canada", signs=("Date/Time", "YearMonth", "TempFlag"), flags=(_CANADIAN_FLAGS,)),
    Layout(
        "Environment Canada, from its extraction tool",
        signs=("CLIMATE_IDENTIFIER", "LOCAL_DATE"),
        stations=("CLIMATE_IDENTIFIER",),
        not_values="[xy]|LOCAL_.*",
        flags=(_CANADIAN_FLAGS,),
    ),
    Layout(
        "Water Survey of Canada",
        signs=("IDPARAMDate", "SYM"),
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
        "UK NRFA peaks",
        first_line=r'(?i)"?\[STATION NUMBER\]',
        rewrite=rewrites.winfap,
        names=("date", "flow", "stage", "flag"),
        decimal=".",
        not_values="stage",
        events=True,
        flags=(Flags("flag", missing={"R": "rejected"}),),
    ),
    Layout(
        "PSMSL",
        first_line=r"\d{4}(\.\d{4})?; *-?\d+; ?\w+;\d{3}\n",
        names=("year", "level", "missing_days", "flag"),
        not_values="missing_days",
        codes=(Codes("level", (-99999,)),),
        flags=(Flags("flag", usual="0+"),),
    ),
    Layout(
        "GESLA",
        signs=("#NULLVALUE-99.9999",),
        rewrite=rewrites.without_comments,
        names=_GESLA_NAMES,
        flags=_GESLA_FLAGS,
    ),
    Layout("GESLA, from geslaR", signs=("sea_levelqc_flaguse_flag",), flags=_GESLA_FLAGS),
    Layout(
        "EEA AirBase, by the hour",
        first_line=r"\d{4}-\d\d-\d\d(\s+-?\d+\.\d+\s+-?\d){24}\s*\n",
        names=("date", *(f"{field}{hour}" for hour in range(1, 25) for field in ("value", "flag"))),
        flags=(Flags("flag{number}", missing={r"0|-\d": "invalid"}, usual=r"\d"),),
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


def _bare(text: bytes) -> bytes:
    """Without what changes when a file is tidied and saved again."""
    return text.translate(None, b' \t",;_').lower()


def recognise(text: bytes) -> Layout:
    top = _bare(text[:_TOP])
    start = "".join(line.rstrip(" ") + "\n" for line in text[: _TOP // 8].decode(errors="ignore").lstrip().split("\n"))
    for layout in LAYOUTS:
        if all(_bare(sign.encode()) in top for sign in layout.signs) and re.match(layout.first_line, start):
            return layout
    return UNKNOWN
