"""This module turns the manual's Markdown into HTML. The wheel carries the same files that a checkout has."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.token import Token

HELP_PATH = "/admin/help/"

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE if (_PACKAGE / "README.md").exists() else _PACKAGE.parents[1]
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")
_CONTENTS_HEADING = "## Documentation"


class Section(NamedTuple):
    """A section is a heading with the text under it, up to the next heading of any level, without its examples."""

    level: int
    title: str
    anchor: str
    text: str


class Page(NamedTuple):
    name: str
    html: str
    sections: list[Section]
    """The first section has the page's title."""

    @property
    def title(self) -> str:
        return self.sections[0].title


def anchor_of(heading: str) -> str:
    """Return a heading's id as GitHub makes it, so that one link works there and in the workbench."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def address_of(place: str) -> str:
    """Return the workbench's address for a page's name, which may be followed by # and an anchor."""
    name, hash_sign, anchor = place.partition("#")
    return f"{HELP_PATH}{name}/{hash_sign}{anchor}"


@cache
def all_pages() -> dict[str, Page]:
    files = [_ROOT / "README.md", *sorted((_ROOT / "docs").glob("*.md")), _ROOT / "CONTRIBUTING.md"]
    return {file.stem.lower(): _page(file.stem.lower(), file.read_text(encoding="utf-8")) for file in files}


@cache
def contents_html() -> str:
    """Return the README's tables of pages, which are the manual's contents."""
    _, _, tables = (_ROOT / "README.md").read_text(encoding="utf-8").partition(_CONTENTS_HEADING)
    return _page("readme", tables).html


def image_path(name: str) -> Path | None:
    return next((path for path in (_ROOT / "docs" / "images").glob("*.png") if path.stem == name), None)


def _page(name: str, markdown: str) -> Page:
    tokens = _MARKDOWN.parse(markdown)
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            token.attrSet("id", anchor_of(_text_of(tokens[place + 1])))
        for child in token.children or ():
            _point_at_the_workbench(child)
    html = _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})
    # Whatever can scroll sideways must be reachable from the keyboard.
    html = html.replace("<table>", '<div class="rl-scroll" tabindex="0"><table class="rl-table">')
    html = html.replace("</table>", "</table></div>").replace("<pre>", '<pre tabindex="0">')
    return Page(name, html, list(_sections(tokens)))


def _point_at_the_workbench(token: Token) -> None:
    """Turn a link to another file of the manual, or to one of its pictures, into an address in the workbench."""
    if token.type == "image":
        token.attrSet("src", f"{HELP_PATH}images/{Path(str(token.attrGet('src'))).name}")
    elif token.type == "link_open":
        path, hash_sign, anchor = str(token.attrGet("href")).partition("#")
        if path.endswith(".md") and "://" not in path:
            token.attrSet("href", address_of(f"{Path(path).stem.lower()}{hash_sign}{anchor}"))


def _sections(tokens: Sequence[Token]) -> Iterator[Section]:
    starts = [place for place, token in enumerate(tokens) if token.type == "heading_open"]
    for start, end in zip(starts, [*starts[1:], len(tokens)], strict=False):
        title = _text_of(tokens[start + 1])
        text = " ".join(_text_of(token) for token in tokens[start + 2 : end] if token.type == "inline")
        yield Section(int(tokens[start].tag[1:]), title, anchor_of(title), " ".join(text.split()))


def _text_of(token: Token) -> str:
    if token.children is None:
        return token.content
    return "".join(" " if child.type == "softbreak" else child.content for child in token.children)
