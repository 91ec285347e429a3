"""This module has the rules for recording costs: what a close forbids changing, and how much can be clawed back."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from ramp.engine.activity import Lines
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import month_of
from ramp.engine.core.parsers import quoted
from ramp.engine.costs.terms import (
    GIVEN,
    CostValues,
    check_cost,
    last_of,
    new_terms,
    why_clawbacks_do_not_fit,
    with_later_end,
    with_write_off,
    wrong,
)
from ramp.engine.sales.validation import InvalidInput
from ramp.services.recording import Recording, Sort
from ramp.store.activity import Recorded

_FIXED_ONCE_POSTED = ("line_id", "date", "amount", "currency", "start_date", "claws_back")
_KEPT_IF_NOT_GIVEN = ("line_id", "payee", "start_date", "months", "claws_back", "written_off")


def cost_of(record: Recorded) -> CostValues:
    return cast(CostValues, record.values)


class CostRecording(Recording):
    """These are one contract's costs, as they would stand with some more rows recorded."""

    def __init__(self, sort: Sort, contract: StoredContract, stored: Iterable[Recorded], book: Book) -> None:
        super().__init__(sort, contract, stored, book)
        self.currency = self.lines.functional or self.currency

    def add(self, rows: Mapping[int, Mapping[str, Any]], opening: bool = False, number: str = "") -> None:
        """Record parsed values, given by their row. Clawbacks go last, by date, since each needs its original."""
        lines = self.lines_of(number)

        def order(row: int) -> tuple[bool, str]:
            return bool(rows[row].get("claws_back")), str(rows[row].get("date"))

        for row in sorted(rows, key=order):
            try:
                self._add_cost(row, rows[row], lines, opening)
            except InvalidInput as error:
                self.problems += [problem._replace(line=row) for problem in error.problems]

    def _add_cost(self, row: int, parsed: Mapping[str, Any], lines: Lines, opening: bool) -> None:
        cost = check_cost(parsed, lines)
        self._take_id(row, cost.key)
        old = self.stored.get(cost.key)
        if old:
            cost = self._with_stored_values(cost, old, parsed)
        self._check_currency(cost, old)
        is_late = month_of(cost.date) <= self.book.last_closed
        is_the_same = old and all(getattr(cost, name) == getattr(old.values, name) for name in GIVEN)
        if old and is_the_same and (self._is_posted(old) or old.opening or not (opening and is_late)):
            return
        if old and self._is_posted(old):
            record = old._replace(values=self._changed_after_posting(cost, old))
        else:
            opening = is_late and (opening or bool(old and old.opening))
            period = self.book.first_open if is_late else month_of(cost.date)
            record = Recorded(
                old and old.pk, self.contract.pk, self._with_terms(cost, lines, opening, old), period, opening
            )
        self._check_clawbacks(cost_of(record))
        self.now[cost.key] = record

    def _is_posted(self, record: Recorded) -> bool:
        return max(record.period, self.book.first_month) <= self.book.last_closed

    def _with_stored_values(self, cost: CostValues, old: Recorded, parsed: Mapping[str, Any]) -> CostValues:
        """Return the cost with the stored values of the columns that were not given.

        An older file must not take back a change to a posted cost, so there an empty cell keeps its value too.
        """
        stored, is_posted = cost_of(old), self._is_posted(old)
        names = [name for name in _KEPT_IF_NOT_GIVEN if name not in parsed or (is_posted and not parsed[name])]
        if not parsed.get("currency") and (is_posted or cost.amount == stored.amount):
            names.append("currency")
        return cost._replace(**{name: getattr(stored, name) for name in names})

    def _check_currency(self, cost: CostValues, old: Recorded | None) -> None:
        original = self.now.get((cost.claws_back,))
        if cost.currency not in {self.currency, *(cost_of(own).currency for own in (old, original) if own)}:
            whose = "functional currency" if self.lines.functional else "currency"
            message = (
                f"{cost.currency} is not the contract's {whose}, {self.currency}. Give the cost in {self.currency}."
            )
            raise wrong("currency", message)

    def _with_terms(self, cost: CostValues, lines: Lines, opening: bool, old: Recorded | None) -> CostValues:
        """Return a cost that is not posted with its terms. Writing it off, and nothing else, leaves its period."""
        if cost.claws_back:
            return cost
        written_off = cost_of(old)._replace(written_off=cost.written_off) if old and cost.written_off else None
        if written_off and written_off[: len(GIVEN)] == cost[: len(GIVEN)]:
            cost = written_off
        else:
            cost = new_terms(cost, (row.line for row in lines.by_id.values()), self.book.cost_policy)
        return with_write_off(cost, "" if opening or not self.book.last_closed else self.book.first_open)

    def _changed_after_posting(self, cost: CostValues, old: Recorded) -> CostValues:
        """Return a posted cost with its new payee, months or write-off. Any other change is refused."""
        stored, first_open = cost_of(old), self.book.first_open
        if name := next((own for own in _FIXED_ONCE_POSTED if getattr(cost, own) != getattr(stored, own)), ""):
            raise wrong(name, self.fixed(old))
        changed = stored._replace(payee=cost.payee, months=cost.months, written_off=cost.written_off)
        is_over = stored.expensed or "" < stored.write_off_in < first_open
        if is_over and (cost.months, cost.written_off) != (stored.months, stored.written_off):
            name, fate = (
                "months" if cost.months != stored.months else "written_off",
                "expensed" if stored.expensed else "written off",
            )
            raise wrong(
                name, f"{quoted(cost.cost_id)} was {fate} in a closed month, and that stands. Leave this as it was."
            )
        if cost.months and cost.months != stored.months and stored.first_day:
            changed = with_later_end(changed, first_open, last_of(stored.first_day, cost.months))
        return changed if cost.written_off == stored.written_off else with_write_off(changed, first_open)

    def _check_clawbacks(self, cost: CostValues) -> None:
        costs = {key[0]: cost_of(record) for key, record in self.now.items()} | {cost.cost_id: cost}
        original = costs.get(cost.claws_back)
        for name in ("start_date", "months", "written_off") if original else ():
            if getattr(cost, name) not in (None, getattr(original, name)):
                raise wrong(name, f"A clawback takes this from {quoted(cost.claws_back)}. Leave it empty.")
        for cost_id in filter(None, (cost.claws_back, cost.cost_id)):
            clawbacks = [own for own in costs.values() if own.claws_back == cost_id]
            if problem := why_clawbacks_do_not_fit(cost_id, costs.get(cost_id), clawbacks):
                raise InvalidInput([problem])

    def why_not_put_back(self, now: Recorded, before: Recorded | None) -> str:
        if not self._is_posted(now):
            return ""
        if before and self._as_closed(cost_of(before)) == self._as_closed(cost_of(now)):
            return ""
        return f"{now.values.name} has been posted by a close. {self.sort.too_late}"

    def _as_closed(self, cost: CostValues) -> tuple[object, ...]:
        """Return all of a posted cost that the closed months depend on."""
        closed = self.book.last_closed
        write_off, ends = (
            cost.write_off_in if cost.write_off_in <= closed else "",
            [own for own in cost.ends if own[0] <= closed],
        )
        return *(getattr(cost, name) for name in _FIXED_ONCE_POSTED), cost.last_day, cost.expensed, write_off, ends

    def put_back(self, before: Recorded) -> None:
        now = self.stored.get(before.values.key)
        if now and self._is_posted(now):
            self.now[before.values.key] = now._replace(values=before.values)
        else:
            super().put_back(before)

    def why_others_depend(self) -> str:
        costs = {key[0]: cost_of(record) for key, record in self.now.items()}
        for cost_id in sorted({own.claws_back for own in costs.values()} - {""}):
            clawbacks = [own for own in costs.values() if own.claws_back == cost_id]
            if why_clawbacks_do_not_fit(cost_id, costs.get(cost_id), clawbacks):
                return f"Cost {cost_id} has clawbacks that need it as it is. Delete them first."
        return ""

    def _with_these_records(self) -> StoredContract:
        return self.contract  # No cost changes a figure of the contract itself.
