"""This module finds the sections of the manual that have every word of a query."""

import re
from textwrap import shorten
from typing import NamedTuple

from ramp.manual.pages import Page, Section, address_of, all_pages

MOST_WORDS = 10
MOST_RESULTS = 30
EXCERPT_LENGTH = 220
_ENDINGS = re.compile(r"(?<=\w{3})(?:ing|ed|es|e|s)$")
_FOR_DEVELOPERS = ("architecture", "contributing", "performance", "python")


class Found(NamedTuple):
    page_title: str
    section_title: str
    """This is empty for the part of a page that comes before its first subheading."""
    address: str
    excerpt: str


def search(query: str) -> list[Found]:
    """Return the best sections first. A word is found whatever its case and ending, so "pausing" finds "pause"."""
    words = re.findall(r"\w+", query.casefold())[:MOST_WORDS]
    patterns = [re.compile(rf"\b{re.escape(_ENDINGS.sub('', word))}", re.IGNORECASE) for word in words]
    scored = [
        (score, page, section)
        for page in all_pages().values()
        for section in page.sections
        if (score := _score(page, section, patterns))
    ]
    scored.sort(key=lambda entry: entry[0], reverse=True)
    return [_found(page, section, patterns) for _, page, section in scored[:MOST_RESULTS]]


def _score(page: Page, section: Section, patterns: list[re.Pattern[str]]) -> float:
    """Return 0 unless every word is there. A word in a heading counts for more than many in the text."""
    total = 0
    for pattern in patterns:
        in_text = min(len(pattern.findall(section.text)), 5)
        points = in_text + 10 * bool(pattern.search(section.title)) + 3 * bool(pattern.search(page.title))
        if not points:
            return 0
        total += points
    return total / 2 if page.name in _FOR_DEVELOPERS else total


def _found(page: Page, section: Section, patterns: list[re.Pattern[str]]) -> Found:
    text = section.text
    first_match = min((match.start() for pattern in patterns if (match := pattern.search(text))), default=0)
    sentence_start = text.rfind(". ", 0, first_match) + 1
    word_start = text.rfind(" ", 0, max(first_match - EXCERPT_LENGTH // 2, 0)) + 1
    excerpt = shorten(text[max(sentence_start, word_start) :], EXCERPT_LENGTH, placeholder=" …")
    if section.level == 1:
        return Found(page.title, "", address_of(page.name), excerpt)
    return Found(page.title, section.title, address_of(f"{page.name}#{section.anchor}"), excerpt)
