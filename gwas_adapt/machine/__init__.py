"""What a run has of its machine: threads, memory, progress and the console."""
