"""This module allocates a contract when code calls a bare `save()` or `delete()` on it or on one of its lines."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date

from django.core.exceptions import ValidationError
from django.db.models import Model, ProtectedError

from ramp.engine.columns import SCALES, line_values
from ramp.engine.contracts.drafts import Draft
from ramp.engine.contracts.protection import CANCEL_INSTEAD
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import Header
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.validation import InvalidInput, Problem, check_lines, duplicate_id, parse_header, parse_lines
from ramp.services.actors import Actor
from ramp.services.contracts import make_intent
from ramp.services.locking import locked
from ramp.services.saving import Writes, record_deletion
from ramp.store.contracts import load_contracts
from revenue import roles
from revenue.choices import Door
from revenue.models import Contract, Line, Order

_under_way: ContextVar[frozenset[int]] = ContextVar("contracts_being_edited", default=frozenset())


@contextmanager
def allocating(
    contract_ids: Collection[int],
    *,
    by: Actor | None = None,
    treatment: str = "",
    effective: date | None = None,
    reason: str = "",
) -> Iterator[None]:
    """Allocate these contracts once when the block ends, however many of their lines it writes through the ORM."""
    ids = set(contract_ids) - _under_way.get()
    if not ids:
        yield
        return
    by = by or Actor.system(Door.CODE)
    by.require(roles.EDIT)
    intent = make_intent({"treatment": treatment, "effective": effective, "reason": reason})
    with locked(ids) as book:
        earlier = load_contracts(ids)
        token = _under_way.set(_under_way.get() | ids)
        try:
            yield
        finally:
            _under_way.reset(token)
        now = load_contracts(ids)
        for pk, before in earlier.items():
            if (stored := now.get(pk)) is None:
                record_deletion(before, book, by)
            elif problems := check_lines(stored.inputs, stored.header.currency):
                raise InvalidInput(problems)
            else:
                revision = revise(stored, Draft(stored.header, stored.inputs, *intent), book, before)
                Writes([revision], book, by).save()


@contextmanager
def around_edit(contract_ids: set[int], saved: Model | None) -> Iterator[None]:
    """Validate, lock, let the ORM write, allocate. Errors come out as Django's own `ValidationError`."""
    try:
        with locked([]), allocating(contract_ids):
            if isinstance(saved, Line):
                _clean_line(saved)
            elif isinstance(saved, Contract):
                _clean_contract(saved)
            is_new_contract = isinstance(saved, Contract) and saved._state.adding
            yield
            if saved and is_new_contract:
                with allocating([saved.pk]):
                    pass
    except InvalidInput as error:
        raise ValidationError({p.field: p.message for p in error.problems}) from None
    except ProtectedError:
        raise ValidationError(
            f"A line with postings, events, invoices or costs cannot be deleted. {CANCEL_INSTEAD}"
        ) from None


def _clean_line(line: Line) -> None:
    currency = Contract.objects.filter(pk=line.contract_id).values_list("currency", flat=True).first()
    if currency is None:
        raise InvalidInput([Problem("contract", "The line has no stored contract. Save the contract first.")])
    parsed = parse_lines([{name: getattr(line, name) for name in SalesLine._fields}], currency)[0]
    if Line.objects.filter(contract_id=line.contract_id, line_id=parsed.line_id).exclude(pk=line.pk).exists():
        raise InvalidInput([Problem("line_id", duplicate_id(parsed.line_id))])
    for name, value in line_values(parsed, currency).items():
        setattr(line, name, value if name in SCALES else getattr(parsed, name))


def _clean_contract(contract: Contract) -> None:
    header = Header(*parse_header(contract.number, contract.customer, contract.currency))
    taken = Contract.objects.filter(number=header.number).exclude(pk=contract.pk)
    if taken.exists() or Order.objects.filter(number=header.number).exists():
        raise InvalidInput([Problem("number", f"Contract {header.number} already exists. Use another number.")])
    contract.number, contract.customer, contract.currency = header
