"""`writers.tables`, under the path that it was released at."""

from ramp.files.writers.tables import FORMATS, SHEET_ROWS, Table, Workbook, number_format, write_csv, write_table

__all__ = ["FORMATS", "SHEET_ROWS", "Table", "Workbook", "number_format", "write_csv", "write_table"]
