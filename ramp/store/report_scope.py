"""A report's scope says which part of the book it shows, and in which currency."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from ramp.engine.allocation.findings import digest
from ramp.engine.contracts.book import Book
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.line import DIMENSIONS, Dimensions
from ramp.engine.sales.validation import InvalidInput, Problem
from revenue.models import Contract

TRANSACTION, FUNCTIONAL, REPORTING = BASES = "transaction", "functional", "reporting"
CONSTANT = "constant"
"""Constant currency is the reporting currency, at the average rates of a year before."""


@dataclass(frozen=True)
class ReportScope:
    basis: str = TRANSACTION
    entity: str = ""
    """This is an entity's code, or `NO_NAME` for the book's own ledger. If it is empty, all are shown."""
    dimensions: Dimensions = ("", "", "")
    """Each dimension chooses lines by its whole name, whatever the case."""
    group_by: str = ""
    """This dimension, or the entity, takes the place of the product."""

    @property
    def converts(self) -> bool:
        return self.basis != TRANSACTION

    @property
    def translates(self) -> bool:
        return self.basis in (REPORTING, CONSTANT)

    @property
    def key(self) -> str:
        """Return what tells this scope's caches from others. Dimensions that differ only in case choose the same."""
        return digest([self.basis, self.entity, [name.casefold() for name in self.dimensions], self.group_by])

    @property
    def query(self) -> dict[str, str]:
        """Return the scope as the parameters of an address."""
        given = {
            "in": self.basis if self.converts else "",
            "entity": self.entity,
            **dict(zip(DIMENSIONS, self.dimensions, strict=True)),
        }
        return {name: value for name, value in given.items() if value}

    def has_entity(self, code: str) -> bool:
        """Return whether the scope shows an entity. The book's own code is empty."""
        return self.entity in ("", code or NO_NAME)

    def leaves_as_sold(self, entity: str, currency: str, book: Book) -> bool:
        """Return whether the scope shows the contracts of this entity and currency without converting them."""
        is_foreign = self.basis in (FUNCTIONAL, REPORTING) and book.functional_of(entity) not in ("", currency)
        is_translated = self.translates and currency != book.reporting_currency
        return not (is_foreign or is_translated)

    @property
    def is_of_the_whole_book(self) -> bool:
        """Return whether the scope chooses at most a currency to show, and no part of the book."""
        return self == ReportScope(self.basis)

    def of_its_entity(self, contracts: QuerySet[Contract]) -> QuerySet[Contract]:
        """Return those of the contracts that now belong to the scope's entity, or all of them if it names none."""
        return contracts.filter(entity=self.entity.replace(NO_NAME, "")) if self.entity else contracts

    def shows(self, dimensions: Dimensions) -> bool:
        return all(
            not wanted or wanted.casefold() == (own or NO_NAME).casefold()
            for wanted, own in zip(self.dimensions, dimensions, strict=True)
        )

    def checked(self, book: Book) -> "ReportScope":
        if self.entity not in ("", NO_NAME, *book.functional):
            known = "The book has none."
            if book.entities:
                known = f"Use one of: {', '.join(book.entities)}, or {NO_NAME} for the book's own ledger."
            raise InvalidInput([Problem("entity", f"{quoted(self.entity)} is not an entity. {known}")])
        if self.translates and not book.reporting_currency:
            raise InvalidInput(
                [Problem("in", "The book has no reporting currency. Set reporting_currency in the policy.")]
            )
        return self


NO_NAME = "(none)"
"""This name selects what has no customer, entity, product, department, class or location."""
ENTITY = "entity"
PLAIN = ReportScope()

IN_LEDGERS = ReportScope(FUNCTIONAL)


def refuse_translation(lens: ReportScope) -> None:
    if lens.translates:
        message = "The reporting currency has no journal or ledger accounts. Choose functional or transaction."
        raise InvalidInput([Problem("in", message)])


def in_ledgers(lens: ReportScope) -> ReportScope:
    return ReportScope(FUNCTIONAL, lens.entity)


def scope_from(given: Mapping[str, Any], book: Book, default: str = TRANSACTION) -> ReportScope:
    """Return the scope that an address's parameters give. Other parameters are ignored."""
    basis = given.get("in") or default
    if basis not in (*BASES, CONSTANT):
        raise InvalidInput(
            [Problem("in", f"{quoted(basis)} is not a currency to show. Use one of: {', '.join(BASES)}.")]
        )
    department, line_class, location = (given.get(name, "").strip()[:255] for name in DIMENSIONS)
    return ReportScope(basis, given.get("entity", ""), (department, line_class, location)).checked(book)
