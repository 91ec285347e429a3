"""The worked cases, and short ways to drive the product in this process."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

from django.core.management import CommandError, call_command

from ramp.services.actors import Actor
from ramp.services.contracts import create_contract
from revenue.choices import Door
from revenue.models import Contract

DATA = Path(__file__).with_name("data")
SYSTEM = Actor.system(Door.CODE)
FIGURES = ("hold_codes", "relative_net_revenue", "net_revenue", "carve")
MONTHLY = ("line_id", "period", "contractual", "adjustment", "net_revenue")


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.code == 0, self.err
        return parse(self.out)


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    try:
        call_command(*map(str, arguments), stdout=out, stderr=err)
    except CommandError as error:
        return Result(error.returncode, out.getvalue(), f"{err.getvalue()}{error}")
    return Result(0, out.getvalue(), err.getvalue())


def succeed(*arguments):
    result = command(*arguments)
    assert result.code == 0, result.out + result.err
    return result


def parse(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def case(name):
    return parse((DATA / f"{name}.csv").read_text())


def figures(rows):
    return {(row["contract"], row["line_id"]): tuple(row[name] for name in FIGURES) for row in rows}


def months(rows):
    return sorted(tuple(row[name] for name in MONTHLY) for row in rows)


def write_csv(path, rows, **dialect):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def as_rows(contract):
    header = {"contract": contract["number"], "customer": contract["customer"], "currency": contract["currency"]}
    return [header | line for line in contract["lines"]]


def store(values, by=SYSTEM):
    return Contract.objects.get(pk=create_contract(values, by=by)[0])


def nets(contract):
    return list(contract.lines.order_by("start_date", "line_id").values_list("net_revenue", flat=True))


def close(month):
    return succeed("close_period", month, "--no-input")


def edit_form(contract, **values):
    """What the edit page posts for these changes, given as line_<position>_<field>."""
    pks = list(contract.lines.order_by("start_date", "line_id").values_list("pk", flat=True))
    data = {"version": Contract.objects.get(pk=contract.pk).version}
    for name, value in values.items():
        _, position, field = name.split("_", 2)
        data[f"line-{pks[int(position)]}-{field}"] = value
    return data


def add_form(contract):
    data = {name: contract[name] for name in ("number", "customer", "currency")} | {"added": len(contract["lines"])}
    return data | {f"new-{n}-{name}": value for n, line in enumerate(contract["lines"]) for name, value in line.items()}
