"""This module decides how a file that is imported is read: as a known export, or by the signs in it."""

from contextlib import ExitStack

from ramp.files.columns.headers import missing_columns, require_columns
from ramp.files.columns.kinds import COSTS, EVENTS, INVOICES, LINES
from ramp.files.detect.column_plan import Reading, number
from ramp.files.detect.heuristics import heed_flags, heed_signs, negate
from ramp.files.detect.known_exports import KnownExportReader
from ramp.files.detect.price_units import heed_price_units
from ramp.files.detect.suggestions import as_options, describe_ties, guesses_for
from ramp.files.detect.time_zones import heed_time_zones
from ramp.files.options import FileRefused
from ramp.files.sources import NO_SOURCE, Export, recognise

VALUES_SHOWN = 9


def adapt(reading: Reading, stack: ExitStack, with_results: bool) -> None:
    """Plan how the file's columns are read. Raise one `FileRefused` for everything that the file lacks."""
    heed_price_units(reading)
    options = reading.options
    is_plain = options.source == NO_SOURCE or options.kind in (EVENTS, COSTS)
    export = None if is_plain else recognise(reading.header, options.source)
    reading.choose_rows()
    heed_flags(reading)
    if export:
        KnownExportReader(export, reading).apply(stack)
    else:
        heed_signs(reading)
    require(reading, export, with_results)
    if options.unit_prices and options.kind == LINES and "quantity" not in reading.columns:
        message = (
            "Unit prices need a quantity. Add one, or say which header holds it with --map 'Their header=quantity'."
        )
        raise FileRefused(message, "map")
    heed_time_zones(reading, bool(export and export.utc))
    if options.credits and options.kind == INVOICES and not (export and any(own.negate for own in export.amount)):
        as_it_is = reading.cell("amount")
        reading.derived["amount"] = lambda row: _as_credit(as_it_is(row), reading)
        reading.said.append("The amounts were taken to be credits, and made negative.")


def _as_credit(cell: str, reading: Reading) -> str:
    if (number(cell) or 0) < 0:
        reading.done["Already negative, and so now positive: {rows}. If that is wrong, leave out --credits."] += 1
    return negate(cell)


def require(reading: Reading, export: Export | None = None, with_results: bool = False) -> None:
    options, missing = reading.options, missing_columns(reading.columns, reading.options)
    if export and "currency" in export.ask and not (options.currency or "currency" in reading.columns):
        missing.append("currency")
    if export and missing and set(missing) <= export.ask.keys():
        advice = " ".join(f"For the {column}: {export.ask[column]}" for column in missing)
        raise FileRefused(f"This looks like {export.title}, which has no {' or '.join(missing)}. {advice}", "map")
    try:
        require_columns(reading.columns, options, with_results, reading.header)
    except FileRefused as refusal:
        guesses, needed = guesses_for([*missing, *_optional_columns_lacking(reading)], reading)
        likely = f" These look right, but check them: {as_options(guesses, needed)}" if guesses else ""
        ties = describe_ties([name for name in missing if name not in guesses.values()], reading, list(guesses))
        suggested = FileRefused(" ".join([str(refusal), *ties]) + likely, refusal.option)
        suggested.guesses = {"map": guesses, **needed}
        raise suggested from None


def _optional_columns_lacking(reading: Reading) -> list[str]:
    wanted = ("ramp_deal_ref", "quantity", "customer", "product") if reading.options.kind == LINES else ()
    return [column for column in wanted if column not in reading.columns]


def samples_of(reading: Reading) -> list[tuple[str, list[str]]]:
    """Return each header's first few distinct values, for people to choose by."""
    named = ((cell.strip(), index) for index, cell in enumerate(reading.header[:200]) if cell.strip())
    return [(name, [text[:80] for text in reading.values_at(index)[:VALUES_SHOWN]]) for name, index in named]
