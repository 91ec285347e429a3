"""The store reads and writes whole contracts at bulk speed, as the engine's plain values.

Start at `contracts.load_contracts` and `book.read_book`. The rules that decide revenue are in the engine.
"""
