"""This package has the dashboard and the report pages.

Start at `urls`, which lists them.
"""
