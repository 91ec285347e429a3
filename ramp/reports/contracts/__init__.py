"""This package explains one contract: its figures, how they were worked out, and what has happened to it.

Start at `detail`, which gathers what the contract's page and the API show.
"""
