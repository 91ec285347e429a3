"""This package has the pages for reviewing and closing a month, tying out and going live.

Start at `close`.
"""
