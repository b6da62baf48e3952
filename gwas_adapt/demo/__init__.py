"""A simulated study, its files, and the commands that the demo runs on it."""
