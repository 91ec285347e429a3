"""Blocks of contracts, and a stamp for each that changes whenever its contracts or the policy do."""

from django.db.models import QuerySet

from ramp.engine.findings import digest
from ramp.store.bulk import select
from revenue.models import Contract, Policy

BLOCK_SIZE = 500


def block_stamps(block: int | None = None) -> dict[int, str]:
    """Of every block that has contracts, or of one."""
    chosen = "" if block is None else f"WHERE id >= {block * BLOCK_SIZE} AND id < {(block + 1) * BLOCK_SIZE}"
    rows = select(
        f"SELECT id / {BLOCK_SIZE}, closed_through, COUNT(*), SUM(id), SUM(version) FROM revenue_contract "
        f"{chosen} GROUP BY 1, 2 ORDER BY 1, 2"
    )
    policy = str(Policy.objects.values_list("version", flat=True).first() or 1)
    parts: dict[int, list[str]] = {}
    for number, *values in rows:
        parts.setdefault(number, [policy]).extend(map(str, values))
    return {number: digest(values) for number, values in parts.items()}


def block_contracts(block: int) -> QuerySet[Contract]:
    return Contract.objects.filter(pk__gte=block * BLOCK_SIZE, pk__lt=(block + 1) * BLOCK_SIZE).order_by("pk")
