"""This package reports the revenue of the whole book.

Start at `by_group` for revenue by customer, product or contract, and `bridge` for why a month differs from the last.
"""
