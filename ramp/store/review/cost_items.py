"""This module finds the costs that are still an asset though their customer no longer buys anything."""

from collections.abc import Iterator

from django.db.models import Q

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import show_money
from ramp.engine.core.months import Month, first_day, last_day
from ramp.engine.costs.terms import service_of
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.store.contracts import each_contract
from ramp.store.costs import amortisations, costs_by_contract
from ramp.store.db.bulk import among
from ramp.store.review.duplicates import customer_key
from revenue.models import Contract, Cost


def _is_running(contract: StoredContract, month: Month) -> bool:
    service = service_of(contract.inputs)
    return service is not None and (service.last_day is None or service.last_day >= first_day(month))


def costs_without_service(month: Month, book: Book) -> Iterator[ReviewFinding]:
    outlasting = Cost.objects.filter(Q(last_day__gt=last_day(month)) | ~Q(later_ends=""), expensed=False)
    outlasting = outlasting.filter(Q(write_off_in="") | Q(write_off_in__gt=month), period__lte=month)
    candidates = Contract.objects.filter(pk__in=outlasting.values("contract_id")).exclude(
        end_date__gte=first_day(month)
    )
    ended = {own.pk: own.header for own in each_contract(candidates.order_by("pk")) if not _is_running(own, month)}
    still_buying = _customers_still_buying({customer_key(own.customer) for own in ended.values()} - {""}, month)
    gone = [pk for pk, header in ended.items() if customer_key(header.customer) not in still_buying]
    for pk, costs in costs_by_contract(gone).items():
        lives = [amortisation for _, amortisation in amortisations(costs, book)]
        for currency in sorted({own.currency_in(month) for own in lives}):
            if left := sum(own.figures(month).closing for own in lives if own.currency_in(month) == currency):
                message = (
                    f"Its service has ended, and {show_money(left, currency)} of its costs is left at the end of "
                    f"{month}."
                )
                yield ReviewFinding("COST_WITHOUT_SERVICE", pk, ended[pk].number, currency, left, message)


def _customers_still_buying(customers: set[str], month: Month) -> set[str]:
    if not customers:
        return set()
    not_ended = Contract.objects.exclude(end_date__lt=first_day(month)).values_list("pk", "customer", "end_date")
    theirs = [(pk, key, end) for pk, name, end in not_ended if (key := customer_key(name)) in customers]
    with_no_end = each_contract(Contract.objects.filter(pk__in=among(pk for pk, _, end in theirs if end is None)))
    running = {customer_key(own.header.customer) for own in with_no_end if _is_running(own, month)}
    return running | {key for _, key, end in theirs if end}
