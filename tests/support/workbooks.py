"""One small table of lines, written in each workbook format by the tests themselves."""

import io
import re
import struct
import zipfile
from html import escape

import xlsxwriter

ROWS = [
    ["contract", "line_id", "start_date", "end_date", "ext_sell_price", "ramp_deal_ref"],
    ["K", "1", "2021-01-01", "2021-12-31", 10000, "R"],
    ["K", "2", "2022-01-01", "2022-12-31", 30000, "R"],
]
MERGED_ROWS = [*ROWS[:2], [*ROWS[2][:5], ""]]
"""As they are saved when the two ramp references are merged."""


def xlsx(fill=lambda book, sheet: None, rows=ROWS):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
        fill(book, sheet)
    return out.getvalue()


def zipped(parts):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


def rewritten(workbook, pattern, replacement):
    archive = zipfile.ZipFile(io.BytesIO(workbook))
    parts = {name: archive.read(name) for name in archive.namelist()}
    changed = {name: re.sub(pattern, replacement, content) for name, content in parts.items()}
    assert changed != parts
    return zipped(changed)


def strict():
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    return rewritten(xlsx(), usual, rb"http://purl.oclc.org/ooxml/\1/")


def _markup(row_tag, cell, merged, hidden):
    """`merged` marks the first ramp reference, which then stands for both, and `hidden` the last row."""
    rows = []
    for index, row in enumerate(ROWS):
        cells = [
            cell(value, merged * (index == 1 and value == "R")) for value in row[: 5 if merged and index == 2 else 6]
        ]
        rows.append(f"<{row_tag} {hidden * (index == 2)}>{''.join(cells)}</{row_tag}>")
    return "".join(rows)


def html(merged=False, hidden=False):
    def cell(value, more):
        return f"<td {more}>{escape(str(value))}</td>"

    rows = _markup("tr", cell, 'rowspan="2"' * merged, 'style="display:none"' * hidden)
    return f"<html><body><table>{rows}</table></body></html>".encode()


def xml2003(merged=False, hidden=False):
    def cell(value, more):
        return f'<Cell {more}><Data ss:Type="{"Number" if isinstance(value, int) else "String"}">{value}</Data></Cell>'

    space = "urn:schemas-microsoft-com:office:spreadsheet"
    rows = _markup("Row", cell, 'ss:MergeDown="1"' * merged, 'ss:Hidden="1"' * hidden)
    sheet = f'<Worksheet ss:Name="Lines"><Table>{rows}</Table></Worksheet>'
    return f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}">{sheet}</Workbook>'.encode()


def ods(merged=False, hidden=False):
    def cell(value, more):
        kind = f'o:value-type="float" o:value="{value}"' if isinstance(value, int) else 'o:value-type="string"'
        return f"<t:table-cell {kind} {more}><x:p>{value}</x:p></t:table-cell>"

    spaces = " ".join(
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for prefix, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    rows = _markup("t:table-row", cell, 't:number-rows-spanned="2"' * merged, 't:visibility="collapse"' * hidden)
    body = f'<o:body><o:spreadsheet><t:table t:name="Lines">{rows}</t:table></o:spreadsheet></o:body>'
    return zipped({"content.xml": f"<o:document-content {spaces}>{body}</o:document-content>"})


def _record(kind, body=b""):
    return _in_sevens(kind) + _in_sevens(len(body)) + body


def _in_sevens(number):
    return bytes([number]) if number < 128 else bytes([number & 0x7F | 0x80]) + _in_sevens(number >> 7)


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(merged=False, hidden=False, long_texts=0):
    sheet = [_record(129), _record(148, struct.pack("<4I", 0, 2, 0, 5)), _record(145)]
    for index, row in enumerate(MERGED_ROWS if merged else ROWS):
        sheet.append(_record(0, struct.pack("<IIHBBBI", index, 0, 300, 0, 0x10 * (hidden and index == 2), 0, 0)))
        for column, value in enumerate(row):
            kind, content = (5, struct.pack("<d", value)) if isinstance(value, int) else (6, _wide(value))
            sheet.append(_record(kind, struct.pack("<II", column, 0) + content))
    sheet += [_record(7, struct.pack("<III", 6, 0, 0))] * long_texts
    texts = [_record(159, struct.pack("<II", 1, 1)), _record(19, b"\0" + _wide("x" * 32_000)), _record(160)]
    sheet += [_record(146), *[_record(176, struct.pack("<4I", 1, 2, 5, 5))] * merged, _record(130)]
    listed = _record(156, struct.pack("<II", 0, 1) + _wide("rId1") + _wide("Lines"))
    link = '<Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "xl/workbook.bin": b"".join([_record(131), _record(143), listed, _record(144), _record(157), _record(132)]),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/sharedStrings.bin": b"".join(texts),
            "xl/worksheets/sheet1.bin": b"".join(sheet),
        }
    )
