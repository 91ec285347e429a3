"""The three kinds of file, and the names that each of their columns goes by. Of two names, the earlier wins."""

from typing import NamedTuple

LINES, EVENTS, INVOICES = "lines", "events", "invoices"

INPUT_ALIASES = {
    "contract": "RC ID, Revenue Contract, Contract Number, Subscription Name, Subscription Number, SO Num, "
    "Sales Order Number, Doc Num, Contract ID, Contract No, Subscription ID",
    "line_id": "SO Line ID, Sales Order Line ID, Doc Line Id, Contract Line ID, Line Item ID",
    "charge_number": "Charge #, RPC Num, Rate Plan Charge Num",
    "charge_segment": "RPC Segment, Rate Plan Charge Segment",
    "customer": "Customer Name, Cstmr Nm, Client Name",
    "product": "Line Item Num, Item Name, Item Num, Rate Plan Charge Name, Product Name, Plan Name",
    "currency": "Transaction Currency, Currency Code, CURR",
    "start_date": "Revenue Start Date, Current Start Date, Service Start Date, Service Start, Contract Start Date",
    "end_date": "Revenue End Date, Current End Date, Service End Date, Service End, Contract End Date",
    "quantity": "Ordered Qty, ORD_QTY, Qty, Current Quantity",
    "ext_sell_price": "EXT_SLL_PRC, Current CCV, Sell price, Total Contract Value, Contract Value",
    "allocatable_ext_price": "Allocatable price",
    "ext_ssp_price": "Ext SSP, Ext Fair Value, SSP",
    "ext_list_price": "EXT_LST_PRC, Current ELP, List price",
    "ramp_deal_ref": "Ramp Deal Reference, Ramp Identifier, Ramp Number, Ramp reference",
    "avg_pricing_method": "AVG_PRCING_MTHD, AVG_PRICING_MTHD, Average Pricing Method, Method",
    "cv_eligible_flag": "Allocation Eligible Flag, Is Allocation Eligible, Eligible",
    "charge_type": "RPC Type, Rate Plan Charge Type",
}
"""The columns that an export starts with. Later ones follow its figures, since scripts read by position."""
LATER_ALIASES = {"recognition": "", "revenue_account": "", "recognised_to_date": "Recognized To Date"}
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
    """What one row is called."""
    aliases: dict[str, str]
    required: tuple[str, ...]
    dates: tuple[str, ...]


KINDS = {
    LINES: Kind(
        "line",
        INPUT_ALIASES
        | LATER_ALIASES
        | {"term_months": "Subscription Term, Term in months", "amendment_effective_date": ""}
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
        }
        | _LINE_TYPE,
        ("contract", "invoice_line_id", "date", "amount"),
        ("date",),
    ),
}
STAND_INS = {"end_date": "term_months", "invoice_line_id": "invoice_number"}
"""A required column may be missing where the file has this one."""

PRICE_COLUMNS = (
    *("ext_sell_price", "allocatable_ext_price", "recognised_to_date"),
    *("amount", "booking_price", "billing_price"),
)
AMOUNT_COLUMNS = (*PRICE_COLUMNS, "ext_ssp_price", "ext_list_price", "net_revenue", "carve")
PERCENT_COLUMNS = ("percent", "ramp_alloc_pct")
NUMBER_COLUMNS = (*AMOUNT_COLUMNS, *PERCENT_COLUMNS, "quantity")
DATE_COLUMNS = ("start_date", "end_date", "amendment_effective_date", "date")
