"""These counts and sums over the contracts table serve the dashboard and the close."""

from collections import Counter
from collections.abc import Iterator

from django.db.models import Count

from ramp.engine.core.amounts import Money
from ramp.store.db.bulk import among, exact_sum, joined, select
from ramp.store.review.overbilling import OVERBILLED, awaiting_a_credit
from ramp.store.review.saved_items import warned_of
from revenue.choices import WarningCode
from revenue.models import Acceptance, Contract


def held_prices() -> Iterator[tuple[list[str], str, Money]]:
    """Yield the price of the contracts on hold, for each set of hold codes and each currency."""
    for codes, currency, high, low in select(
        f"SELECT hold_codes, currency, {exact_sum('total_price')} FROM revenue_contract "
        "WHERE status = 'on_hold' GROUP BY hold_codes, currency"
    ):
        yield codes.split(), currency, joined(high, low)


def warning_counts() -> dict[str, int]:
    """Return how many contracts have each warning and have not had it accepted."""
    counts: Counter[str] = Counter()
    for codes, count in Contract.objects.exclude(warnings="").order_by().values_list("warnings").annotate(Count("pk")):
        counts.update(dict.fromkeys(codes.split(), count))
    for code in set(Acceptance.objects.filter(code__in=WarningCode.values).values_list("code", flat=True).distinct()):
        counts[code] = warned_of(code).count()
    if counts[OVERBILLED] and (spared := awaiting_a_credit()):
        counts[OVERBILLED] = warned_of(OVERBILLED).exclude(pk__in=among(spared)).count()
    return dict(sorted((+counts).items()))
