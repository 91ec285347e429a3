"""This package keeps the import paths and names of earlier releases working. The product itself uses none of them.

`moved_modules` lists the modules that have a new path, and `former_names` lists the names that a module no longer
defines. `finder` makes Python's imports follow both tables. Type checkers do not follow them, which keeps our own code
on today's names.
"""
