"""The command line: each command parses options, reads, calls a method and writes."""
