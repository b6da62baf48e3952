"""The steps that make a study. Each takes one, and returns a new one."""
