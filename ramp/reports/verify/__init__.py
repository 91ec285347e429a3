"""This package has the checks of the `verify` command, which works the book out again and compares it with what is
stored.

Start at `book`.
"""
