"""This package turns the bytes of a CSV file or workbook into rows of text.

Start at `sheets`, which tells the formats apart. Each other module reads one format.
"""
