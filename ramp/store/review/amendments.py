"""This module tells which amendments still stand, and finds the review's items about how they were read."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby

from django.db.models import QuerySet
from django.utils import timezone

from ramp.engine.contracts.questions import describe, question_from
from ramp.engine.core.months import Month
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.store.db.bulk import among
from revenue.models import Amendment, Contract

SSP_LIST_REASON = "The SSP list was applied."


def without_undone(amendments: Iterable[Amendment]) -> list[Amendment]:
    """Leave out each amendment that another of these takes back, together with the one that takes it back."""
    amendments = list(amendments)
    undone = {own.undoes for own in amendments} & {own.pk for own in amendments}
    return [own for own in amendments if own.pk not in undone and own.undoes not in undone]


def still_standing(amendments: Iterable[Amendment]) -> list[Amendment]:
    """Return one contract's amendments, given in order, without those that were undone or redone."""
    standing: list[Amendment] = []
    for amendment in without_undone(amendments):
        if amendment.redone and standing:
            standing.pop()
        standing.append(amendment)
    return standing


def _standing_among(chosen: QuerySet[Amendment]) -> Iterator[tuple[Amendment, str, str]]:
    """Yield those of the chosen amendments that still stand, each with its contract's number and currency."""
    chosen_ids = set(chosen.values_list("pk", flat=True))
    if not chosen_ids:
        return
    owners = chosen.values("contract_id")
    headers = {pk: rest for pk, *rest in Contract.objects.filter(pk__in=owners).values_list("pk", "number", "currency")}
    every = Amendment.objects.filter(contract_id__in=owners).defer("posted", "decisions").order_by("contract_id", "pk")
    for pk, own in groupby(every, lambda amendment: amendment.contract_id):
        for amendment in still_standing(own):
            if amendment.pk in chosen_ids and pk in headers:
                number, currency = headers[pk]
                yield amendment, number, currency


def assumed_readings(month: Month, contract_ids: Collection[int]) -> Iterator[ReviewFinding]:
    """Yield an item for each of these contracts' amendments in the month whose reading was assumed."""
    chosen = Amendment.objects.filter(month=month, assumed__isnull=False, contract_id__in=among(contract_ids))
    for amendment, number, currency in _standing_among(chosen):
        question = question_from(amendment.assumed or {})
        difference, message = question.other_revenue - question.usual_revenue, describe(question, currency)
        yield ReviewFinding("ASSUMED", amendment.contract_id, number, currency, difference, message, str(amendment.pk))


def redone_by_the_ssp_list() -> Iterator[ReviewFinding]:
    """Yield an item for each amendment that an earlier release redid as a correction when it applied the SSP list."""
    for amendment, number, currency in _standing_among(Amendment.objects.filter(redone=True, reason=SSP_LIST_REASON)):
        day = timezone.localdate(amendment.at)
        message = f"Applying the SSP list on {day} redid an amendment as a correction, which nobody chose."
        yield ReviewFinding("REDONE_BY_SSP", amendment.contract_id, number, currency, None, message, str(amendment.pk))
