"""These are the `rampledger` commands. Each is one module in `commands`, and all are built on `base.Command`."""
