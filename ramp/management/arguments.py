"""This module defines the options that several commands take, and the types of their values."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ramp.engine.core.months import is_month
from ramp.engine.core.parsers import (
    Invalid,
    not_a_month,
    parse_currency,
    parse_date,
    parse_reason,
    parse_text,
    parse_tolerance,
    quoted,
)
from ramp.engine.sales.line import DAILY, MONTHLY
from ramp.engine.sales.rules import Rules
from ramp.files.detect.time_zones import parse_time_zone
from ramp.files.options import PERIODS, PRORATIONS, parse_mapping, parse_rows
from ramp.files.sources import SOURCES
from ramp.services.jobs.dispatch import USUAL_PROCESSES
from revenue.choices import Fallback, Method, OutOfRange, PartMonths, Pool, Rounding, TermUnit, Treatment


def checked(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Return an argument type that shows the parser's own message."""

    def convert(text: str) -> object:
        try:
            return parse(text)
        except Invalid as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def month(text: str) -> str:
    if not is_month(text):
        raise argparse.ArgumentTypeError(not_a_month(text))
    return text


def between(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and len(text) < 10 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{quoted(text)} is not a whole number from {low} to {high}.")
        return int(text)

    return convert


def add_process_option(parser: argparse.ArgumentParser, default: int = USUAL_PROCESSES) -> None:
    parser.add_argument(
        "--processes",
        type=between(1, 64),
        default=default,
        help="how many processes share large work that no broker takes (default: %(default)s)",
    )


def add_file_options(parser: argparse.ArgumentParser, of_lines: bool = True) -> None:
    parser.add_argument("file", type=Path, help="a CSV, TSV, xlsx, xlsb, xls or ods file")
    add = parser.add_argument_group("reading the file").add_argument
    add("--end-dates", choices=("inclusive", "exclusive"), help="exclusive: the day after the last day of service")
    if of_lines:
        add("--price-per", choices=list(PERIODS), help="prices are rates, to be multiplied by the term")
        add("--unit-prices", action="store_true", help="prices are for one unit, to be multiplied by the quantity")
        add("--prorate", choices=PRORATIONS, help="how a rate's part periods are counted")
    add("--source", type=str.lower, choices=SOURCES, help="the system that exported it, if its headers do not tell")
    add("--time-zone", type=checked(parse_time_zone), metavar="ZONE", help="turn timestamps into this zone's dates")
    add("--minor-units", action="store_true", help="amounts are in cents, or the currency's like")
    _add_reading_options(add)


def _add_reading_options(add: Callable[..., object]) -> None:
    add("--date-order", choices=("mdy", "dmy"), help="for dates like 01/02/2024")
    add("--decimal", choices=("dot", "comma"), help="the decimal mark")
    add("--currency", type=checked(parse_currency), help="for rows that name no currency")
    add("--contract", type=checked(parse_text), help="for rows that name no contract")
    add("--sheet", help="the workbook's sheet to read")
    add("--encoding", help="such as cp1252 or shift_jis")
    add("--map", type=checked(parse_mapping), action="append", metavar="'HEADER=COLUMN'", help="may be repeated")
    add("--only", type=checked(parse_rows), action="append", metavar="'HEADER=A,B'", help="take only such rows")
    add("--skip", type=checked(parse_rows), action="append", metavar="'HEADER=A,B'", help="leave out such rows")


def add_list_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a CSV, TSV, xlsx, xlsb, xls or ods file")
    _add_reading_options(parser.add_argument_group("reading the file").add_argument)


def add_reason_option(add: Callable[..., object]) -> None:
    add("--reason", type=checked(parse_reason), help="kept in the history of what changes")


def add_amendment_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("changes to stored contracts").add_argument
    add("--treatment", choices=Treatment.values, help="of amendments (default: the policy's)")
    add("--effective", type=checked(parse_date), metavar="YYYY-MM-DD", help="the day from which the deal changed")
    add("--booked", type=checked(parse_date), metavar="YYYY-MM-DD", help="the booking date of rows that give none")
    add_reason_option(add)
    add("--absent", choices=("keep", "cancel"), help="for a contract's stored lines that the file leaves out")


def add_policy_options(parser: argparse.ArgumentParser) -> None:
    usual = Rules()
    add = parser.add_argument_group("policy (the stored policy is not used)").add_argument
    add("--method", type=str.lower, choices=Method.values, default=usual.average_pricing_method)
    add("--rate-tolerance", type=checked(parse_tolerance), default=usual.rate_tolerance, metavar="MINOR_UNITS")
    add("--pool", choices=Pool.values, default=usual.relative_pool)
    add("--ssp-fallback", choices=Fallback.values, default=usual.ssp_fallback)
    add("--recognition", choices=(DAILY, MONTHLY), default=usual.default_recognition)
    add("--term-unit", choices=TermUnit.values, default=usual.ramp_term_unit)
    add("--part-months", choices=PartMonths.values, default=usual.part_months)
    add("--ssp-out-of-range", choices=OutOfRange.values, default=usual.ssp_out_of_range)
    add("--schedule-rounding", choices=Rounding.values, default=usual.schedule_rounding)


def rules_from(options: dict[str, Any]) -> Rules:
    flags = {
        "average_pricing_method": "method",
        "rate_tolerance": "rate_tolerance",
        "relative_pool": "pool",
        "ssp_fallback": "ssp_fallback",
        "default_recognition": "recognition",
        "ramp_term_unit": "term_unit",
        "part_months": "part_months",
        "ssp_out_of_range": "ssp_out_of_range",
        "schedule_rounding": "schedule_rounding",
    }
    return Rules(**{name: options[flag] for name, flag in flags.items() if flag in options})
