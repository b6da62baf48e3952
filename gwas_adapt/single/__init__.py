"""The single methods, which each add their columns to a table, and the commands that describe their results."""
