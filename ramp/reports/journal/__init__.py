"""This package writes out journal entries, and compares the book with the general ledger.

Start at `journal_entries`. `gl_layouts` lays the entries out for each ledger's import.
"""
