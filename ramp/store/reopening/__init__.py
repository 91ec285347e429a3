"""Reopening and adjusting wind contracts back to a closed month, and run the close's own code on them.

Start at `rework`, which changes nothing. `replacing` then stores the result.
"""
