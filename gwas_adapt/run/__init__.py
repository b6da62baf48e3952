"""The frame around a run: its options, log, staged outputs, threads and console."""
