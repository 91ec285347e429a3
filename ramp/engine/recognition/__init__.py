"""This package decides in which months a line earns its revenue.

Start at `patterns`, which says how much of a line has been delivered by a month's end. `schedule` turns that into
money.
"""
