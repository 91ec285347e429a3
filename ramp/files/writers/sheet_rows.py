"""This module writes a large sheet's rows as XML, a column at a time. XlsxWriter's work for each cell is four times
slower.

This is the one place that reaches into XlsxWriter. A test holds its cells to those that XlsxWriter writes.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any
from xml.sax.saxutils import escape

from xlsxwriter.utility import xl_col_to_name

_LONGEST_TEXT = 32_767
_LIKE_A_CODE = re.compile("(?=_x[0-9a-fA-F]{4}_)_")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def style_of(cell_format: Any) -> str:
    """Return a cell's attribute for one of the workbook's formats."""
    return f' s="{cell_format._get_xf_index()}"'


def text_cell(text: str, style: str = "") -> str:
    """Return a text cell's XML, from after its address."""
    coded = _NOT_IN_XML.sub(lambda sign: f"_x{ord(sign[0]):04X}_", _LIKE_A_CODE.sub("_x005F_", text[:_LONGEST_TEXT]))
    keep_spaces = ' xml:space="preserve"' if text != text.strip() else ""
    return f'{style} t="inlineStr"><is><t{keep_spaces}>{escape(coded)}</t></is></c>'


def number_cell(text: str, style: str = "") -> str:
    return f"{style}><v>{text}</v></c>"


def append_rows(sheet: Any, first: int, columns: Sequence[tuple[Sequence[str], Callable[[str], str]]]) -> None:
    """Append rows. Each column is its texts, with what makes a cell of one.

    `first` counts from 0, and follows every row so far.
    """
    count = len(columns[0][0])
    numbers = [f'{row}"' for row in range(first + 1, first + count + 1)]
    parts = [[f'<row r="{number}>' for number in numbers]]
    for index, (texts, cell_of) in enumerate(columns):
        if cells := {text: cell_of(text) for text in set(texts) if text}:
            start = f'<c r="{xl_col_to_name(index)}'
            parts.append(
                [text and f"{start}{number}{cells[text]}" for number, text in zip(numbers, texts, strict=True)]
            )
    parts.append(["</row>"] * count)
    sheet._write_single_row(first + count)
    sheet.row_data_fh.write("".join(map("".join, zip(*parts, strict=True))))
    sheet.dim_rowmax = first + count - 1
