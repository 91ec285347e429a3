"""This package finds the items of the review before a close, and reads those that a close has kept.

Start at `contract_items` for what is found in one contract, and `book_items` for what is found across the book.
"""
