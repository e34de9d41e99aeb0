"""The look of every report: one HTML page with no scripts or outside resources, for a screen, a phone and paper."""

import base64
import html
import io
import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jtrawl.atomic import write_text
from jtrawl.errors import DataError
from jtrawl.wording import notes_on_files, worded

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem; line-height: 1.2; margin-bottom: .3rem; overflow-wrap: anywhere }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
p, li { max-width: 48rem } .lead { font-size: 1.15rem } .aside { color: #555; font-size: .9rem; margin-top: .4rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto;
        margin: .8rem 0 }
th, td { padding: .25rem .6rem; text-align: right; white-space: nowrap } th:first-child { text-align: left }
thead th { border-bottom: 1px solid #888; white-space: normal; vertical-align: bottom }
tbody tr:nth-child(even) { background: #f5f5f5 } tbody th { font-weight: 500; white-space: normal }
.levels td:first-of-type { font-weight: 700 } .wraps td { white-space: normal }
.beside, .pair, .panels { display: grid; gap: .5rem 1.5rem; align-items: center }
.beside { grid-template-columns: 2fr minmax(0, 3fr) }
.pair { grid-template-columns: 1fr 1fr }
.panels { grid-template-columns: repeat(auto-fill, minmax(min(18rem, 100%), 1fr)) }
img { display: block; max-width: 100%; max-height: 32rem }
pre { background: #f5f5f5; padding: .7rem; font-size: .85rem; overflow-x: auto }
pre.code { white-space: pre-wrap; overflow-wrap: anywhere }
blockquote { margin: 1rem 0; padding-left: 1rem; border-left: 3px solid #ddd }
.verdict { display: grid; grid-template-columns: 12rem 1fr; gap: 0 1rem; margin: .5rem 0; padding: .5rem .8rem;
           border-left: 5px solid var(--ink); background: #f7f7f7 }
.verdict p { margin: 0 } .verdict b, .grade { display: block } .grade { color: var(--ink); font-weight: 600 }
.sound { --ink: #00795a } .caution { --ink: #a86400 } .unsound { --ink: #c00 } .unknown { --ink: #666 }
.warning { background: #fff6ea; border-left: 5px solid #a86400; padding: .5rem .8rem; max-width: none }
section .warning { display: none }
@media screen and (max-width: 48rem) {
  body { margin: 1rem auto } h1 { font-size: 1.4rem } table { font-size: .9rem } th, td { padding: .25rem .4rem }
  table.wraps { font-size: .8rem } .wraps th, .wraps td { padding: .25rem }
  .beside, .pair, .verdict { grid-template-columns: minmax(0, 1fr) }
}
@page { margin: 16mm }
@media print {
  html { font-size: 9.5pt } body { font-size: 1rem; margin: 0; padding: 0; max-width: none }
  * { print-color-adjust: exact } table { display: table } pre { white-space: pre-wrap }
  h2 { break-after: avoid } tr, section table, img, pre, blockquote, .verdict, .warning, .beside { break-inside: avoid }
  .panels { grid-template-columns: repeat(3, 1fr) }
}
"""
_GRADES = {"sound": "No fault found", "caution": "Use with care", "unsound": "Do not rely", "unknown": "Not known"}
FIGURE, _PANEL = (5.8, 3.9), (4.1, 3.3)  # inches: small enough for the lettering to be read on a phone


class Verdict(NamedTuple):
    """On one kind of question."""

    question: str
    grade: Literal["sound", "caution", "unsound", "unknown"]
    text: str
    advice: str = ""

    @property
    def words(self) -> str:
        return f"{self.text} {self.advice}".strip()


def paragraph(text: str, css: str = "") -> str:
    return f"<p class='{css}'>{html.escape(worded(text))}</p>"


def section(heading: str, *parts: str) -> str:
    """Nothing, if it has no parts."""
    return f"<h2>{html.escape(heading)}</h2>\n" + "\n".join(parts) if any(parts) else ""


def beside(left: str, right: str) -> str:
    """One under the other on a phone."""
    return f"<div class='beside'><div>{left}</div><div>{right}</div></div>"


def pair(*figures: str) -> str:
    """Two figures of one size."""
    return f"<div class='pair'>{''.join(figures)}</div>"


def preformatted(text: str, css: str = "") -> str:
    return f"<pre class='{css}'>{html.escape(text)}</pre>"


def quotation(text: str) -> str:
    return f"<blockquote>{paragraph(text)}</blockquote>"


def verdicts(found: Sequence[Verdict], notes: Sequence[str]) -> str:
    cards = (
        f"<div class='verdict {each.grade}'><div><b>{each.question}</b><span class='grade'>{_GRADES[each.grade]}"
        f"</span></div>{paragraph(each.words)}</div>"
        for each in found
    )
    told = [*notes, *dict.fromkeys(notes_on_files())]
    return section("How far to trust this", *cards, *(paragraph(note, "warning") for note in told))


def alarm(verdict: Verdict) -> str:
    """Levels that are not to be relied on must not be read before that is."""
    return paragraph(verdict.text, "warning lead") if verdict.grade == "unsound" else ""


def as_text(found: Sequence[Verdict], notes: Sequence[str]) -> str:
    """What `report` returns. The first line is on the return levels."""
    others = (f"{each.question}: {each.words}" for each in found[1:])
    return worded("\n".join([found[0].words, *others, *(f"Warning: {note}" for note in notes)]))


def all_warnings(own: Sequence[str], raised: Sequence[str]) -> list[str]:
    """A fit's, and those of the questions put to it that do not repeat one."""
    return list(dict.fromkeys([*own, *(message for message in raised if not any(each in message for each in own))]))


def digits_for(values: Any, significant: int = 4) -> str:
    """A format that gives the largest value so many digits."""
    largest = np.abs(np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)).max()
    return f"{{:,.{max(significant - 1 - math.floor(math.log10(largest or 1)), 0)}f}}"


def spans(levels: pd.DataFrame, digits: str) -> pd.Series:
    shown = levels["lower"].map(digits.format) + " to " + levels["upper"].map(digits.format)
    return shown.where(levels["lower"].notna(), "none")


def with_limits(levels: pd.DataFrame, digits: str) -> pd.Series:
    """A narrow table breaks each before its bracket."""
    return levels["level"].map(digits.format) + " (" + spans(levels, digits).str.replace(" ", "\N{NBSP}") + ")"


def table(frame: pd.DataFrame, digits: str = "{:.4g}", css: str | None = None) -> str:
    flat = frame.rename_axis(index=None, columns=frame.index.name)
    return str(
        flat.to_html(classes=css, border=0, na_rep="none", float_format=digits.format, escape=True, justify="right")
    )


def framed(size: tuple[float, float], left: float = 0.85, bottom: float = 0.55, top: float = 0.35) -> Figure:
    """With margins in inches. To have them worked out would double the time of drawing."""
    (width, height), figure = size, Figure(size)
    figure.set_layout_engine("none")
    figure.subplots_adjust(left / width, bottom / height, 1 - 0.15 / width, 1 - top / height, 0.08, 0.3)
    return figure


def image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=140, pil_kwargs={"compress_level": 3})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f"<img alt='{html.escape(description)}' src='{source}'>"


def drawing(draw: Callable[[Axes], Any], size: tuple[float, float] = FIGURE, margins: bool = True) -> str:
    """One figure, described by its title; or the reason why the data do not allow it."""
    figure = framed(size) if margins else Figure(size, layout="constrained")
    try:
        draw(ax := figure.subplots())
    except DataError as error:
        return paragraph(str(error), "aside")
    return image(figure, ax.get_title() or "A figure")


def panels(draws: Iterable[Callable[[Axes], Any]]) -> str:
    """Figures of their own, so that a narrow screen can stack them."""
    return f"<div class='panels'>{''.join(drawing(draw, _PANEL) for draw in draws)}</div>"


def write_page(path: str | os.PathLike[str], heading: str, *parts: str) -> None:
    """The heading is plain text, and the parts are HTML."""
    body = "\n".join(filter(None, parts))
    write_text(
        path,
        f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{html.escape(heading)}</title><style>{_STYLE}</style></head><body>
<h1>{html.escape(heading)}</h1>
{body}
</body></html>
""",
    )
