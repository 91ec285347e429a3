"""This module writes a contract's allocation as live spreadsheet formulas, so that an auditor can perform it again."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Context, Decimal
from fractions import Fraction
from typing import IO, Any, NamedTuple

from ramp.engine.allocation.figures import Allocation
from ramp.engine.allocation.worksheet import METERED, MONTH_TO_MONTH, REDUCTION, SHARED, Pool, Row
from ramp.engine.columns import label
from ramp.engine.core.amounts import DECIMALS, FINE_ONE, to_money
from ramp.engine.core.months import term_in_months
from ramp.engine.core.proportions import Weight
from ramp.engine.sales.line import IMMEDIATE, VOLUME
from ramp.engine.sales.rules import DAYS
from ramp.files.writers.tables import Table, Workbook, number_format

_INPUTS = (
    "line_id",
    "product",
    "start_date",
    "end_date",
    "quantity",
    "ext_sell_price",
    "allocatable_ext_price",
    "ext_ssp_price",
    "ext_list_price",
    "ramp_deal_ref",
    "avg_pricing_method",
    "cv_eligible_flag",
)
_GUIDE = (
    "Lines has the inputs in blue, then each step as a formula, then the stored figures and the differences.",
    "Pools splits each pool's price among its members: a ramp group is one member, and so is any other line.",
    "Each split rounds half away from zero. If the parts miss the total, the last ones rounded that way give way.",
    "After an amendment, Lines performs the latest version again, and Versions has what each earlier one gave.",
    "If the formulas show nothing, enable editing: the spreadsheet works them out itself.",
)


class Column(NamedTuple):
    """In a column's formula, [key] is this row's cell, [key:] is the column, and [key>] is the column from this row
    down.

    [Sheet!key:] is a column of the other sheet.
    """

    key: str
    title: str
    formula: str = ""
    places: int | None = None


def _split(key: str, title: str, total: str, weight: str, within: str) -> list[Column]:
    """Return the columns that split `total` by `weight` among the rows with the same `within`."""
    same = f"[{within}:],[{within}]"
    exact, rounded, error, gives = (f"[{key}_{step}]" for step in ("exact", "rounded", "error", "gives"))
    return [
        Column(f"{key}_of", f"{title}: total weight", f"SUMIFS([{weight}:],{same})", 4),
        Column(f"{key}_exact", f"{title}: exact", f"IF(ROUND([{key}_of],9)=0,0,[{total}]*[{weight}]/[{key}_of])", 6),
        Column(f"{key}_rounded", f"{title}: rounded", f"ROUND({exact},Decimals)"),
        Column(f"{key}_error", f"{title}: units over", f"ROUND((SUMIFS([{key}_rounded:],{same})-[{total}])/Unit,0)", 0),
        Column(f"{key}_gives", f"{title}: rounded that way", f"IF(ROUND({rounded}-{exact},9)*{error}>0,1,0)", 0),
        Column(
            key,
            title,
            f"{rounded}-IF(SUMIFS([{key}_gives>],[{within}>],[{within}])<=ABS({error}),{gives}*SIGN({error})*Unit,0)",
        ),
    ]


def _line_columns(allocation: Allocation, allocated: bool) -> list[Column]:
    rows, price = allocation.sheet.rows, 'IF([allocatable_ext_price]="",[ext_sell_price],[allocatable_ext_price])'
    has_evergreen, has_transfers = any(row.rates for row in rows), any(row.transfer for row in rows)
    columns = [Column(name, label(name)) for name in _INPUTS]
    columns += [
        Column("member", "Pool member"),
        Column("price", "Price", f"IF([evergreen]=1,0,{price})" if has_evergreen else price),
        Column("days", "Days", 'IF([end_date]="",1,[end_date]-[start_date]+1)', 0),
    ]
    if has_evergreen:
        columns.append(Column("evergreen", "Evergreen, so no price is committed"))
    if not allocated:
        return [
            *columns,
            Column("relative", "Relative net revenue", "[price]"),
            Column("net", "Net revenue", "[price]"),
        ]
    share = posted = less_posted = ""
    stake, own = "[whole_ssp]", "[price]"
    if has_transfers:
        stake, own = 'IF([flag]="N",[rest],[whole_ssp])', "[price]+[transfer]"
        columns.append(Column("transfer", "Transferred, as in Transfers"))
    if any(row.since for row in allocation.sheet.rows):
        share, posted, less_posted = "*IF([at_once]=1,1,[share])", "[posted]+", "-[posted]"
        by_days = "MAX(0,MIN(1,([start_date]+[days]-[since])/[days]))"
        unearned = f'IF([share_by]="price",1-[contractual]/[price],IF([share_by]="days",{by_days},[given_share]))'
        stake = 'IF([counts_as]="rest",[rest],[whole_ssp]*IF([counts_as]="whole SSP",1,[share]))'
        columns += [
            Column("since", "Allocated from"),
            Column("contractual", "Earned before: contractual"),
            Column("posted", "Earned before: net"),
            Column("share_by", "Share goes by"),
            Column("given_share", "Share, where given"),
            Column("share", "Unearned share", unearned, 8),
            Column("counts_as", "Counts in its pool as"),
            Column("at_once", "No weight left"),
        ]
    given_ssp = 'IF([ext_ssp_price]<>"",[ext_ssp_price],IF(Fallback="list_price",N([ext_list_price]),[ext_sell_price]))'
    ssp = f'IF([flag]="N",[price],IF(N([quantity])<0,-ABS({given_ssp}),IF([price]<0,0,{given_ssp})))'
    term = 'IF([given_term]="",[days],[given_term])'
    size = (
        f'IF(OR([recognition]="events",[recognition]="billing"),IF(N([quantity])=0,[price],[quantity]),{term}*[units])'
    )
    discount = "AND([price]<0,N([quantity])>=0)"
    weight = f'IF([in_ramp]=0,1,IF({discount},0,IF([given_weight]="",{size}{share},[given_weight])))'
    return [
        *columns,
        Column("recognition", "Recognition"),
        Column("given_term", "Term in months, where used"),
        Column("given_weight", "Weight of a reduction under Term"),
        Column("method", "Method used", 'IF([avg_pricing_method]="",DefaultMethod,[avg_pricing_method])'),
        Column("flag", "Flag used", 'IF([cv_eligible_flag]="",DefaultFlag,[cv_eligible_flag])'),
        Column("rest", "To allocate", f"IF([member]=0,0,{own}{less_posted})"),
        Column("whole_ssp", "Effective SSP", f"IF([member]=0,0,{ssp})", 4),
        Column("ssp", "SSP to split by", stake, 4),
        Column("total", "Member's total", "SUMIFS([Pools!total:],[Pools!member:],[member])"),
        *_split("by_ssp", "Split by SSP", "total", "ssp", "member"),
        Column("part", "Relative part", "IF(SUMIFS([Pools!own:],[Pools!member:],[member])=1,[rest],[by_ssp])"),
        Column("relative", "Relative net revenue", f"IF([member]=0,{own},{posted}[part])"),
        Column("in_ramp", "In a ramp", "SUMIFS([Pools!is_ramp:],[Pools!member:],[member])", 0),
        Column("units", "Units", 'IF(AND([method]="volume",N([quantity])<>0),[quantity],1)', 4),
        Column("weight", "Ramp weight", weight, 4),
        *_split("by_weight", "Split by weight", "total", "weight", "member"),
        Column("net", "Net revenue", f"IF([member]=0,{own},{posted}IF(ROUND([by_weight_of],9)>0,[by_weight],[part]))"),
    ]


def _given(row: Row, pool: Pool | None, allocation: Allocation) -> dict[str, object]:
    """Return what the workbook is told about a line, because it follows from events, earlier versions or the
    calendar.
    """
    currency, in_days = allocation.sheet.currency, allocation.rules.ramp_term_unit == DAYS
    start, end = row.line.start_date, row.line.end_date or row.line.start_date
    by_days = row.since and not row.on_release and (allocation.basis or (in_days and row.recognition != IMMEDIATE))
    as_rest = row.since and row.flag == "N" and not allocation.basis
    term_reduction = row.kind == REDUCTION and row.method != VOLUME and not row.on_release
    return {
        "evergreen": int(bool(row.rates)),
        "transfer": to_money(row.transfer, currency),
        "since": row.since,
        "contractual": to_money(row.contractual, currency),
        "posted": to_money(row.earned_before, currency),
        "share_by": "price" if row.share_by_price else "days" if by_days else "given",
        "given_share": None if row.share_by_price or by_days else _number(row.unearned_share),
        "counts_as": "whole SSP" if pool and pool.whole_ssps else "rest" if as_rest else "unearned SSP",
        "at_once": int(row.at_once),
        "given_term": None if in_days else _number(term_in_months(start, end)),
        "given_weight": _number(Fraction(row.weight) / FINE_ONE) if term_reduction else None,
    }


def _number(value: Weight) -> Decimal:
    """Return the value to the 15 digits that a spreadsheet keeps."""
    return Context(prec=15).divide(Decimal(value.numerator), Decimal(value.denominator))


_COMPARISON = [
    Column("carve", "Carve", "[net]-[price]"),
    Column("relative_net_revenue", "Stored relative net revenue"),
    Column("net_revenue", "Stored net revenue"),
    Column("stored_carve", "Stored carve"),
    Column("relative_difference", "Relative difference", "ROUND([relative]-[relative_net_revenue],Decimals)"),
    Column("difference", "Net revenue difference", "ROUND([net]-[net_revenue],Decimals)"),
    Column("carve_difference", "Carve difference", "ROUND([carve]-[stored_carve],Decimals)"),
]
_POOL_COLUMNS = [
    Column("name", "Member"),
    Column("member", "Pool member"),
    Column("pool", "Pool"),
    Column("is_ramp", "Is a ramp"),
    Column("rest", "To allocate", "SUMIFS([Lines!rest:],[Lines!member:],[member])"),
    Column("ssp", "SSP", "SUMIFS([Lines!ssp:],[Lines!member:],[member])", 4),
    Column("price", "Pool's price", "SUMIFS([rest:],[pool:],[pool])"),
    Column("own", "Keeps its own"),
    *_split("share", "Share of the pool", "price", "ssp", "pool"),
    Column("total", "Member's total", "IF([own]=1,[rest],[share])"),
]
_TOTALLED = {"price", "relative", "net", *(column.key for column in _COMPARISON)}


def write_audit_workbook(
    out: IO[bytes],
    facts: Sequence[tuple[str, object]],
    allocation: Allocation,
    lines: list[dict[str, object]],
    tables: Iterable[Table],
) -> None:
    """Write the workbook. `lines` has each line's stored inputs and figures, in the allocation's order."""
    sheet = allocation.sheet
    allocated = not allocation.blocked
    members = [(pool, member) for pool in sheet.pools for member in pool.members]
    numbers = {row: number for number, (_, member) in enumerate(members, 1) for row in member.rows}
    pools = {row: pool for pool in sheet.pools for row in pool.rows}
    line_rows = []
    for row, values in zip(sheet.rows, lines, strict=True):
        given = {"member": numbers.get(row, 0), "stored_carve": values["carve"], "recognition": row.recognition}
        line_rows.append(values | given | _given(row, pools.get(row), allocation))
    columns = _line_columns(allocation, allocated)
    has_figures = any(values["net_revenue"] is not None for values in lines)
    sheets = {"Lines": (columns + _COMPARISON if has_figures else columns[:-2], line_rows)}
    if allocated:
        sheets["Pools"] = (
            _POOL_COLUMNS,
            [
                {"name": m.ref or m.rows[0].line.line_id, "member": n, "pool": pool.name, "is_ramp": int(bool(m.ref))}
                | {"own": int(not pool.by_ssp)}
                for n, (pool, m) in enumerate(members, 1)
            ],
        )
    with Workbook(out) as book:
        _summary(book, facts, allocation)
        for name in sheets:
            _formula_sheet(book, name, sheets, DECIMALS[sheet.currency])
        for table in tables:
            book.add_table(table)


def _summary(book: Workbook, facts: Sequence[tuple[str, Any]], allocation: Allocation) -> None:
    rules, places = allocation.rules, DECIMALS[allocation.sheet.currency]
    default_flag = next(
        (
            row.flag
            for row in allocation.sheet.rows
            if not (row.line.cv_eligible_flag or row.kind in (METERED, SHARED, MONTH_TO_MONTH) or row.line.shared)
        ),
        "not used",
    )
    named: dict[str, tuple[str, str | int | Decimal | date]] = {
        "Decimals": ("Decimals", places),
        "Unit": ("Minor unit", Decimal(1).scaleb(-places)),
        "DefaultMethod": ("Method where blank", rules.average_pricing_method),
        "DefaultFlag": ("Flag where blank", default_flag),
        "Fallback": ("SSP fallback", rules.ssp_fallback),
    }
    sheet = book.add_sheet("Summary", ("Audit workbook", "Value"), wide=("Value",))
    sheet.set_column(0, 0, 24)
    rows = [*named.values(), ("Pools", rules.relative_pool), ("", "")]
    for index, (title, value) in enumerate([*facts, ("", ""), *rows, *((text, "") for text in _GUIDE)], 1):
        book.write(sheet, index, 0, title)
        book.write(sheet, index, 1, value, align="left")
    for index, name in enumerate(named, len(facts) + 3):
        book.book.define_name(name, f"=Summary!$B${index}")


def _formula_sheet(
    book: Workbook, name: str, sheets: dict[str, tuple[list[Column], list[dict[str, Any]]]], places: int
) -> None:
    from xlsxwriter.utility import xl_col_to_name

    letters = {s: {c.key: xl_col_to_name(i) for i, c in enumerate(columns)} for s, (columns, _) in sheets.items()}

    def reference(match: re.Match[str]) -> str:
        other, key, extent = match.groups()
        letter, last = letters[other or name][key], max(len(sheets[other or name][1]), 1) + 1
        if not extent:
            return f"{letter}{{row}}"
        return f"{other + '!' if other else ''}${letter}{'$2' if extent == ':' else '{row}'}:${letter}${last}"

    def expand(formula: str) -> str:
        return "=" + re.sub(r"\[(?:(\w+)!)?(\w+)([:>]?)\]", reference, formula)

    columns, rows = sheets[name]
    sheet = book.add_sheet(name, [column.title for column in columns])
    formulas = [expand(column.formula) for column in columns]
    shown = [number_format(places if column.places is None else column.places) for column in columns]
    for row, values in enumerate(rows, 1):
        for index, column in enumerate(columns):
            if column.formula:
                sheet.write_formula(
                    row, index, formulas[index].format(row=row + 1), book.style(num_format=shown[index]), ""
                )
            else:
                book.write(sheet, row, index, values[column.key], font_color="#1D4ED8")
    if name == "Lines" and rows:
        book.write(sheet, len(rows) + 1, 0, "Total", bold=True, top=1)
        for index, column in enumerate(columns):
            if column.key in _TOTALLED:
                style = book.style(num_format=shown[index], bold=True, top=1)
                sheet.write_formula(len(rows) + 1, index, expand(f"SUM([{column.key}:])"), style, "")
