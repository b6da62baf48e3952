"""Benchmarks. Run them from the top of the checkout, as modules."""
