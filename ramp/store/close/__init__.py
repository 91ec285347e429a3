"""This package prepares what a close writes, and reads the ledgers that a close leaves.

Start at `rows`. `services.close` runs the close itself.
"""
