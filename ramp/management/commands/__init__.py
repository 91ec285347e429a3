"""Each module here is one `rampledger` command. Start at `import_lines` or `close_period`."""
