"""This package changes the policy and the reference data: exchange rates, entities and the SSP list.

Start at `policy`.
"""
