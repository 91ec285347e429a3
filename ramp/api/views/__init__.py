"""This package has one module for each resource of the API.

Start at `contracts`. `ramp.api.urls` lists them all.
"""
