"""This app has the book's records: the models, their constraints and triggers, exact number fields, and roles.

Start at `models.contract`. Nothing here imports `ramp`, which does the work on these records.
"""
