"""This package keeps the import paths and names of earlier releases working. The product itself uses none of them.

`moved_modules` lists the modules that have a new path, `former_names` the names that a module no longer defines, and
`former_fields` the fields that were renamed. `finder` makes Python's imports follow these tables. Type checkers do not
follow them, which keeps our own code on today's names. The other modules hold, layer by layer, the functions that only
earlier releases called.
"""
