"""This is a clean file of lines, which the tests of the readers save in other ways."""

import csv
import io
from datetime import date

import xlsxwriter

CLEAN_HEADER = "contract,line_id,customer,start_date,end_date,quantity,ext_sell_price,ramp_deal_ref"

CLEAN = f"{CLEAN_HEADER}\n007,01,Möwe,2023-12-15,2024-12-14,2,1234.50,A\n007,02,Möwe,2024-12-15,2025-12-14,2,40000,A\n"


def workbook(fill, **options):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, options) as book:
        sheet = book.add_worksheet("Lines")
        day = book.add_format({"num_format": "dd/mm/yy"})
        for r, row in enumerate(csv.reader(io.StringIO(CLEAN))):
            sheet.write_row(r, 0, row)
            if r:
                sheet.write_row(r, 3, [date.fromisoformat(cell) for cell in row[3:5]], day)
                sheet.write_row(r, 5, [float(cell) for cell in row[5:7]])
        fill(book, sheet)
    return out.getvalue()
