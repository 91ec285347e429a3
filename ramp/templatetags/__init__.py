"""This package has the template filters of the workbench's pages, in `rampledger`."""
