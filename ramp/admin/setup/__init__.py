"""This package has the pages for the policy, the reference data and the users.

Start at `policy`.
"""
