"""This module lists the kinds of file, and the names that each of their columns goes by.

Of two names, the earlier wins.
"""

from typing import NamedTuple

from ramp.engine.sales.line import (
    COLUMNS,
    DAY,
    FINE_MONEY,
    FIRST_COLUMNS,
    ID,
    LATER_COLUMNS,
    MONEY,
    QUANTITY,
    TEXT,
    columns_held_as,
)

LINES, EVENTS, INVOICES, COSTS = "lines", "events", "invoices", "costs"

_OF_A_CONTRACT = {
    "contract": "RC ID, Revenue Contract, Contract Number, Subscription Name, Subscription Number, SO Num, "
    "Sales Order Number, Doc Num, Contract ID, Contract No, Subscription ID",
    "customer": "Customer Name, Cstmr Nm, Client Name",
    "currency": "Transaction Currency, Currency Code, CURR",
}
_FIRST_EXPORTED = ("contract", "line_id", "charge_number", "charge_segment", "customer", "product", "currency")
INPUT_ALIASES = {name: _OF_A_CONTRACT.get(name) or COLUMNS[name].aliases for name in (*_FIRST_EXPORTED, *FIRST_COLUMNS)}
"""An export starts with these columns. Later ones follow its figures, since scripts read by position."""
LATER_ALIASES = {name: COLUMNS[name].aliases for name in LATER_COLUMNS}
RESULT_NAMES = {
    "net_revenue": "Ext Allocated Price, net_revenue",
    "carve": "Carves Adjustment, carve",
    "ramp_alloc_pct": "Ramp Allocated Percent, ramp_alloc_pct, Ramp %",
}
BOOKING_NAMES = {
    "booking_version": "subscriptionversion",
    "booking_excluded": "excludeitembookingfromrevenueaccounting",
    "booking_price": "revenueextendedsellingprice",
    "booking_applies_to": "discountappliedtorateplanchargenumber",
}
BILLING_NAMES = {
    "billing_excluded": "excludeitembillingfromrevenueaccounting",
    "billing_price": "revenueextendedsellingprice",
}
_OF_A_LINE = {name: INPUT_ALIASES[name] for name in ("contract", "line_id", "charge_number", "charge_segment")}
_LINE_TYPE = {"line_type": "Business Type, Transaction Type"}


class Kind(NamedTuple):
    row: str
    """This is what one row is called."""
    aliases: dict[str, str]
    required: tuple[str, ...]
    dates: tuple[str, ...]
    names: tuple[str, ...] = ()
    """In a list, these columns tell its rows from totals and notes."""


KINDS = {
    LINES: Kind(
        "line",
        INPUT_ALIASES
        | LATER_ALIASES
        | {"term_months": "Subscription Term, Term in months", "amendment_effective_date": ""}
        | {"parent_contract": "Replaces, Original Contract", "entity": "Subsidiary, Legal Entity"}
        | _LINE_TYPE,
        ("contract", "start_date", "end_date", "ext_sell_price"),
        ("start_date", "end_date"),
    ),
    EVENTS: Kind(
        "event",
        _OF_A_LINE
        | {"event_id": "Event", "date": "Event Date, Delivery Date", "percent": "%, Percent %, Percentage"}
        | {"quantity": "Qty", "amount": "", "currency": INPUT_ALIASES["currency"]},
        ("contract", "event_id", "date"),
        ("date",),
    ),
    INVOICES: Kind(
        "invoice line",
        _OF_A_LINE
        | {
            "invoice_line_id": "Document Line ID, INV_LINE_ID",
            "invoice_number": "Invoice Num, Document Number, INV_NUM, Invoice No, Invoice",
            "date": "Invoice Date, Document Date, INV_DATE",
            "amount": "Invoice Amount (T), Ext Sell Price, EXT_SLL_PRC, Invoice Amount, Sell price",
            "currency": INPUT_ALIASES["currency"],
            "concession": "",
            "exchange_rate": "",
            "functional_amount": "",
        }
        | _LINE_TYPE,
        ("contract", "invoice_line_id", "date", "amount"),
        ("date",),
    ),
    COSTS: Kind(
        "cost",
        {name: INPUT_ALIASES[name] for name in ("contract", "line_id")}
        | {
            "cost_id": "Cost, Commission ID, Payout ID",
            "date": "Commission Date, Earned Date",
            "amount": "Commission Amount, Commission",
            "currency": INPUT_ALIASES["currency"],
            "payee": "Sales Rep, Salesperson, Employee",
            "start_date": "",
            "months": "",
            "claws_back": "",
            "written_off": "",
        },
        ("contract", "cost_id", "date", "amount"),
        ("date",),
    ),
}
TRIAL_BALANCE, OPENINGS, RATES, SSP = "trial_balance", "openings", "rates", "ssp"
LISTS = {
    SSP: Kind(
        "product",
        {
            "product": INPUT_ALIASES["product"],
            "from_date": "From, Effective Date, Start Date",
            "currency": INPUT_ALIASES["currency"],
            "unit_ssp": "SSP Price, SSP",
            "per": "Period",
            "percent_of_list": "% of list, SSP %",
            "low": "",
            "high": "",
            "residual": "",
        },
        ("product", "from_date", "unit_ssp"),
        ("from_date",),
        ("from_date", "product"),
    ),
    RATES: Kind(
        "rate",
        {
            "date": "Rate Date, Effective Date",
            "from": "From Currency, Source Currency",
            "to": "To Currency, Target Currency",
            "rate": "Exchange Rate",
            "kind": "Rate Type",
            "units": "Unit, Nominal, Quantity",
            "pair": "Currency Pair",
        },
        ("date", "from", "to", "rate"),
        ("date",),
        ("date", "rate"),
    ),
    TRIAL_BALANCE: Kind(
        "account",
        {
            "account": "GL Account, Account Name, Ledger Account, Nominal Account",
            "account_code": "Account Number, Account No, Acct No, Nominal Code, GL Code, Code",
            "ledger_name": "Account Name, Account Description, Account Title, Description, Name",
            "balance": "Closing Balance, Ending Balance, Net Balance, YTD Balance",
            "debit": "Debit - Year to date, YTD Debit, Closing Debit, Debits, Dr",
            "credit": "Credit - Year to date, YTD Credit, Closing Credit, Credits, Cr",
            "entity": "Subsidiary, Legal Entity",
            "currency": INPUT_ALIASES["currency"],
        },
        ("account", "balance"),
        (),
        ("account", "account_code"),
    ),
    OPENINGS: Kind(
        "line",
        {name: (INPUT_ALIASES | LATER_ALIASES)[name] for name in ("contract", "line_id", "recognised_to_date")},
        ("contract", "line_id", "recognised_to_date"),
        (),
        ("line_id",),
    ),
}
"""These are the kinds of small file that are read whole."""
EVERY_KIND = KINDS | LISTS
STAND_INS = {
    "end_date": "term_months",
    "invoice_line_id": "invoice_number",
    "account": "account_code",
    "balance": "debit",
    "unit_ssp": "percent_of_list",
}
"""A required column may be missing if the file has the one that stands in for it."""

OPTIONAL_COLUMNS = (
    "booking_date",
    "parent_contract",
    "concession",
    "exchange_rate",
    "functional_amount",
    "department",
    "line_class",
    "location",
)
"""Files that earlier releases imported may have these headers over something else, so they may be ignored."""
PRICE_COLUMNS = (
    *columns_held_as(MONEY),
    "amount",
    "booking_price",
    "billing_price",
    "balance",
    "debit",
    "credit",
    "functional_amount",
)
AMOUNT_COLUMNS = (*PRICE_COLUMNS, *columns_held_as(FINE_MONEY), "net_revenue", "carve", "unit_ssp")
PERCENT_COLUMNS = ("percent", "ramp_alloc_pct", "percent_of_list", "low", "high")
NUMBER_COLUMNS = (*AMOUNT_COLUMNS, *PERCENT_COLUMNS, *columns_held_as(QUANTITY), "rate", "exchange_rate", "units")
DATE_COLUMNS = (*columns_held_as(DAY), "amendment_effective_date", "date", "from_date", "written_off")
ID_COLUMNS = (
    *columns_held_as(ID),
    "contract",
    "parent_contract",
    "event_id",
    "invoice_line_id",
    "invoice_number",
    "cost_id",
    "claws_back",
)
TEXT_COLUMNS = (
    *columns_held_as(TEXT),
    "customer",
    "account",
    "account_code",
    "ledger_name",
    "payee",
    "pair",
    "entity",
    "line_type",
    "booking_applies_to",
)
