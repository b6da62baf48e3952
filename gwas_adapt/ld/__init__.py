"""Correlation, thinning and clumping on genotype arrays."""
