"""This package holds the rules for a contract that is in a book: what a change does to it, and what it has to post.

Start at `revision.revise`, which works out everything that saving a contract would change. It writes nothing, so
previews use it too. `unposted.unposted_lines` gives the revenue that each open month's close will post.
"""
