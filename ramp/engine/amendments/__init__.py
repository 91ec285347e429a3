"""This package accounts for contracts that change after they were agreed.

Start at `replay.replay`, which works a contract's versions into one allocation and one schedule. `treatments` decides
whether each change is a correction or applies from a date.
"""
