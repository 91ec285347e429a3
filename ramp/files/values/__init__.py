"""This package turns the text of cells into dates, numbers and currencies, however people have written them.

Start at `cells`.
"""
