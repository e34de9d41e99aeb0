"""The parts of a self-contained HTML page, with no scripts or outside resources."""

import base64
import html
import io
import os

import pandas as pd
from matplotlib.figure import Figure

from jtrawl.atomic import write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .2rem .8rem; text-align: right; white-space: nowrap } th:first-child { text-align: left }
thead th { border-bottom: 1px solid #888 } tbody tr:nth-child(even) { background: #f5f5f5 }
tbody th { font-weight: 500 }
img { max-width: 100% } footer { margin-top: 2rem; color: #666; font-size: .85rem }
.verdict { font-size: 1.1rem; padding: .7rem 1rem; border-left: 6px solid #009e73; background: #e9f7f2 }
.verdict.caution { border-color: #e69f00; background: #fdf5e3 }
.verdict.unsound { border-color: #c00; background: #fde9e7 }
.checks td:last-child, .checks th:last-child { text-align: left; white-space: normal; min-width: 16rem }
.warning { background: #fff3e6; border-left: 4px solid #d55e00; padding: .5rem .8rem }
section .warning { display: none }
"""


def paragraph(text: str, css: str = "") -> str:
    return f"<p class='{css}'>{html.escape(text)}</p>"


def table(frame: pd.DataFrame, digits: str = "{:.4g}", css: str | None = None) -> str:
    flat = frame.rename_axis(index=None, columns=frame.index.name)
    return str(
        flat.to_html(classes=css, border=0, na_rep="none", float_format=digits.format, escape=True, justify="right")
    )


def image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    return f"<img alt='{description}' src='data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}'>"


def write_page(path: str | os.PathLike[str], heading: str, body: str, footer: str) -> None:
    """`body` is HTML; the heading and the footer are plain text."""
    write_text(
        path,
        f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{html.escape(heading)}</title><style>{_STYLE}</style></head><body>
<h1>{html.escape(heading)}</h1>
{body}
<footer>{html.escape(footer)}</footer>
</body></html>
""",
    )
