"""A commission of 1,200 on the year that `selling` sells."""

from tests.support.cases import exported, load

COST = {"cost_id": "c1", "date": "2024-01-01", "amount": 1200}


def pay(contract="K", *options, **values):
    return load([COST | values], *options, what="costs", contract=contract)


def costs(first, last="", *options):
    return exported("costs", "--from", first, "--to", last or first, *options)
