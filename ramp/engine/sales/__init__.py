"""This package says what a sales line is, which policy rules apply to it, and what makes it valid.

Start at `line.SalesLine`. `validation` turns text into one, and `ssp_list` gives it a standalone selling price (SSP).
"""
