"""This package reads the manual for the workbench's help. Start at `pages`.

`search` finds its sections, and `topics` says which section belongs to each page, hold and item of the review.
"""
