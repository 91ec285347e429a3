"""This table gives today's path for each module that an earlier release offered under another path."""

MOVED_MODULES: dict[str, str] = {}
