"""Spreadsheets in and out. Reading starts at `scan.scan`, then `contracts.read_chunk`. `writers` has the way out."""
