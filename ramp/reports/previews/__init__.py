"""This package shows what a change would do to revenue before it is saved.

Start at `effects`, which has the figures that every preview shows.
"""
