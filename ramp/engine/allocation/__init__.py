"""This package is the core: it splits a contract's price by SSP and across its ramps, and runs the checks that raise
holds.

Start at `steps.allocate`, which follows the seven steps of docs/allocation.md.
"""
