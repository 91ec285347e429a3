"""This package looks after an installation: upgrades, API tokens, moving to PostgreSQL and the demo.

Start at `upgrade`, which runs after every migration.
"""
