"""Whole commands timed beside a baseline: `python -m benchmarks.speed`."""
