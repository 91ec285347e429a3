"""This package holds the database's part of a change to a contract: opening positions, joined orders and history.

The rules are in `engine.contracts`, and `services.saving` is what calls this package.
"""
