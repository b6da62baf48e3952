"""The two papers' own procedures, a file for each."""
