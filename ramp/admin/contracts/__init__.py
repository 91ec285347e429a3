"""This package has the pages that show, add, edit and amend a contract.

Start at `model_admin`, which gives each of them its address.
"""
