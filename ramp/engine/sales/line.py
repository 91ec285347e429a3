"""This module defines a sales line, and declares each of its columns once for files, forms, the API and exports."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, TypeAlias

from ramp.engine.core.amounts import FINE_PER_MONEY, FINE_PLACES, MONEY_PLACES, Fine, Money
from ramp.engine.core.parsers import (
    parse_choice,
    parse_date,
    parse_fine,
    parse_flag,
    parse_money,
    parse_quantity,
    parse_text,
)
from ramp.engine.sales.ssp_rows import parse_kept

TERM, VOLUME = "term", "volume"
DAILY, MONTHLY, IMMEDIATE, EVENTS, BILLING, EVERGREEN = (
    "daily",
    "monthly",
    "immediate",
    "events",
    "billing",
    "evergreen",
)
RECOGNITIONS = (DAILY, MONTHLY, IMMEDIATE, EVENTS, BILLING, EVERGREEN)
FEE, VARIABLE = "fee", "variable"
SHARED_TYPES = (FEE, "discount", VARIABLE)
"""Lines of these charge types deliver nothing, so their price belongs to other lines."""
_CHARGE_TYPES = {"recurring": "recurring", "onetime": "one_time", "product": "one_time", "usage": "usage"}


DIMENSIONS = ("department", "class", "location")
Dimensions: TypeAlias = tuple[str, str, str]
NO_DIMENSIONS: Dimensions = ("", "", "")


def outside_name(name: str) -> str:
    """Return a column's name in files and the API. Only `class` differs, as Python keeps that word for itself."""
    return "class" if name == "line_class" else name


def inside_name(name: str) -> str:
    return "line_class" if name == "class" else name


class Storage(NamedTuple):
    """This says how a column's values are parsed and held. The field of the `Line` model must agree."""

    form: str
    """The form is one of text, id, choice, day and number."""
    parse: Callable[[str], Any]
    places: int = 0
    """A number is held as an integer, scaled by this many decimal places."""
    shown_places: int | None = None
    """A number is shown with at least this many places. None means the currency's."""


TEXT = Storage("text", parse_text)
ID = Storage("id", parse_text)
"""An id tells records apart, so one that a spreadsheet has rounded is refused."""
DAY = Storage("day", parse_date)
MONEY = Storage("number", parse_money, MONEY_PLACES)
FINE_MONEY = Storage("number", parse_fine, FINE_PLACES)
QUANTITY = Storage("number", parse_quantity, FINE_PLACES, 0)


def _one_of(spellings: Mapping[str, str], advice: str) -> Storage:
    return Storage("choice", partial(parse_choice, spellings, advice))


class Column(NamedTuple):
    storage: Storage
    help: str
    label: str = ""
    """This is given only if the column's name, written in words, will not do."""
    aliases: str = ""
    """These are the column's other headers in files, separated by commas. If a file has two, the earlier wins."""
    feeds_a_figure: bool = False
    """If this is true, a change to the column can be an amendment, and ends the release of a hold."""
    required: bool = False
    common: bool = False
    """If this is true, a form shows the column without being unfolded."""


class SalesLine(NamedTuple):
    """This is one validated line. It is a named tuple, which is far quicker to make than a frozen dataclass.

    A new column goes last, with a default.
    """

    line_id: Annotated[
        str,
        Column(
            ID,
            "Unique in the contract. Empty: the charge number and segment, or else a name and the start date.",
            aliases="SO Line ID, Sales Order Line ID, Doc Line Id, Contract Line ID, Line Item ID",
            common=True,
        ),
    ]
    charge_number: Annotated[
        str,
        Column(ID, "The billing system's number for the charge.", aliases="Charge #, RPC Num, Rate Plan Charge Num"),
    ]
    charge_segment: Annotated[
        str,
        Column(TEXT, "The billing system's segment of that charge.", aliases="RPC Segment, Rate Plan Charge Segment"),
    ]
    product: Annotated[
        str,
        Column(
            TEXT,
            "What was sold.",
            aliases="Line Item Num, Item Name, Item Num, Rate Plan Charge Name, Product Name, Plan Name",
            common=True,
        ),
    ]
    start_date: Annotated[
        date,
        Column(
            DAY,
            "The first day of service.",
            aliases="Revenue Start Date, Current Start Date, Service Start Date, Service Start, Contract Start Date",
            feeds_a_figure=True,
            required=True,
            common=True,
        ),
    ]
    end_date: Annotated[
        date | None,
        Column(
            DAY,
            "The last day of service. Empty: it is earned on its start date.",
            aliases="Revenue End Date, Current End Date, Service End Date, Service End, Contract End Date",
            feeds_a_figure=True,
            common=True,
        ),
    ]
    quantity: Annotated[
        Fine | None,
        Column(
            QUANTITY,
            "Seats or units. Negative, with a negative price, takes units off a ramp.",
            aliases="Ordered Qty, ORD_QTY, Qty, Current Quantity",
            feeds_a_figure=True,
            common=True,
        ),
    ]
    ext_sell_price: Annotated[
        Money,
        Column(
            MONEY,
            "For the whole term and quantity, or for a month if the line is evergreen. Negative for a discount.",
            label="Sell price",
            aliases="EXT_SLL_PRC, Current CCV, Sell price, Total Contract Value, Contract Value",
            feeds_a_figure=True,
            required=True,
            common=True,
        ),
    ]
    allocatable_ext_price: Annotated[
        Money | None,
        Column(
            MONEY,
            "Allocated in place of the sell price, if it differs.",
            label="Allocatable price",
            aliases="Allocatable price",
            feeds_a_figure=True,
        ),
    ]
    ext_ssp_price: Annotated[
        Fine | None,
        Column(
            FINE_MONEY,
            "The standalone selling price, for the whole term and quantity.",
            label="SSP",
            aliases="Ext SSP, Ext Fair Value, SSP",
            feeds_a_figure=True,
            common=True,
        ),
    ]
    ext_list_price: Annotated[
        Fine | None,
        Column(
            FINE_MONEY,
            "Stands in for a missing SSP, if the policy says so.",
            label="List price",
            aliases="EXT_LST_PRC, Current ELP, List price",
            feeds_a_figure=True,
        ),
    ]
    ramp_deal_ref: Annotated[
        str,
        Column(
            ID,
            "Lines with the same reference are one ramp, and share their revenue.",
            label="Ramp reference",
            aliases="Ramp Deal Reference, Ramp Identifier, Ramp Number, Ramp reference",
            feeds_a_figure=True,
            common=True,
        ),
    ]
    avg_pricing_method: Annotated[
        str,
        Column(
            _one_of({TERM: TERM, VOLUME: VOLUME}, "term or volume"),
            "Term spreads a ramp over time, and Volume over time and quantity. Not set: as the policy says.",
            label="Method",
            aliases="AVG_PRCING_MTHD, AVG_PRICING_MTHD, Average Pricing Method, Method",
            feeds_a_figure=True,
            common=True,
        ),
    ]
    cv_eligible_flag: Annotated[
        str,
        Column(
            Storage("choice", parse_flag),
            "Y shares the price by SSP. Not set: Y if any line has an SSP.",
            label="Eligible",
            aliases="Allocation Eligible Flag, Is Allocation Eligible, Eligible",
            feeds_a_figure=True,
        ),
    ]
    charge_type: Annotated[
        str,
        Column(
            _one_of(
                _CHARGE_TYPES | {name: name for name in SHARED_TYPES},
                "recurring, one_time, usage, fee, discount or variable",
            ),
            "A recurring line must have an end date. The price of a fee, discount or variable line goes to the others.",
            aliases="RPC Type, Rate Plan Charge Type",
            feeds_a_figure=True,
        ),
    ]
    recognition: Annotated[
        str,
        Column(
            _one_of({name: name for name in RECOGNITIONS}, ", ".join(RECOGNITIONS)),
            "How the line is earned. Not set: as the policy says, or at once if it has no end date.",
            feeds_a_figure=True,
        ),
    ] = ""
    revenue_account: Annotated[str, Column(TEXT, "Credited in place of the policy's revenue accounts.")] = ""
    recognised_to_date: Annotated[
        Money | None,
        Column(MONEY, "What your old system had booked, if you are going live.", aliases="Recognized To Date"),
    ] = None
    booking_date: Annotated[
        date | None, Column(DAY, "The day on which these values were agreed.", aliases="Signed Date, SO Book Date")
    ] = None
    department: Annotated[str, Column(TEXT, "Goes on both sides of the line's journal entries.")] = ""
    line_class: Annotated[str, Column(TEXT, "As the department does.", label="Class", aliases="Class")] = ""
    location: Annotated[str, Column(TEXT, "As the department does.")] = ""

    listed_ssp: Annotated[
        str,
        Column(
            Storage("text", parse_kept),
            "The row of the SSP list that the line took. Only a new contract takes one that is given, as by an export.",
            label="Listed SSP",
            feeds_a_figure=True,
        ),
    ] = ""

    @property
    def dimensions(self) -> "Dimensions":
        return self.department, self.line_class, self.location

    @property
    def price(self) -> Money:
        return self.ext_sell_price if self.allocatable_ext_price is None else self.allocatable_ext_price

    @property
    def terms(self) -> tuple[object, ...]:
        """Return the values that a release accepts.

        Stored fingerprints are made of them, so a column that was added later counts only if it is set.
        """
        return (*_first_terms(self), *filter(None, (getattr(self, name) for name in _LATER_TERMS)))

    @property
    def cancelled(self) -> bool:
        return self.quantity == 0 and self.price == 0

    @property
    def shared(self) -> bool:
        return self.charge_type in SHARED_TYPES

    @property
    def evergreen(self) -> bool:
        return self.recognition == EVERGREEN


COLUMNS: dict[str, Column] = {name: hint.__metadata__[0] for name, hint in SalesLine.__annotations__.items()}
LATER_COLUMNS = tuple(SalesLine._field_defaults)
"""These columns came after the first release. Exports give them after the figures, as scripts read by position."""
FIRST_COLUMNS = tuple(name for name in COLUMNS if name not in LATER_COLUMNS)
PRICES = {
    "ext_sell_price": 1,
    "allocatable_ext_price": 1,
    "ext_ssp_price": FINE_PER_MONEY,
    "ext_list_price": FINE_PER_MONEY,
}
"""These amounts of a line grow with its term and quantity. Each has its scale against `Money`."""
line_order = attrgetter("start_date", "line_id")

_first_terms = attrgetter("line_id", *(name for name in FIRST_COLUMNS if COLUMNS[name].feeds_a_figure))
_LATER_TERMS = [name for name in LATER_COLUMNS if COLUMNS[name].feeds_a_figure]


def columns_held_as(*storages: Storage) -> tuple[str, ...]:
    return tuple(name for name, column in COLUMNS.items() if column.storage in storages)
