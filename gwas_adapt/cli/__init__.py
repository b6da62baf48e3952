"""The command line: for each command its options and help, then one call."""
