"""This package reads revenue by line and month, and caches its totals for blocks of contracts.

Start at `lines` for the months of each line, and `totals` for the sums of the whole book.
"""
