"""The types that the analyses share: a study, its LD, and what was discovered in it."""
