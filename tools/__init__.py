"""Scripts that make files of the project from its code or from public data."""
