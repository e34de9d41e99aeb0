"""Shows under each example what it gave when the site was built, and lists the gallery with its figures."""

import contextlib
import re
import time
import traceback
from collections.abc import Iterator
from pathlib import Path

import examples
from PIL import Image
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

GALLERY = "gallery/index"
SCREEN_DPI = 90
logger = logging.getLogger(__name__)


def _figures_of(app: Sphinx, page: str) -> list[Path]:
    return sorted(Path(app.srcdir, "figures").glob(f"{page.replace('/', '-')}.??.png"))


@contextlib.contextmanager
def _reporting_failure(app: Sphinx, page: str) -> Iterator[None]:
    """A warning fails the build at its end. An error would stop it at once, and lose the pages that have run."""
    try:
        yield
    except Exception:
        logger.warning(f"An example failed.\n{traceback.format_exc()}", location=page)
        app.env.note_reread()


def _run_page(app: Sphinx, page: str, source: list[str]) -> None:
    if not app.config.run_examples or not examples.EXAMPLE.search(source[0]):
        return
    for stale in _figures_of(app, page):
        stale.unlink()

    def write(example: re.Match[str], shown: examples.Shown) -> str:
        markdown = f"```{example['language']}\n{shown.code}```\n"
        if shown.text:
            markdown += f"\n```{{code-block}} text\n:class: output\n\n{shown.text}```\n"
        for image in shown.figures:
            path = Path(app.srcdir, "figures", f"{page.replace('/', '-')}.{len(_figures_of(app, page)):02}.png")
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(image)
            width = round(Image.open(path).width * SCREEN_DPI / examples.DPI)
            markdown += f"\n![The figure that the code above draws](/figures/{path.name}){{w={width}px}}\n"
        return markdown

    began = time.process_time()
    with _reporting_failure(app, page):
        source[0] = examples.with_output(Path(app.env.doc2path(page)), source[0], write)
    logger.info(f"ran the examples of {page} in {time.process_time() - began:.0f} CPU seconds")


def _list_gallery(app: Sphinx, page: str, source: list[str]) -> None:
    """A card for each example: its last figure, its title and its first paragraph."""
    if page != GALLERY:
        return
    cards = ""
    for path in sorted(Path(app.srcdir, "gallery").glob("*.md")):
        if path.stem == "index":
            continue
        title, caption, *_ = path.read_text(encoding="utf-8").split("\n\n")
        figures = _figures_of(app, f"gallery/{path.stem}")
        if app.config.run_examples and not figures:
            logger.warning("A gallery example must draw a figure.", location=f"gallery/{path.stem}")
        picture = f"[![](/figures/{figures[-1].name})]({path.name})\n\n" if figures else ""
        cards += f"````{{container}} card\n{picture}[**{title.lstrip('# ')}**]({path.name})\n\n{caption}\n````\n"
    source[0] += f"\n`````{{container}} gallery\n{cards}`````\n\n```{{toctree}}\n:hidden:\n:glob:\n\n*\n```\n"


def _read_gallery_last(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    pages[:] = [*(page for page in pages if page != GALLERY), GALLERY]


def _run_readme(app: Sphinx, page: str, source: list[str]) -> None:
    """It is no page of the site, but its examples must work too. They are much like those of the front page."""
    if app.config.run_examples and page == "index":
        with _reporting_failure(app, page):
            examples.refreshed(Path(app.srcdir).parent / "README.md")


def setup(app: Sphinx) -> None:
    app.add_config_value("run_examples", default=True, rebuild="env")
    app.connect("env-before-read-docs", _read_gallery_last)
    app.connect("source-read", _run_page)
    app.connect("source-read", _list_gallery)
    app.connect("source-read", _run_readme)
