"""A study, its LD, and the steps that make one. A run may make several."""
