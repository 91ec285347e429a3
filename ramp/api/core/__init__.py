"""This package fits Django REST framework to Rampledger: access, errors, filters, paging and parsing.

Start at `base`, which the views build on.
"""
