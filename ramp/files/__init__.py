"""This package reads and writes spreadsheets. It needs no database.

Reading starts at `scan.scan`, which finds out how a file is written and cuts it into chunks. `records` then turns each
chunk into contracts, events or invoices. `writers` writes tables and workbooks.
"""
