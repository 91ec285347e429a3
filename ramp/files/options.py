"""What a user can say about a file, the limits on one, and how one is refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ramp.engine.validation import Invalid, parse_text, quoted

MAX_FILE_BYTES = 4 * 2**30
MAX_UPLOAD_BYTES = 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELL = 32_767
HEADER_WITHIN = 100


@dataclass(frozen=True)
class ReadOptions:
    date_order: str = ""
    end_dates: str = ""
    decimal: str = ""
    currency: str = ""
    contract: str = ""
    sheet: str = ""
    encoding: str = ""
    map: dict[str, str] = field(default_factory=dict)
    """Their header to our column, or to "ignore"."""

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "ReadOptions":
        """From the values of a command, form or request, which may have others among them."""
        given = {option.name: values[option.name] for option in fields(cls) if values.get(option.name)}
        return cls(map=dict(given.pop("map", ())), **given)


class FileRefused(Exception):
    """The whole file cannot be read. `option` names the one that settles it, if one does."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = list(choices)
        self.headers: dict[str, str] = {}
        """Each header with the column that it was taken for, if the reader got that far."""


def show_size(size: int) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.3g} MB"


def parse_mapping(text: str) -> tuple[str, str]:
    header, _, column = text.rpartition("=")
    if not header.strip() or not column.strip():
        raise Invalid(f"{quoted(text)} is not a mapping. Write it like 'Their header=ext_sell_price'.")
    return parse_text(header), parse_text(column)
