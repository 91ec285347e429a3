"""How a report shows the book: in which currency, and which part of it."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

from ramp.engine.allocation.findings import digest
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.line import DIMENSIONS, Dimensions
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.store.book import Book

TRANSACTION, FUNCTIONAL, REPORTING = BASES = "transaction", "functional", "reporting"
CONSTANT = "constant"
"""The reporting currency, at the average rates of a year before."""


@dataclass(frozen=True)
class Lens:
    basis: str = TRANSACTION
    entity: str = ""
    dimensions: Dimensions = ("", "", "")
    """Each chooses lines by its whole name, whatever its case."""
    group_by: str = ""
    """A dimension that takes the place of the product."""

    @property
    def converts(self) -> bool:
        return self.basis != TRANSACTION

    @property
    def translates(self) -> bool:
        return self.basis in (REPORTING, CONSTANT)

    @property
    def key(self) -> str:
        return digest(astuple(self))

    @property
    def query(self) -> dict[str, str]:
        """As addresses give it."""
        given = {
            "in": self.basis if self.converts else "",
            "entity": self.entity,
            **dict(zip(DIMENSIONS, self.dimensions, strict=True)),
        }
        return {name: value for name, value in given.items() if value}

    def shows(self, dimensions: Dimensions) -> bool:
        return all(
            not wanted or wanted.casefold() == (own or NO_NAME).casefold()
            for wanted, own in zip(self.dimensions, dimensions, strict=True)
        )

    def checked(self, book: Book) -> "Lens":
        if self.entity and self.entity not in book.functional:
            known = f"Use one of: {', '.join(book.entities)}." if book.entities else "The book has none."
            raise InvalidInput([Problem("entity", f"{quoted(self.entity)} is not an entity. {known}")])
        if self.translates and not book.reporting_currency:
            raise InvalidInput(
                [Problem("in", "The book has no reporting currency. Set reporting_currency in the policy.")]
            )
        return self


NO_NAME = "(none)"
"""Selects the contracts with no customer, or the lines with no product, department, class or location."""
PLAIN = Lens()

IN_LEDGERS = Lens(FUNCTIONAL)


def refuse_translation(lens: Lens) -> None:
    if lens.translates:
        message = "The reporting currency has no journal or ledger accounts. Choose functional or transaction."
        raise InvalidInput([Problem("in", message)])


def in_ledgers(lens: Lens) -> Lens:
    return Lens(FUNCTIONAL, lens.entity)


def lens_from(given: Mapping[str, Any], book: Book, default: str = TRANSACTION) -> Lens:
    """From the values of an address, which may have others among them."""
    basis = given.get("in") or default
    if basis not in (*BASES, CONSTANT):
        raise InvalidInput(
            [Problem("in", f"{quoted(basis)} is not a currency to show. Use one of: {', '.join(BASES)}.")]
        )
    department, line_class, location = (given.get(name, "").strip()[:255] for name in DIMENSIONS)
    return Lens(basis, given.get("entity", ""), (department, line_class, location)).checked(book)
