"""The two papers' own fits, which learn from the variants that they test."""
