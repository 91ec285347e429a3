"""This package reads the small files that are read whole, such as exchange rates and the SSP list.

Start at `base`.
"""
