"""This package imports a file of sales lines, events or invoices, or previews the import.

Start at `job`.
"""
