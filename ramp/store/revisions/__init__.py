"""This package works out what saving a contract would change. It writes nothing, so previews use it too.

Start at `revision.revise`. `services.saving` stores what that returns.
"""
