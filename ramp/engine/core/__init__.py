"""This package has the exact numbers, months and value parsers that every rule is built on.

Start at `amounts`, which says how money is held, and `proportions`, which splits it without losing a cent.
"""
