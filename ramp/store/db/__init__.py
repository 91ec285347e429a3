"""This package has the database plumbing, and no accounting.

Start at `transactions`, which every write and every consistent read goes through. `bulk` moves many rows at once.
"""
