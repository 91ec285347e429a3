"""Everything that Rampledger does with the records in `revenue`. Start at docs/architecture.md."""

from ramp.compat import finder

finder.install()
