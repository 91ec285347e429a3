"""This package has the rules that turn revenue into balances, journal entries and other currencies.

Start at `balances` for what a contract owes or is owed, and at `journal_legs` for its debits and credits.
"""
