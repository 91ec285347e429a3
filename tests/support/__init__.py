"""These are the tests' helpers. Start at `cases`, which drives the product in this process. No test imports another."""
