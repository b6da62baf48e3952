"""The null probability of a run, for boost."""
