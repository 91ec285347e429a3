"""A year at 1,000 a month and a ramp, to be sold, billed and reviewed under the `in_equal_months` fixture."""

from tests.support.cases import command, load

YEAR = {
    "line_id": "S",
    "start_date": "2024-01-01",
    "end_date": "2024-12-31",
    "ext_sell_price": 12000,
    "booking_date": "2023-12-15",
}
RAMP = [
    YEAR | {"line_id": "Y1", "ramp_deal_ref": "R", "quantity": 1, "customer": "Acme"},
    YEAR | {"line_id": "Y2", "ramp_deal_ref": "R", "quantity": 1, "customer": "Acme", "ext_sell_price": 36000},
]
RAMP[1] |= {"start_date": "2025-01-01", "end_date": "2025-12-31"}


def sell(contract="K", *options, **values):
    load([YEAR | values], *options, contract=contract)


def bill(contract, amount, day="2024-01-01", **values):
    load(
        [{"invoice_number": f"{day} {amount}", "date": day, "amount": amount} | values],
        what="invoices",
        contract=contract,
    )


def items(code=None, *options, unaccepted=True):
    rows = [row for row in command("export", "review", *options).rows if not (unaccepted and row["accepted_by"])]
    return {row["contract"]: row["amount"] for row in rows if row["code"] == code} if code else rows
