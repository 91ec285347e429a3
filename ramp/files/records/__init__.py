"""This package turns parsed rows into contracts, events and invoices.

Start at `contracts.read_chunk`.
"""
