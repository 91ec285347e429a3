"""Seeded books of any size: one to three ramps of two to five years a contract, and up to two other lines."""

import csv
import random
import zlib
from datetime import date, timedelta
from decimal import Decimal
from itertools import chain, count

HEADER = (
    *("contract", "line_id", "customer", "product", "currency", "start_date", "end_date", "quantity"),
    *("ext_sell_price", "ext_ssp_price", "ramp_deal_ref", "avg_pricing_method", "cv_eligible_flag"),
)


def _contract(rng, serial, held_share):
    def amount(top):
        return "{}.{:02}".format(*divmod(rng.randint(1, top * 100), 100))

    signed = date(2023, 1, 1) + timedelta(rng.randrange(900))
    lines = []
    for ref in ("G0", "G1", "G2")[: rng.randint(1, 3)]:
        terms = [ref, rng.choice(("Term", "Volume", "")), rng.choice("YYN")]
        for year in range(rng.randint(2, 5)):
            dates = [signed + timedelta(365 * year), signed + timedelta(365 * year + 364)]
            lines.append([f"Plan {ref}", "USD", *dates, rng.randint(1, 500), amount(900_000), amount(900_000), *terms])
    for _ in range(rng.randint(0, 2)):
        dates = [signed, signed + timedelta(rng.choice((0, 180)))]
        lines.append(["Services", "USD", *dates, 1, amount(50_000), amount(50_000), "", "", rng.choice("YN")])
    if rng.random() < held_share:
        lines[0][-1] = "N" if lines[0][-1] == "Y" else "Y"
    number = f"RC-{serial:07}"
    return [[number, f"{number}.{n:02}", f"Customer {serial % 5000}", *line] for n, line in enumerate(lines, 1)]


def write_book(path, lines, *, shuffled=False, held_share=0.02, most_lines=None, in_euros=False):
    """`in_euros` is for a third of the contracts."""
    rng, rows = random.Random(1), []
    for serial in count(1):
        if len(rows) >= lines:
            break
        own = _contract(rng, serial, held_share)[:most_lines]
        rows += [[*row[:4], "EUR", *row[5:]] for row in own] if in_euros and serial % 3 == 0 else own
    if shuffled:
        rng.shuffle(rows)
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([HEADER, *rows])
    return path


def write_rates(path):
    """Invented daily rates from euros to dollars, for the years in which the contracts are signed."""
    days = (date(2022, 12, 1) + timedelta(n) for n in range(1200))
    path.write_text("date,from,to,rate\n" + "".join(f"{day},EUR,USD,1.1{day.toordinal() % 97:02}\n" for day in days))
    return path


def _rewrite(path, book, header, new_row):
    with book.open(newline="") as source, path.open("w", newline="") as file:
        rows = filter(None, map(new_row, csv.DictReader(source)))
        csv.writer(file, lineterminator="\n").writerows(chain([header], rows))
    return path


def write_invoices(path, book, through):
    """Each line that has begun by then, billed in full on its first day."""

    def invoice(line):
        values = line["contract"], line["line_id"], f"I-{line['line_id']}", line["start_date"], line["ext_sell_price"]
        return values if line["start_date"] <= through else None

    return _rewrite(path, book, ("contract", "line_id", "invoice_line_id", "date", "amount"), invoice)


def write_for_a_list(folder, book):
    """The book with 1,000 products and its SSPs, the same without SSPs, and a list with a range for each product."""

    def named(line):
        return line | {"product": f"Plan {zlib.crc32((line['contract'] + line['product']).encode()) % 1000}"}

    rows = "".join(f"Plan {n},2023-01-01,USD,{100 + n},month,{85 + n},{115 + n}\n" for n in range(1000))
    (folder / "list.csv").write_text(f"product,from_date,currency,unit_ssp,per,low,high\n{rows}")
    return (
        _rewrite(folder / "given.csv", book, HEADER, lambda line: named(line).values()),
        _rewrite(folder / "bare.csv", book, HEADER, lambda line: (named(line) | {"ext_ssp_price": ""}).values()),
        folder / "list.csv",
    )


def write_amendments(path, book):
    """Every tenth contract buys five more units in its second year."""

    def upsell(line):
        if line["contract"].endswith("0") and line["line_id"].endswith(".02"):
            return (line | {"line_id": "UPSELL", "quantity": 5, "ext_sell_price": 6000, "ext_ssp_price": 6000}).values()
        return None

    return _rewrite(path, book, HEADER, upsell)


def write_corrections(path, book):
    """Ten contracts that run through 2024 had a mistyped price. Returns the file and their numbers."""
    numbers = []

    def corrected(line):
        if len(numbers) < 10 and line["line_id"].endswith(".02") and "2023-07" < line["start_date"] < "2024-02":
            numbers.append(line["contract"])
            return (line | {"ext_sell_price": Decimal(line["ext_sell_price"]) + 1200}).values()
        return None

    return _rewrite(path, book, HEADER, corrected), numbers


def write_costs(path, book):
    """Write a commission for each contract of the book, paid as its first line starts."""
    with book.open() as lines:
        starts = {row["contract"]: row["start_date"] for row in reversed(list(csv.DictReader(lines)))}
    path.write_text("contract,cost_id,date,amount\n" + "".join(f"{n},c1,{day},3600\n" for n, day in starts.items()))
    return path


def write_with_entities(path, book):
    """Write the book again, with its contracts shared among the entities E0, E1 and E2."""

    def with_entity(line):
        return *line.values(), f"E{zlib.crc32(line['contract'].encode()) % 3}"

    return _rewrite(path, book, (*HEADER, "entity"), with_entity)
