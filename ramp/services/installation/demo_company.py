"""These are the sample company's everyday contracts. Its customers are made up, and are the same on every run."""

import random
from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from typing import Any

from ramp.engine.core.months import Month, add_months, first_day, month_range, months_later

COUNT = 280
NAMED = 25
"""Contracts up to this place in the book are left as the sample file has them."""
_STARTS = (
    "Alder Birch Cinder Dapple Ember Fallow Garnet Heather Ivory Juniper Kestrel Linden Marrow Nettle Osprey Pebble"
)
_ENDS = "brook combe dale fold gate haven mere stead wick wold"
_TRADES = "Analytics Freight Health Media Foods Energy Labs Retail Schools Travel Robotics Insurance"
_YEARLY_PRICES = {"Platform seats": 480, "Analytics seats": 720, "Storage": 240}


_YEN_PER_DOLLAR = 150
ENTITIES = (
    {"code": "US", "name": "Sample Software Inc.", "functional_currency": "USD"},
    {"code": "UK", "name": "Sample Software Ltd", "functional_currency": "GBP"},
)
_DOLLARS_FOR_ONE = {"EUR": "1.1", "GBP": "1.27", "JPY": "0.0067", "KWD": "3.25"}
"""These rates are invented, and so is the way in which they wander."""
_MONTHS_OF_RATES = 48


def entity_of(currency: str) -> str:
    return "UK" if currency in ("EUR", "GBP") else "US"


def rates(now: Month) -> Iterator[dict[str, object]]:
    chance = random.Random(21)
    for currency, first in _DOLLARS_FOR_ONE.items():
        rate = Decimal(first)
        for month in month_range(add_months(now, -_MONTHS_OF_RATES), now):
            for kind in ("average", "closing"):
                rate = round(rate * (1000 + chance.randint(-9, 9)) / 1000, 6)
                yield {"date": first_day(month), "from": currency, "to": "USD", "rate": rate, "kind": kind}


def contracts(now: Month) -> Iterator[dict[str, Any]]:
    chance = random.Random(606)
    names = [f"{start}{end} {chance.choice(_TRADES.split())}" for start in _STARTS.split() for end in _ENDS.split()]
    ages = sorted((round(chance.triangular(0, 30, 0)) for _ in range(COUNT)), reverse=True)
    for serial, age in enumerate(ages, 2001):
        start = first_day(add_months(now, -age)).replace(day=chance.choice((1, 1, 1, 15)))
        product, price = chance.choice(list(_YEARLY_PRICES.items()))
        years, units = chance.choice((1, 2, 3, 3, 3)), chance.choice((10, 20, 25, 40, 50, 75, 100, 150, 250))
        growth, rise = chance.choice((0, 0, units // 2, units)), chance.choice((5, 10, 20))
        lines: list[dict[str, Any]] = [
            {
                "line_id": f"Y{year + 1}",
                "product": product,
                "start_date": months_later(start, 12 * year),
                "end_date": months_later(start, 12 * year + 12) - timedelta(1),
                "quantity": units + growth * year,
                "ext_sell_price": (units + growth * year) * (price * (100 + rise * year) // 100),
                "ramp_deal_ref": "Subscription" if years > 1 else "",
                "charge_type": "recurring",
            }
            for year in range(years)
        ]
        if chance.random() < 0.2:
            fee = {"quantity": 1, "ext_sell_price": chance.choice((1500, 2500, 5000)), "charge_type": "one_time"}
            lines.append({"line_id": "SETUP", "product": "Onboarding", "start_date": start, **fee})
        currency = chance.choice(("USD",) * 7 + ("EUR", "EUR", "GBP", "JPY"))
        for line in lines:
            line["ext_sell_price"] *= _YEN_PER_DOLLAR if currency == "JPY" else 1
        yield {"number": f"RC-{serial}", "customer": chance.choice(names), "currency": currency, "lines": lines}


def ssp_list(now: Month) -> Iterator[dict[str, object]]:
    """Yield the sample SSP list. It is added last, so only the contracts that someone enters take it."""
    for product, price in _YEARLY_PRICES.items():
        row = {"product": product, "from_date": first_day(now), "currency": "USD", "per": "year"}
        yield row | {"unit_ssp": price, "low": price * 85 // 100, "high": price * 115 // 100}
