"""These thresholds say how many new objects a process makes before Python searches for garbage."""

COLLECT_AFTER = 500_000
"""A batch of contracts makes fewer objects than this and no cycles, so a short command never searches for any."""

SERVER_COLLECTS_AFTER = 20_000
"""The server searches more often, because requests do make cycles."""
