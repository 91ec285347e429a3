"""This package starts a book from an earlier system: going live, restating opening positions and tying out.

Start at `go_live`.
"""
