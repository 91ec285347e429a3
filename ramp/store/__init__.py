"""Reads and writes of whole contracts in the engine's own values, at bulk speed."""
