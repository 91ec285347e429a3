"""This package carries rows from the first pass over a file to the second, in chunks of whole contracts.

Start at `layout.Layout`, which records what the first pass learned about the file.
"""
