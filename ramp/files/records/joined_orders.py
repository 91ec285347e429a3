"""Rows that name a `parent_contract` are lines of that contract.

This module finds which of a file's numbers go together.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ramp.engine.core.parsers import quoted
from ramp.engine.sales.joined_orders import other_currency, unknown_parent
from ramp.files.chunks.layout import Columns, Layout, blocks_in
from ramp.files.records.contracts import FileContract
from ramp.files.values.cells import Memo


class StoredNumbers(NamedTuple):
    """This is what a scan needs to know of the book."""

    joined: Mapping[str, str] = {}
    """This has the number of each joined order's contract."""
    among: Callable[[Collection[str]], Collection[str]] = lambda numbers: ()
    """This function returns which of some numbers are stored."""
    has_entities: bool = False


NO_BOOK = StoredNumbers()


def links_in(columns: Columns, layout: Layout) -> set[tuple[str, str]]:
    """Return each number together with each parent that it names."""
    if "parent_contract" not in columns or "parent_contract" in layout.ignored:
        return set()
    read = Memo(layout.reader("contract"))
    pairs = (
        (read[own], read[parent])
        for own, parent in set(zip(columns["contract"], columns["parent_contract"], strict=True))
    )
    return {
        (own, parent)
        for own, parent in pairs
        if isinstance(own, str) and isinstance(parent, str) and parent not in ("", own)
    }


def parents_in(chunk: bytes, layout: Layout) -> set[str]:
    blocks = blocks_in(chunk) if "parent_contract" in layout.headers else ()
    return {parent for block in blocks for _, parent in links_in(layout.split(block), layout)}


def connected(links: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return, for each linked number, one number that stands for all those that it is linked with."""
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    first: dict[str, str] = {}
    for start in sorted(neighbours):
        waiting = [start]
        while waiting:
            if (number := waiting.pop()) not in first:
                first[number] = start
                waiting += neighbours[number]
    return first


class StoredNumber(NamedTuple):
    """This describes a contract number that is stored."""

    contract: str
    """This is the number itself or, for a joined order, the number of its contract."""
    currency: str
    closed_on: bool = False
    """This is true if the contract has been through a close, and so can no longer be joined to another."""


class Family(NamedTuple):
    """A family is the rows of one contract under each of its numbers. The contract's own rows come first."""

    number: str
    parts: Sequence[FileContract]
    fault: str = ""
    """This says why the family's one part cannot be joined to the parent that it names."""
    stays_apart: bool = False


def families(
    contracts: Iterable[FileContract], known: Mapping[str, StoredNumber], default_currency: str
) -> Iterator[Family]:
    has_orders = any(number != stored.contract for number, stored in known.items())
    in_file = {}
    for contract in contracts:
        if "parent_contract" in contract.block.values or has_orders:
            in_file[contract.number] = contract
        else:  # Nothing is joined, so there is no need to hold the whole chunk.
            yield Family(contract.number, [contract])
    roots = _Roots(in_file, known, default_currency)
    parts: dict[str, list[FileContract]] = defaultdict(list)
    for number, contract in in_file.items():
        root, fault = roots.of(number)
        if fault:
            yield Family(number, [contract], fault)
        else:
            parts[root].append(contract)
    for root, own in parts.items():
        yield Family(root, sorted(own, key=lambda part: part.number != root), stays_apart=root in roots.apart)


class _Roots:
    def __init__(
        self, in_file: Mapping[str, FileContract], known: Mapping[str, StoredNumber], default_currency: str
    ) -> None:
        self.in_file, self.known, self.default_currency = in_file, known, default_currency
        self.found: dict[str, tuple[str, str]] = {}
        self.apart: set[str] = set()

    def of(self, number: str) -> tuple[str, str]:
        """Return the contract that a number's rows belong to, and why they cannot be joined to it if that is so."""
        parents: dict[str, str] = {}
        step = number
        while step and step not in self.found and step not in parents:
            parents[step] = self._parent(step)
            step = parents[step]
        if step in parents:
            circle = list(parents)[list(parents).index(step) :]
            names = " to ".join(map(quoted, [*circle[:5], step]))
            fault = f"The parents go round in a circle, from {names}. Leave the first contract's parent empty."
            self.found |= {own: (own, fault) for own in circle}
        for own, parent in reversed(parents.items()):
            if own not in self.found:
                self.found[own] = self._joined(own, parent)
        return self.found[number]

    def _named(self, number: str) -> list[str]:
        return self.in_file[number].parents() if number in self.in_file else []

    def _parent(self, number: str) -> str:
        """Empty for a contract of its own."""
        stored, named = self.known.get(number), self._named(number)
        if stored and stored.contract != number:
            return stored.contract
        if named and stored and stored.closed_on:
            self.apart.add(number)
            return ""
        return named[0] if named else ""

    def _joined(self, number: str, parent: str) -> tuple[str, str]:
        """Return what `of` does, once the number's parent is found."""
        named = self._named(number)
        if not parent:
            return number, ""
        root, fault = self.found[parent]
        if len(named) > 1:
            return number, f"The rows name {quoted(named[0])} and {quoted(named[1])}. An order has one parent."
        if parent not in self.in_file and parent not in self.known:
            return number, unknown_parent(parent)
        if fault:
            return number, f"Its parent {quoted(parent)} is refused. Correct that, and import both again."
        if (
            named
            and named[0] not in (parent, root)
            and self.known.get(named[0], StoredNumber("", "")).contract != parent
        ):
            return number, f"{quoted(number)} is already joined to {quoted(parent)}. Name that, or no parent."
        own, theirs = self._currency(number), self._currency(root) or self.default_currency
        return (root, "") if own in ("", theirs) else (number, other_currency(number, own, root, theirs))

    def _currency(self, number: str) -> str:
        return self.known[number].currency if number in self.known else self.in_file[number].named_currency()
