"""The accounting rules in plain, exact Python. Start at `allocation.allocate`."""
