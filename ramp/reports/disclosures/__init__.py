"""This package reports the balances of closed months, and the notes that the accounts need.

Start at `balances`.
"""
