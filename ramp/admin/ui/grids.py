"""A grid is a table for `parts/grid.html`. Numbers are set to the right, and any cell can be a link."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple
from urllib.parse import urlencode

from django.urls import reverse


class Link(NamedTuple):
    value: object
    url: str


class Cell(NamedTuple):
    value: object
    url: str
    is_number: bool


def url(route: str, *args: int, **query: object) -> str:
    given = urlencode({name.rstrip("_"): value for name, value in query.items() if value not in ("", None)})
    path = reverse(f"admin:{route}", args=args)
    return f"{path}?{given}" if given else path


def contract_link(pk: int | None, number: str, tab: str = "") -> Link:
    page = url("revenue_contract_change", pk) if pk else ""
    return Link(number, f"{page}#{tab}" if page and tab else page)


class Grid:
    def __init__(
        self,
        title: str,
        headers: Sequence[object],
        rows: Iterable[Sequence[object]],
        totals: Iterable[Sequence[object]] = (),
    ) -> None:
        self.title = title
        body, foot = ([list(map(_link, row)) for row in part] for part in (rows, totals))
        numeric = [any(type(row[n].value) in (Decimal, int) for row in body + foot) for n in range(len(headers))]
        self.headers, *_ = _cells([list(map(_link, headers))], numeric)
        self.rows, self.totals = _cells(body, numeric), _cells(foot, numeric)


def _link(value: object) -> Link:
    return value if isinstance(value, Link) else Link(value, "")


def _cells(rows: list[list[Link]], numeric: list[bool]) -> list[list[Cell]]:
    return [[Cell(*link, is_number) for link, is_number in zip(row, numeric, strict=True)] for row in rows]
