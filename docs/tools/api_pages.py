"""A page of signatures and docstrings for each section of api.md, and links to them from every mention of a name."""

import functools
import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

import jtrawl as jt

PUBLIC = [name for name in jt.__all__ if name != "plot"] + [f"plot.{name}" for name in jt.plot.__all__]
MENTION = re.compile(r"(?P<prefix>jt\.)?(?P<name>(plot\.)?\w+)(\(.*\))?")
logger = logging.getLogger(__name__)


def _sections(app: Sphinx) -> dict[str, list[str]]:
    """By heading, the public names in the first column of the tables whose title for that column is Name."""
    sections = {}
    for section in Path(app.srcdir, "api.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        tables = "".join(re.findall(r"^\| Name \|.*\n(?:\|.*\n)+", section, re.MULTILINE))
        cells = " ".join(re.findall(r"^\|(.*?)\|", tables, re.MULTILINE))
        if names := [name for name in re.findall(r"`([\w.]+)[`(]", cells) if name in PUBLIC]:
            sections[section.partition("\n")[0]] = list(dict.fromkeys(names))
    return sections


def _slug(heading: str) -> str:
    return re.sub(r"\W+", "-", heading.lower())


def _entry(name: str, pages: str, shown: dict[int, str]) -> str:
    """A class lists the members that the manual mentions. Those that it shares with an earlier class stand once."""
    thing = functools.reduce(getattr, name.split("."), jt)
    if not inspect.isclass(thing):
        return f".. autofunction:: jtrawl.{name}\n"
    if issubclass(thing, Exception):
        return f".. autoexception:: jtrawl.{name}\n"
    # The constructors of results are internal, and their parameters would only mislead.
    is_built_by_users = thing.__module__.startswith(("jtrawl.models.", "jtrawl.latent."))
    entry = f".. autoclass:: jtrawl.{name}{'' if is_built_by_users else '()'}\n"
    members, shared_with = "", set()
    for member in dir(thing):
        if member.startswith("_") or hasattr(tuple, member) or not re.search(rf"[`.]{member}[`(\[]", pages):
            continue
        value = inspect.getattr_static(thing, member)
        is_property = isinstance(value, property | functools.cached_property)
        if not is_property and not inspect.isroutine(value):
            continue
        if shown.setdefault(id(value), name) == name:
            members += f"\n   .. auto{'property' if is_property else 'method'}:: {member}\n"
        else:
            shared_with.add(f":class:`~jtrawl.{shown[id(value)]}`")
    if shared_with:
        entry += f"\n   What it shares with {' and '.join(sorted(shared_with))} is described there.\n"
    return entry + members


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    pages = "".join(page.read_text(encoding="utf-8") for page in Path(app.srcdir).glob("*.md"))
    sections, shown = _sections(app), {}
    for heading, names in sections.items():
        entries = [_entry(name, pages, shown) for name in names]
        text = "\n".join([heading, "=" * len(heading), "", *entries])
        (folder / f"{_slug(heading)}.rst").write_text(text, encoding="utf-8")
    if missing := set(PUBLIC).difference(*sections.values()):
        logger.warning(f"api.md has no row for {', '.join(sorted(missing))}.")


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "api":
        entries = "".join(f"reference/{_slug(heading)}\n" for heading in _sections(app))
        source[0] = source[0].replace("\n## ", f"\n```{{toctree}}\n:hidden:\n\n{entries}```\n\n## ", 1)


def _link_names(app: Sphinx, tree: nodes.document) -> None:
    """A bare word such as `fit` is as often a variable, so outside api.md a name needs `jt.` or a capital letter."""
    for literal in list(tree.findall(nodes.literal)):
        mention = MENTION.fullmatch(literal.astext())
        if not mention or mention["name"] not in PUBLIC:
            continue
        is_clear = mention["prefix"] or mention["name"][0].isupper() or app.env.docname == "api"
        if is_clear and not isinstance(literal.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            target = f"jtrawl.{mention['name']}"
            link = addnodes.pending_xref("", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            literal.replace_self(link)


def _escape_bars(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """In a docstring |x| is an absolute value, which reStructuredText would take for a substitution."""
    lines[:] = [re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _escape_bars)
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _add_contents)
    app.connect("doctree-read", _link_names)
