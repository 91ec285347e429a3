"""The engine works out revenue from plain values. It knows nothing of Django, the database or files.

Start at `allocation.steps.allocate`, which splits a contract's price among its lines. `recognition` then says in which
months each line earns, `amendments` handles later changes, and `ledger` turns revenue into balances.
"""
