"""The options of each command that adds one method's columns."""
