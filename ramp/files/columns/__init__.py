"""This package says which columns each kind of file has, and which headers name them.

Start at `kinds`.
"""
