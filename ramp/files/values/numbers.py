"""This module reads numbers as people write them, and finds which decimal mark a file uses."""

import re
from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import NamedTuple

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import Invalid, quoted
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.options import FileRefused
from ramp.files.values.cells import narrowed, unwrap

_SYMBOLS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN BRL ARS CLP COP UYU DOP JMD TTD BBD BSD BMD BZD KYD XCD FJD NAD BND",
    "€": "EUR",
    "£": "GBP EGP GIP FKP SHP",
    "¥": "JPY CNY",
    "￥": "JPY CNY",
    "₹": "INR",
    "₩": "KRW",
    "₪": "ILS",
    "kr": "SEK NOK DKK ISK",
    "zł": "PLN",
}
_SYMBOL = r"(?:[A-Z]{0,2}\$|[€£¥￥₹₩₪]|kr\.?|zł|[A-Z]{3})"
_DRESSED = re.compile(
    rf"=?(?P<a>[-+(]?) ?(?P<before>{_SYMBOL})? *(?P<b>[-+(]?) ?(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?|-)"
    rf"(?P<exponent>[eE][-+]?[0-9]{{1,3}})? ?(?P<c>[-)]?) *(?P<after>{_SYMBOL})? ?(?P<d>\)?)"
)
_SPELLING = str.maketrans("\u2212\u2013\u2014\u00a0\u202f\u2009\u2019", "---   '")
_FORMS = {
    name: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}}))(?:[{mark}]([0-9]*))?"
    )
    for name, mark, group in (("dot", ".", ","), ("comma", ",", "."))
}


class Written(NamedTuple):
    negative: bool
    digits: str
    exponent: str
    symbol: str


def _undress(text: str) -> Written | None:
    match = _DRESSED.fullmatch(narrowed(text).translate(_SPELLING)) if len(text) < 100 else None
    if not match:
        return None
    signs = match["a"] + match["b"] + match["c"] + match["d"]
    symbol = match["before"] or match["after"] or ""
    if signs not in ("", "+", "-", "()") or (symbol.isalpha() and len(symbol) == 3 and symbol not in DECIMALS):
        return None
    return Written(signs in ("-", "()"), match["digits"], match["exponent"] or "", symbol)


def read_number(cell: str, mark: str, dash_is_zero: bool = False) -> str:
    """Return the cell as a plain decimal. What is not a number is left for validation to refuse in its usual words."""
    if cell.isdigit() and cell.isascii():
        return cell
    if cell.rstrip().endswith("%"):
        raise Invalid(f"{quoted(cell.removeprefix(NUMBER_CELL))} is a percentage. Give the amount or quantity itself.")
    if cell[:1] == NUMBER_CELL:
        return _without_noise(cell[1:])
    text = unwrap(cell).removeprefix("'")
    written = _undress(text)
    if written is None:
        return text
    if written.digits == "-":
        if dash_is_zero or written.symbol:
            return "0"
        raise Invalid("A dash could mean 0 or nothing. Write 0, or leave the cell empty.")
    parts = _FORMS[mark].fullmatch(written.digits)
    if parts is None:
        example = "1,234.50" if mark == "dot" else "1.234,50"
        raise Invalid(f"{quoted(text)} is not a number with a decimal {mark}. Write it like {example}.")
    number = ("-" if written.negative else "") + re.sub(r"\D", "", parts[1]) + ("." + parts[2] if parts[2] else "")
    if written.exponent in ("E+11", "E+12") and len(parts[2] or "") <= 5:
        raise Invalid(f"{quoted(text)} was rounded by a spreadsheet. Format the column as a number and save again.")
    return number + written.exponent if written.exponent else _without_noise(number) or text


def _without_noise(number: str) -> str:
    """Return the decimal that a binary float stands for, when it is written in full like 1234.5600000000002."""
    whole, _, decimals = number.partition(".")
    if len(decimals) < 5 or len(whole) > 14 or len((whole + decimals).strip("-0")) < 15:
        return number
    with localcontext(prec=120, rounding=ROUND_HALF_UP):
        value = Decimal(number)
        tidy = round(value, 4)
        if abs(value - tidy) > Decimal("1e-9") + abs(value) * Decimal("5e-16"):
            tidy = round(value, 12)
        return f"{tidy.normalize():f}"


def wrong_symbol(cell: str, currency: str) -> str:
    """Return a message if the cell's own currency sign contradicts its contract, or else an empty string."""
    written = _undress(cell.strip())
    if not written or not written.symbol:
        return ""
    sign = "$" if written.symbol.endswith("$") else written.symbol.rstrip(".")
    if currency in _SYMBOLS.get(sign, sign).split():
        return ""
    return f"{quoted(cell)} is not in the contract's currency, {currency}. Fill the currency column, or use --currency."


class DecimalEvidence:
    """This gathers from the whole file what tells a decimal dot from a decimal comma."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self.proof: dict[str, str] = {}
        self.either = self.doubtful = ""

    def see(self, cells: Sequence[str], rows: Sequence[str], currencies: Iterable[str], is_price: bool) -> None:
        text = "".join(cells)
        if ("," not in text or "comma" in self.proof) and ("." not in text or "dot" in self.proof):
            return
        for cell, row, currency in zip(cells, rows, currencies, strict=False):
            written = _undress(cell.strip("% ")) if "." in cell or "," in cell else None
            if written is None:
                continue
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(written.digits)]
            place = f"{quoted(cell.strip())} in row {row}"
            if len(fits) == 1:
                self.proof.setdefault(fits[0], place)
            elif fits:
                self.either = self.either or place
                if not self.doubtful and self._in_doubt(written, currency, is_price):
                    self.doubtful = place

    def _in_doubt(self, written: Written, currency: str, is_price: bool) -> bool:
        """Return whether 1,234 or 1.234 could be read either way here.

        People who write a decimal comma separate cells with semicolons, and put no $ or £ first.
        """
        signed = written.symbol in ("$", "£", "¥")
        three_decimals = DECIMALS.get(currency.strip().upper(), 2) >= 3
        if "," in written.digits:
            return three_decimals or (self.delimiter == ";" and not signed)
        if self.delimiter != "," and not signed:
            return True
        return is_price and not three_decimals and written.digits.endswith("0")

    def decide(self) -> tuple[str, list[str]]:
        advice = "Say which mark is the decimal with --decimal dot or --decimal comma."
        if len(self.proof) == 2:
            message = f"{self.proof['dot']} has a decimal dot, and {self.proof['comma']} a decimal comma. {advice}"
            raise FileRefused(message, "decimal")
        if "comma" in self.proof:
            return "comma", [f"Read numbers with a decimal comma, as {self.proof['comma']} shows."]
        if self.proof or not self.either:
            return "dot", []
        if self.doubtful:
            raise FileRefused(f"{self.doubtful} could have thousands or three decimals. {advice}", "decimal")
        return "dot", [f"Assumed a decimal dot for numbers like {self.either}; --decimal changes that."]
