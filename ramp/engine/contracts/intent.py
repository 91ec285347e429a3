"""These values say what a person means by a change: its treatment, its dates and its reason."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.sales.rules import AUTOMATIC, CORRECTION, PROSPECTIVE, RETROSPECTIVE


class Intent(NamedTuple):
    """An intent is what a change says about itself: how it is to be treated, from when, and why."""

    treatment: str = ""
    effective: date | None = None
    reason: str = ""


class Terms(NamedTuple):
    """These are the things that a change can say besides its `Intent`."""

    booked: date | None = None
    """A person says that the change was agreed on this day.

    It counts for each changed line that has no date of its own.
    """
    named: Mapping[str, date] = {}
    """These are the effective dates of single lines, for a change that has several."""
    keeps_price: bool = False
    """If this is true, lines that end earlier are meant to keep their price, so that raises no warning."""
    movable: bool = False
    """The effective date was worked out and not named by a person, so pairing with a replacement may still move it."""
    answered: bool = False
    """A person was shown both readings of the change and chose this one, so nothing is assumed."""
    may_redo: bool = True
    """A job that touches many contracts sets this to false, so that its treatment never redoes an earlier amendment."""


NO_TERMS = Terms()


def ignores_dates(intent: Intent) -> bool:
    """Return whether the intent names a treatment that applies from the start, so that no date counts."""
    return intent.treatment in (CORRECTION, RETROSPECTIVE)


def treatment_for(intent: Intent, book: Book) -> str:
    """Return the treatment to use. A named date means prospective, and the policy's retrospective means correction."""
    if intent.effective and intent.treatment in ("", AUTOMATIC):
        return PROSPECTIVE
    return intent.treatment or (CORRECTION if book.treatment == RETROSPECTIVE else book.treatment)
