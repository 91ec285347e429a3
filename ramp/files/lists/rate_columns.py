"""Banks publish rates as a row for each date and a column for each pair. This module finds each column's pair."""

import re
from collections.abc import Sequence

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import quoted
from ramp.files.columns.headers import key, map_option
from ramp.files.detect.column_plan import Reading, Row, number, plain
from ramp.files.lists.currency_pairs import ANY, Pair, completed, one_currency_in, pair_in
from ramp.files.options import FileRefused, some

HOW_TO_NAME_A_PAIR = "Name them with --pair, such as EUR/USD if a rate is the dollars that one euro buys."


def pairs_by_column(reading: Reading, dated: Sequence[Row], described: Sequence[Row]) -> dict[int, Pair]:
    """Return the pair of each column of rates, or raise `FileRefused` if the file does not say.

    `dated` are the first rows of rates. `described` are the rows between the header and those.
    """
    headers = reading.free()
    if "rate" in reading.columns:
        at = reading.columns["rate"]
        headers = {at: reading.header[at].strip()} | ({} if "rate" in reading.mapped else headers)
    named = (
        (at, next(filter(None, map(pair_in, [name, *(row[at] for row in described)])), None))
        for at, name in headers.items()
    )
    pairs = {at: pair for at, pair in named if pair}
    if pairs:
        pairs = _of_the_option(pairs, reading.options.pair)
    elif any(one_currency_in(name)[0] in DECIMALS for name in headers.values()):
        pairs = _against_one_currency(headers, reading)
    else:
        pairs = _of_one_pair(headers, dated, reading)
    return {at: _with_units(pair, at, described) for at, pair in pairs.items()}


def _of_the_option(pairs: dict[int, Pair], option: str) -> dict[int, Pair]:
    """Return the columns of the pair that the option names, or all of them if it names none."""
    source, target = option.split("/") if option else (ANY, ANY)
    chosen = {at: pair for at, pair in pairs.items() if source in (ANY, pair.source) and target in (ANY, pair.target)}
    if not chosen and len(pairs) == 1 and ANY not in option:
        ((at, pair),) = pairs.items()
        if (pair.target, pair.source) == (source, target) and not pair.units:
            return {at: Pair(source, target)}  # Some write USD/EUR for the dollars that a euro buys.
    if not chosen:
        listed = some([f"{pair.source}/{pair.target}" for pair in pairs.values()], 40)
        raise FileRefused(
            f"The file has no rates of {option}. It has {listed}. Choose one, or leave out --pair.", "pair"
        )
    return chosen


def _against_one_currency(headers: dict[int, str], reading: Reading) -> dict[int, Pair]:
    """Return the pairs of columns that are each headed by one currency, as the European Central Bank's are."""
    codes, option = {at: one_currency_in(name) for at, name in headers.items()}, reading.options.pair
    are_bare = all(code and code != "EUR" and not units for code, units in codes.values())
    if not option and are_bare and len(codes) > 1 and key(reading.header[reading.columns["date"]]) == "date":
        option = f"EUR/{ANY}"
        reading.said.append("Read as the European Central Bank's rates: units of each currency for one euro.")
    if not option:
        raise FileRefused(
            "Each column names one currency, and the file does not say the other. Name it with --pair: "
            f"'{ANY}/CHF' if the rates are francs for each column's currency, or 'CHF/{ANY}' if they are for one "
            "franc.",
            "pair",
        )
    pairs = {at: pair for at, own in codes.items() if (pair := completed(option, *own))}
    if not pairs or (ANY not in option and len(pairs) > 1):
        listed = some([quoted(name) for name in headers.values()], 40)
        raise FileRefused(f"No one column has the rates of {option}. The columns are {listed}. Check --pair.", "pair")
    if unknown := {at: code for at, (code, _) in codes.items() if code and code not in DECIMALS}:
        reading.used.update(unknown)
        reading.said.append(f"Currencies that no contract can have were passed over: {some([*unknown.values()])}.")
    return pairs


def _of_one_pair(headers: dict[int, str], dated: Sequence[Row], reading: Reading) -> dict[int, Pair]:
    """Return the only column of rates, with the pair that the option names."""
    numeric = [at for at in headers if any(number(row[at]) is not None for row in dated)]
    places = [reading.columns["rate"]] if "rate" in reading.columns else numeric
    if not places:
        raise FileRefused("The file has no column of rates beside its dates. Add one, with a row for each date.")
    faults = []
    if not reading.options.pair or ANY in reading.options.pair:
        faults.append(f"The file does not say which currencies its rates are between. {HOW_TO_NAME_A_PAIR}")
        if not reading.options.rate_kind:
            faults.append("If they are a month's rates, add --kind average or --kind closing.")
    if len(places) != 1:
        listed = some([quoted(headers[at]) for at in places], 40)
        example = map_option(headers[places[-1]], "rate")
        faults.append(f"No one column is plainly the rate. Choose among {listed}, such as with --map {example}.")
    if faults:
        raise FileRefused(" ".join(faults), "pair")
    return {places[0]: Pair(*reading.options.pair.split("/"))}


def _with_units(pair: Pair, at: int, described: Sequence[Row]) -> Pair:
    """Return the pair with the units that a row under the header gives for its column."""
    for row in described:
        label, cell = key(row[0]), plain(row[at])
        if label in ("unit", "units", "per", "quantity", "nominal") and re.fullmatch("10{0,4}", cell):
            pair = pair._replace(units=cell)
        elif "multiplier" in label and number(cell) not in (None, 1):
            raise FileRefused(f"The rates have a multiplier of {quoted(cell)}. Multiply them out, and delete that row.")
    return pair
